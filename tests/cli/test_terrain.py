import numpy as np
import pandas as pd
import pytest

from gbvp.io import write_grid
from tests.dem.terrains import PLATE, flat

HEADER = "id,latitude_deg,longitude_deg,normal_height_m\n"


@pytest.fixture
def terrain(cli, tmp_path, monkeypatch):
    """Run the command on a plateau of 100 m, and return the outcome and the table."""
    monkeypatch.chdir(tmp_path)
    write_grid(flat(100, centre=(10, 180)), "dem.tif")

    def run(text, *options, out="out.csv"):
        (tmp_path / "points.csv").write_text(text)
        outcome = cli("terrain", "dem.tif", "points.csv", "-o", out, *options)
        return outcome, pd.read_csv(out, dtype={"id": str}) if outcome.status == 0 else None

    return run


def test_all_the_topography(terrain):
    outcome, table = terrain(HEADER + "0012,10,-179.95,100\n4027E5,10.1,179.9,100\n", "--density", "1335")
    assert "Warning" not in outcome.err
    assert table["id"].tolist() == ["0012", "4027E5"]
    np.testing.assert_allclose(table["terrain_gravity_mgal"], 50 * PLATE, rtol=0.01)
    np.testing.assert_allclose(table["terrain_potential_m2s2"], 50e-5 * PLATE * 0.8 * 111_000, rtol=0.01)
    np.testing.assert_allclose(
        table["terrain_height_anomaly_m"] * 9.782, table["terrain_potential_m2s2"], rtol=1e-4
    )


def test_a_reference_grid_a_density_grid_and_the_ground(terrain):
    write_grid(flat(130, centre=(10, -180)), "reference.nc")
    write_grid(flat(1335, centre=(10, 180)).assign_attrs(units="kg m-3"), "density.nc")
    options = "--reference", "reference.nc", "--density", "density.nc", "--on-ground"
    table = terrain(HEADER + "A,10,180,90\n", *options)[1]
    assert table["terrain_gravity_mgal"][0] == pytest.approx(-20 * PLATE, rel=0.01)
    assert table["harmonic_correction_mgal"][0] == pytest.approx(-40 * PLATE, rel=1e-6)


def test_a_point_without_a_height_is_put_on_the_dem(terrain):
    outcome, table = terrain(HEADER + "A,10,180,100\nB,10,180,\n")
    assert "put on the DEM: B" in outcome.err
    np.testing.assert_allclose(table["terrain_gravity_mgal"], 100 * PLATE, rtol=0.01)


def test_a_plateau_has_no_residual(terrain):
    table = terrain(HEADER + "A,10,180,100\n", "--reference-degree", "2190", "--backend", "numpy")[1]
    assert abs(table["terrain_gravity_mgal"][0]) < 1e-4


def test_partial_cover_runs_with_each_share(terrain):
    outcome, table = terrain(HEADER + "A,10,180,100\nedge,10,178.99,100\n")
    assert "edge 50.0%" in outcome.err
    np.testing.assert_allclose(table["terrain_cover"], [1, 0.5], atol=1e-3)
    assert terrain(HEADER + "A,10,180,100\n", "--radius", "180")[0].status == 0


def test_ellipsoidal_heights_are_converted_or_flagged(terrain):
    text = "latitude_deg,longitude_deg,ellipsoidal_height_m\n10,180,102\n"
    assert "only an ellipsoidal height" in terrain(text)[0].err
    outcome, table = terrain(text, "--model", "egm96")
    assert "only an ellipsoidal height" not in outcome.err
    # EGM96's geoid is 10 to 14 m above the ellipsoid here, which buries the point by as much, less 2 m.
    assert 76 * PLATE < table["terrain_gravity_mgal"][0] < 85 * PLATE


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("A,10,180,1\nB,12,180,1\n", (), "points.csv, line 3: the point lies outside the DEM"),
        ("A,10,180,1\nB,10,180,-20000\n", (), "points.csv, line 3"),
        ("", (), "points.csv"),
        ("A,10,180,1\n", ("--radius", "-1"), "radius"),
        ("A,10,180,1\n", ("--density", "2.67"), "kg/m3"),
        ("A,10,180,1\n", ("--density", "granite"), "granite"),
        ("A,10,180,1\n", ("--sphere-radius", "6371"), "metres"),
        ("A,10,180,1\n", ("--reference-degree", "9", "--reference", "dem.tif"), "more than one"),
    ],
)
def test_bad_input(terrain, rows, options, message):
    outcome = terrain(HEADER + rows, *options)[0]
    assert outcome.status == 2
    assert message in outcome.err


def test_inputs_are_never_overwritten(terrain):
    assert "would be overwritten" in terrain(HEADER + "A,10,180,1\n", out="points.csv")[0].err
