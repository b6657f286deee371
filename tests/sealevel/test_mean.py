import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import signal

from gbvp.sealevel import mean_sea_level

MONTHS = pd.date_range("1990-01-16", periods=120, freq=pd.Timedelta(days=365.25 / 12))
YEARS = (np.arange(120) - 59.5) / 12


def test_lost_summers_do_not_bias_the_mean_or_the_trend():
    level = 7 + 0.003 * YEARS + 0.1 * np.cos(2 * np.pi * YEARS)
    level[[5, 6, 7, 17, 18, 19, 29, 30]] = np.nan
    mean = mean_sea_level(MONTHS, level)
    assert (mean.mean_m, mean.trend_mm_per_year, mean.years) == approx((7, 3, 10))


@pytest.mark.parametrize("memory", [0.0, 0.8])
def test_the_trends_interval_holds_the_truth(memory):
    noise = signal.lfilter([0.03], [1, -memory], np.random.default_rng(0).normal(size=(80, 200)))[:, -120:]
    means = pd.DataFrame([mean_sea_level(MONTHS, series) for series in noise])
    size = means["trend_mm_per_year"].abs()
    assert (size < 1.96 * means["trend_sigma_mm_per_year"]).mean() >= 0.9
    assert means["trend_sigma_mm_per_year"].median() < 1.5 * size.pow(2).mean() ** 0.5
    assert ((size < 1.96 * means["white_trend_sigma_mm_per_year"]).mean() < 0.7) == (memory > 0)


def test_a_few_values_have_a_mean_and_no_error():
    mean = mean_sea_level(MONTHS[:3], [1.0, 2.0, 6.0])
    assert mean.mean_m == approx(3) and np.isnan([mean.sigma_m, mean.trend_mm_per_year]).all()


def test_calendar_months_of_white_noise_get_about_the_textbook_errors():
    months = pd.date_range("1960-01-01", periods=480, freq="MS")
    mean = mean_sea_level(months, np.random.default_rng(1).normal(7, 0.05, 480))
    assert 0.9 < mean.sigma_m / (0.05 / 480**0.5) < 3
    assert 0.9 < mean.trend_sigma_mm_per_year / (50 * 12**0.5 / 40 / 480**0.5) < 2
