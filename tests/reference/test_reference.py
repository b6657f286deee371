import boule
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gbvp import InputError
from gbvp import reference as r

LATITUDES = np.linspace(-90, 90, 37)


def test_grs80_has_its_published_constants():  # Moritz (1980)
    assert r.GRS80.j2 == pytest.approx(108263e-8, abs=1e-15)
    assert r.GRS80.surface_potential == pytest.approx(62_636_860.850, abs=5e-4)
    assert r.GRS80.m == pytest.approx(0.00344978600308, abs=5e-15)
    np.testing.assert_allclose(
        r.GRS80.normal_gravity([0, 45, 90]), [9.7803267715, 9.806199203, 9.8321863685], rtol=0, atol=6e-10
    )
    assert -3 * r.GRS80.zonal_coefficients()[4] == pytest.approx(-0.00000237091222, abs=5e-15)


@pytest.mark.parametrize("height", [0.0, 1400.0, 9000.0])
def test_the_normal_field_agrees_with_boule(height):
    gravity = boule.WGS84.normal_gravity((None, LATITUDES, height), si_units=True)
    potential = boule.WGS84.normal_gravity_potential((None, LATITUDES, height))
    np.testing.assert_allclose(r.WGS84.normal_gravity(LATITUDES, height), gravity, rtol=0, atol=1e-9)
    np.testing.assert_allclose(r.WGS84.normal_potential(LATITUDES, height), potential, rtol=0, atol=1e-4)


@given(st.floats(-89, 89), st.floats(-11_000, 20_000))
def test_gravity_is_the_gradient_of_the_potential_above_and_below(latitude, height):
    north, up = r.GRS80.normal_gravity_vector(latitude, height)
    upward = np.diff(r.GRS80.normal_potential(latitude, [height - 20, height + 20])) / 40
    arc = np.radians(0.02) * (r.GRS80.radii_of_curvature(latitude)[0] + height)
    northward = np.diff(r.GRS80.normal_potential([latitude - 0.01, latitude + 0.01], height)) / arc
    assert (north, up) == pytest.approx((northward[0], upward[0]), abs=2e-9)


@given(st.floats(-90, 90), st.floats(-400, 8800))
def test_a_normal_height_is_where_the_normal_potential_has_fallen_by_c(latitude, height):
    number = r.GRS80.surface_potential - r.GRS80.normal_potential(latitude, height)
    x = abs(height) / 6_378_137
    left_out = abs(height) * (
        x**3 + 8 * r.GRS80.flattening * x**2 + 4 * r.GRS80.flattening**2 * x
    )  # by the series
    assert r.normal_height(latitude, number) == pytest.approx(height, abs=left_out + 1e-8)
    assert r.normal_height(latitude, r.geopotential_number(latitude, height)) == pytest.approx(
        height, abs=1e-8
    )


def test_the_tide_polynomials_follow_from_the_degree_two_potential():
    psi, radius = r.GRS80.geocentric(LATITUDES)
    potential = -2.9166 * (radius / 6_378_137) ** 2 * (np.sin(np.radians(psi)) ** 2 - 1 / 3)
    np.testing.assert_allclose(r.permanent_tide_potential(LATITUDES), potential, atol=1.5e-4)
    above_psi, above_radius = r.GRS80.geocentric(LATITUDES, 1.0)
    above = -2.9166 * (above_radius / 6_378_137) ** 2 * (np.sin(np.radians(above_psi)) ** 2 - 1 / 3)
    np.testing.assert_allclose(r.permanent_tide_gravity(LATITUDES), potential - above, atol=1e-9)
    legendre = 1.5 * np.sin(np.radians(psi)) ** 2 - 0.5  # IERS Conventions (2010), eq. 7.14a
    np.testing.assert_allclose(
        r.crust_tide_height(LATITUDES), (-0.1206 + 0.0001 * legendre) * legendre, atol=2e-4
    )


def test_heights_carry_their_conventions():
    free = r.EllipsoidalHeights([0.0, 90.0], [10.0, 10.0], "tide-free", r.WGS84)
    crust = free.to("mean_tide")
    assert (crust.tide_system, crust.ellipsoid) == ("mean_tide", r.GRS80)
    np.testing.assert_allclose(crust.values, [10.0603, 10 - 0.1205 + 0.0001], atol=1e-4)
    np.testing.assert_allclose(crust.to("tide_free", r.WGS84).values, 10, atol=1e-8)
    with pytest.raises(InputError, match="tide system"):
        r.EllipsoidalHeights([0.0], [0.0], "high")


def test_the_zero_degree_terms():
    assert r.zero_degree_height(-3.139) == pytest.approx(0.7617, abs=5e-5)  # Santacruz (2021)
    assert r.zero_degree_potential(3.986004415e14, 0.0) == pytest.approx(-5.85e7 / 6_378_137)


def test_ihrs_values_of_the_amazon_stations(published):
    stations = pd.read_csv(published / "santacruz2021_stations.csv")[:3]
    anomaly = pd.read_csv(published / "santacruz2021_t19_22_restore.csv")["model_height_anomaly_m"][:3]
    heights = r.EllipsoidalHeights(stations["latitude_deg"], stations["ellipsoidal_height_m"], "tide_free")
    potential = r.anomalous_potential(heights.latitude, heights.values, anomaly)
    values = r.ihrs_values(heights, potential)
    np.testing.assert_allclose(values.geopotential_number, [1190.151, 516.144, 95.009], atol=1e-3)
    np.testing.assert_allclose(
        stations["normal_height_m"] - values.normal_height, [0.559, -0.878, -0.880], atol=1e-3
    )
    np.testing.assert_allclose(
        r.height_anomaly(heights.latitude, heights.values, potential), anomaly, atol=1e-8
    )
