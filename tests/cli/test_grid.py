import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gbvp.io import read_grid
from tests.simulation import POSITION, World


@pytest.fixture(scope="module")
def world():
    return World((20.0, 180.0))


def residuals(world, table):
    return table[POSITION].assign(residual_mgal=world.waves(*table[POSITION].to_numpy().T)[1])


def misfit(world, grid):
    latitude, longitude = (
        axis.ravel() for axis in np.meshgrid(grid["latitude"], grid["longitude"], indexing="ij")
    )
    return (
        grid["residual_mgal"].values.ravel()
        - world.waves(latitude, longitude, grid["surface_height_m"].values.ravel())[1]
    )


def test_grid_then_integrate_gives_the_potential(tmp_path, world, cli):
    residuals(world, world.scatter(3000)).to_csv(tmp_path / "p.csv", index=False)
    assert cli("grid", tmp_path / "p.csv", "-o", tmp_path / "g.nc", "--spacing", 3).status == 0
    assert np.median(np.abs(misfit(world, xr.load_dataset(tmp_path / "g.nc")))) < 0.05
    stations = world.stations()[POSITION]
    stations.to_csv(tmp_path / "s.csv", index=False)
    assert (
        cli(
            "integrate", tmp_path / "g.nc", tmp_path / "s.csv", "-o", tmp_path / "t.csv", "--method", "hotine"
        ).status
        == 0
    )
    truth = world.waves(*stations.to_numpy().T)[0]
    np.testing.assert_allclose(pd.read_csv(tmp_path / "t.csv")["residual_potential_m2s2"], truth, atol=0.03)


def test_airborne_values_are_continued_to_a_level(tmp_path, world, cli):
    residuals(world, world.scatter(1500, 0.7, height=4000)).to_csv(tmp_path / "p.csv", index=False)
    options = ["--height", 0, "--region", "179.6,-179.6,19.6,20.4"]
    for name in ("g.nc", "g.tif"):
        assert cli("grid", tmp_path / "p.csv", "-o", tmp_path / name, *options).status == 0
    grid = xr.load_dataset(tmp_path / "g.nc")
    assert np.std(misfit(world, grid)) < 0.2  # the field changes by 4 mGal on the way down
    np.testing.assert_allclose(read_grid(tmp_path / "g.tif"), grid["residual_mgal"], atol=1e-4)


def test_values_are_read_as_those_of_any_gravity_table(tmp_path, cli):
    rows = [f"{i // 5 / 10};{i % 5 / 10};150;100;{3000 if i else -9999}" for i in range(25)]
    text = "\n".join(["lat;lon;h;H;Anomalia ar livre (µGal)", *rows]).replace(".", ",")
    (tmp_path / "p.csv").write_text(text, encoding="utf-8")
    assert "missing value" in cli("grid", tmp_path / "p.csv", "-o", tmp_path / "g.nc").err
    middle = xr.load_dataset(tmp_path / "g.nc").sel(latitude=0.2, longitude=0.2, method="nearest")
    assert float(middle["residual_mgal"]) == pytest.approx(3, abs=0.01)
    assert float(middle["surface_height_m"]) == pytest.approx(100, abs=0.01)


@pytest.mark.parametrize(
    ("text", "options", "word"),
    [
        ("lat,lon,gravity_mgal\n1,2,978000\n", [], "model removed"),
        ("lat,lon,residual_mgal\n1,2,3\n", ["--spacing", "0"], "spacing"),
        ("lat,lon,residual_mgal\n1,2,3\n9,9,1\n", ["--spacing", "0.001"], "limit"),
        ("lat,lon,residual_mgal\n1,2,3\n", ["--region", "1,2,3"], "region"),
    ],
)
def test_bad_input(tmp_path, cli, text, options, word):
    (tmp_path / "p.csv").write_text(text)
    outcome = cli("grid", tmp_path / "p.csv", "-o", tmp_path / "g.nc", *options)
    assert outcome.status == 2
    assert word in outcome.err
