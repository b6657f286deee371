import numpy as np
import pandas as pd
import pytest
from pytest import approx

from gbvp import GbvpWarning
from gbvp.reference import GRS80
from gbvp.sealevel import TOPEX, analyse_altimetry
from gbvp.sealevel._correlation import correlation
from gbvp.sealevel._tracks import along_track_filter

pytestmark = pytest.mark.filterwarnings("ignore::gbvp.core.GbvpWarning")
START = pd.Timestamp("2003-01-01")
# On the equator W0 lies (U0 - W0)/gamma above the zero-tide GRS80 geoid, and the permanent tide adds 0.099 m.
W0_SURFACE = (62_636_860.850 - 62_636_853.4 + 0.9722) / 9.78033


def surge(times):
    return 0.1 * np.sin(np.asarray((times - START) / pd.Timedelta(days=30)))


def crossing(meridian=0.0, bias=0.0, cycles=30):
    """Two tracks that cross on the equator over a rough geoid, the second a day after the first."""
    random, passes = np.random.default_rng(0), []
    for track, sign in (("up", 1), ("down", -1)):
        for cycle in range(cycles):
            north = np.linspace(-1, 1, 41) + random.uniform(-0.02, 0.02)
            times = START + pd.to_timedelta(864_000 * cycle + 86_400 * (sign < 0) + np.arange(41), unit="s")
            geoid = 20 + 3 * np.sin(9 * north)
            height = geoid + W0_SURFACE + 0.4 + surge(times) + bias * (sign > 0)
            position = {
                "latitude_deg": north,
                "longitude_deg": (meridian + sign * north / 2 + 180) % 360 - 180,
            }
            passes.append(
                pd.DataFrame(
                    {
                        "track": track,
                        "cycle": cycle,
                        "time": times,
                        **position,
                        "geoid": geoid,
                        "sea_surface_height_m": height,
                    }
                )
            )
    return pd.concat(passes).sample(frac=0.95, random_state=0)


@pytest.mark.parametrize("meridian", [0.0, 180.0])
def test_a_rough_geoid_leaves_the_topography_and_a_bias_shows_at_the_crossing(meridian):
    points = crossing(meridian, bias=0.135)
    result = analyse_altimetry(points, points["geoid"], GRS80)
    passes = result.passes
    planted = 0.4 + surge(passes["time"]) + 0.135 * (passes["track"] == "up")
    assert passes["sea_surface_topography_m"].to_numpy() == approx(planted.to_numpy(), abs=0.001)
    (found,) = result.crossovers.itertuples()
    sign = 1 if found.first_track == "up" else -1
    assert (sign * found.difference_m, sign * found.time_offset_days) == approx((0.135, -1), abs=0.002)
    assert abs(found.longitude_deg) == approx(meridian, abs=0.001) and found.correlation > 0.99


def test_topex_heights_are_70_cm_larger():
    points = crossing(cycles=1)
    grs80, topex = (analyse_altimetry(points, points["geoid"], each).bins for each in (GRS80, TOPEX))
    assert (grs80 - topex.drop(columns="track"))["sea_surface_topography_m"].to_numpy() == approx(
        0.7, abs=1e-4
    )


def test_blunders_and_strays_are_rejected_with_a_reason():
    points = crossing().reset_index(drop=True)
    points.loc[0, "sea_surface_height_m"] += 5
    points.loc[1, "longitude_deg"] += 1
    points.loc[2, "sea_surface_height_m"] = np.nan
    rejected = analyse_altimetry(points, points["geoid"], GRS80).rejected
    assert [reason[:9] for reason in rejected["reason"]] == ["outlier", "off the t", "no height"]


def test_the_gauge_refers_the_topography_to_its_own_mean():
    points = crossing(cycles=9)
    points["mean_sea_surface_m"] = points["geoid"] + W0_SURFACE + 0.4
    times = pd.date_range(START - pd.Timedelta(days=1), periods=2400, freq="h")
    result = analyse_altimetry(
        points, points["geoid"], GRS80, gauge=pd.Series(surge(times), times), gauge_position=(0, 0)
    )
    assert result.bins["sea_surface_topography_m"].min() > 0.45
    assert result.bins["topography_at_gauge_mean_m"].to_numpy() == approx(0.4, abs=0.001)
    assert result.bins["correlation"].dropna().to_numpy() == approx(1, abs=1e-4)
    assert result.passes["sea_level_anomaly_m"].to_numpy() == approx(surge(result.passes["time"]), abs=1e-5)


def test_the_filter_halves_its_wavelength():
    wave = np.cos(2 * np.pi * np.arange(400) * 5 / 250)
    assert along_track_filter(wave, 5, 250)[0][50:-50] == approx(wave[50:-50] / 2, abs=0.001)


def test_the_bootstrap_matches_the_textbook_error_of_a_correlation():
    draws = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], (20, 100))
    results = pd.DataFrame([correlation(*pairs.T) for pairs in draws])
    assert results["correlation"][0] == approx(np.corrcoef(draws[0].T)[0, 1])
    assert results["bootstrap_sd"].mean() == approx((1 - 0.6**2) / 100**0.5, rel=0.15)


def test_passes_that_share_a_cycle_number_are_told_of():
    points = crossing(cycles=2).assign(cycle=1)
    with pytest.warns(GbvpWarning, match="turns back on itself"):
        analyse_altimetry(points, points["geoid"], GRS80)
