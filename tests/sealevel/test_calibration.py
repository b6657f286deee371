import numpy as np
import pandas as pd
import pytest
from pytest import approx

from gbvp.core import GbvpWarning, InputError
from gbvp.sealevel import calibrate_gauge


def test_luzs_drift_of_the_imbituba_sensor(published):
    table = pd.read_csv(published / "luz2008_t08_van_de_casteele.csv", parse_dates=["date"])
    tests = pd.DataFrame({"time": table["date"], "difference_m": table["digital_minus_staff_cm"] / 100})
    result = calibrate_gauge(tests, exclude=["2003-06-30"])
    assert list(result.tests["drift_mm_per_year"].dropna().round(1)) == [10.6, 11.1]
    even = calibrate_gauge(tests.iloc[[0, 3]].assign(sd_m=0.05))
    assert even.drift_sigma_mm_per_year == approx(50 * (2 / 53) ** 0.5 / (1715 / 365.25))
    with pytest.raises(InputError, match="no test starts on 2003-06-29"):
        calibrate_gauge(tests, exclude=["2003-06-29"])


def test_a_scale_error_and_a_lag_are_told_apart():
    hours = np.arange(53) / 4
    staff, late = (np.sin(2 * np.pi * (hours - lag) / 12.42) for lag in (0, 4 / 60))
    times = pd.Timestamp("2020-01-01") + pd.to_timedelta(hours, unit="h")
    with pytest.warns(GbvpWarning) as said:
        result = calibrate_gauge(
            pd.DataFrame({"time": times, "staff_m": staff, "gauge_m": 1.02 * late + 0.5})
        )
    (test,) = result.tests.itertuples()
    assert (test.scale_error_percent, test.lag_min) == approx((2, 4), abs=0.1)
    assert test.difference_m == approx(0.5, abs=0.003)
    assert len(said) == 2 and np.isnan(result.drift_mm_per_year)
