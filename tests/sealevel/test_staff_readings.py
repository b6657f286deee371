"""Simulated staff readings that are not a tidy 13-hour test."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from gbvp import GbvpWarning
from gbvp.sealevel import calibrate_gauge


def readings(hours, scale=1.0, lag=0.0, drift=0.0):
    staff, late = (np.sin(2 * np.pi * (hours - delay) / 12.42) for delay in (0, lag))
    time = pd.Timestamp(2010, 1, 1) + pd.to_timedelta(hours, "h")
    return pd.DataFrame({"time": time, "staff_m": staff, "gauge_m": scale * late + drift * hours / 8766})


def test_a_misread_staff_is_named():
    table = readings(np.arange(53) / 4)
    table.loc[20, "staff_m"] += 0.1
    with pytest.warns(GbvpWarning, match="stands out from its test at 2010-01-01 05:00"):
        calibrate_gauge(table)


@pytest.mark.filterwarnings("ignore::gbvp.core.GbvpWarning")
def test_daily_readings_give_a_drift():
    assert calibrate_gauge(readings(24.0 * np.arange(90), drift=0.008)).drift_mm_per_year == approx(8, 1e-3)


@pytest.mark.filterwarnings("ignore::gbvp.core.GbvpWarning")
def test_a_long_comparison_gives_scale_and_lag():
    test = calibrate_gauge(readings(np.arange(2000.0), scale=1.01, lag=0.05)).tests.iloc[0]
    assert (test["scale_error_percent"], test["lag_min"]) == approx((1, 3), rel=0.05)
