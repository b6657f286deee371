"""The pages of `gbvp sealevel`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gbvp.core._sphere import Region
from gbvp.report._figures import BLUE, GREEN, GREY, RED, SEQUENTIAL, colour_bar, map_axes, new_figure
from gbvp.report._page import Page
from gbvp.sealevel import Altimetry, Calibration, GaugeAnalysis, MeanSeaLevel

_MOST_PANELS = 4
_MOST_DRAWN = 40_000


def mean_sentence(mean: MeanSeaLevel | None) -> str:
    """The answer of a gauge's record, in words."""
    if mean is None:
        return "The record is too short for a mean sea level."
    text = (
        f"Mean sea level is {_plus_minus(mean.mean_m, mean.sigma_m, 3)} m above the gauge's zero, "
        f"centred on {mean.epoch:%Y-%m-%d}."
    )
    if np.isnan(mean.trend_mm_per_year):
        return f"{text} A trend needs three years."
    return (
        f"{text} Its trend is {_plus_minus(mean.trend_mm_per_year, mean.trend_sigma_mm_per_year, 2)} "
        "mm a year."
    )


def drift_sentence(result: Calibration) -> str:
    """The answer of a calibration, in words."""
    if np.isnan(result.drift_mm_per_year):
        return "A drift needs two tests."
    drift = _plus_minus(result.drift_mm_per_year, result.drift_sigma_mm_per_year, 1)
    return f"The gauge drifts by {drift} mm a year against the staff."


def altimetry_sentence(result: Altimetry) -> str:
    """The answer of an altimetry analysis, in words."""
    topography, differences = (
        result.bins["sea_surface_topography_m"],
        result.crossovers["difference_m"].dropna(),
    )
    text = f"The mean sea surface lies {topography.min():.3f} to {topography.max():.3f} m above W0."
    if differences.empty:
        return f"{text} No tracks cross."
    return (
        f"{text} Crossing tracks differ by {(differences**2).mean() ** 0.5:.3f} "
        f"m RMS ({len(differences)} crossings)."
    )


def _plus_minus(value: float, sigma: float, digits: int) -> str:
    return f"{value:.{digits}f}" + ("" if np.isnan(sigma) else f" ± {sigma:.{digits}f}")


def _time_axis(axes: Axes, label: str) -> None:
    locator = dates.AutoDateLocator(maxticks=9, minticks=3)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    axes.set_ylabel(label)


def _legend(axes: Axes) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(
            loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, fontsize=8, markerscale=1.5
        )


def gauge_page(name: str, result: GaugeAnalysis, warnings: Sequence[str]) -> Page:
    """The page of one gauge."""
    page = Page(f"Tide gauge {name}").answer(mean_sentence(result.mean)).warnings(warnings)
    if result.mean is not None:
        page.section("Mean sea level")
        page.figure(
            _means(result.means, result.mean),
            "mean",
            "The means of what was observed, and the level fitted to them.",
        )
        page.text("Errors are one sigma and allow for autocorrelation. Times are UTC.")
    page.section("Screening")
    counts = result.readings["flag"].replace("", "sound").value_counts().rename("readings")
    page.table(counts.reset_index(), caption="Readings by flag. All that are not sound are in flagged.csv.")
    if result.readings["departure_m"].notna().any():
        page.figure(_screening(result.readings), "screening", "Each reading's departure from the local tide.")
    if len(result.episodes):
        page.table(result.episodes, caption="Episodes to look at.", most_rows=30, full="gauge.json")
    if (result.episodes["kind"] == "event").any():
        page.figure(_events(result), "events", "The largest events, in red among the readings round them.")
    if result.tide is not None:
        page.section("Tide")
        page.figure(
            _hours(result.hourly), "hourly", "Hourly levels, and what the predicted tide leaves of them."
        )
        page.figure(
            _constituents(result.tide.constituents), "constituents", "The constituents and their errors."
        )
        page.table(
            result.tide.constituents,
            caption="Harmonic constants. Phases are Greenwich lags.",
            digits={"amplitude_m": 4, "amplitude_sigma_m": 4, "phase_deg": 1, "phase_sigma_deg": 1},
            most_rows=12,
            full="constituents.csv",
        )
    page.section("The record")
    page.table(result.months, caption="By month.", most_rows=24, full="months.csv")
    return page.table(result.intervals, caption="Steps between readings.", most_rows=6)


def _means(means: pd.DataFrame, mean: MeanSeaLevel) -> Figure:
    figure, axes = new_figure(height=2.8)
    axes.plot(means["time"], means["level_m"], ".", color=BLUE, markersize=3)
    years = (means["time"] - mean.epoch) / pd.Timedelta(days=365.25)
    axes.plot(means["time"], mean.mean_m + np.nan_to_num(mean.trend_mm_per_year) / 1000 * years, color=RED)
    _time_axis(axes, "Level (m)")
    return figure


def _screening(readings: pd.DataFrame) -> Figure:
    figure, axes = new_figure(height=3.0)
    for flag, colour in (("", GREY), ("spike", BLUE), ("event", RED), ("step", GREEN)):
        rows = readings[readings["flag"] == flag]
        rows = rows.iloc[:: len(rows) // _MOST_DRAWN + 1]
        if len(rows):
            axes.plot(
                rows["time"], rows["departure_m"], ".", color=colour, markersize=3, label=flag or "sound"
            )
    _time_axis(axes, "Departure (m)")
    _legend(axes)
    return figure


def _events(result: GaugeAnalysis) -> Figure:
    events = result.episodes.query("kind == 'event'").nlargest(_MOST_PANELS, "largest_departure_m")
    figure, panels = new_figure(len(events), height=0.6 + 2 * len(events), squeeze=False)
    readings, margin = result.readings[result.readings["flag"] != "spike"], pd.Timedelta(hours=6)
    for axes, start, end in zip(panels[:, 0], events["start"], events["end"], strict=True):
        rows = readings[readings["time"].between(start - margin, end + margin)]
        axes.plot(rows["time"], rows["level_m"], color=GREY, linewidth=1)
        axes.plot(rows["time"], rows["level_m"].where(rows["flag"] == "event"), color=RED, linewidth=1)
        _time_axis(axes, "Level (m)")
    return figure


def _hours(hourly: pd.DataFrame) -> Figure:
    figure, (upper, lower) = new_figure(2, height=4.6, sharex=True)
    rows = hourly.iloc[:: len(hourly) // _MOST_DRAWN + 1]
    for status, colour in (("observed", BLUE), ("filled", RED)):
        for axes, column in ((upper, "level_m"), (lower, "residual_m")):
            values = rows[column].where(rows["status"] == status)
            axes.plot(rows["time"], values, color=colour, linewidth=0.5, label=status)
    upper.plot(rows["time"], rows["low_pass_m"], color="black", linewidth=1, label="low-passed")
    _time_axis(upper, "Level (m)")
    _time_axis(lower, "Residual (m)")
    _legend(upper)
    return figure


def _constituents(table: pd.DataFrame) -> Figure:
    figure, axes = new_figure(height=3.0)
    frequency, amplitude = 24 / table["period_h"], (1000 * table["amplitude_m"]).clip(lower=0.01)
    axes.vlines(frequency, 0.01, amplitude, color=BLUE, linewidth=1, label="amplitude")
    axes.plot(frequency, 1000 * table["amplitude_sigma_m"], ".", color=RED, markersize=3, label="sigma")
    for row in amplitude.groupby(frequency.round()).idxmax():
        axes.annotate(
            table["name"][row], (frequency[row], amplitude[row]), ha="center", va="bottom", fontsize=8
        )
    axes.set(yscale="log", ylim=(0.01, 4 * amplitude.max()), xlabel="Cycles a day", ylabel="Amplitude (mm)")
    _legend(axes)
    return figure


def calibration_page(name: str, result: Calibration, warnings: Sequence[str]) -> Page:
    """The page of a gauge's tests against its staff."""
    page = Page(f"Gauge against staff: {name}").answer(drift_sentence(result)).warnings(warnings)
    page.section("Drift").figure(
        _drift(result), "drift", "The mean of each test, with the scatter of its readings."
    )
    page.table(
        result.tests, caption="The tests. Each drift is that since the last test used.", full="tests.csv"
    )
    if len(result.readings):
        caption = "A sound gauge draws an upright line. A slant is a scale error, and a loop is a lag."
        page.section("Van de Casteele diagrams").figure(
            _diagrams(result.readings), "van-de-casteele", caption
        )
    return page


def _drift(result: Calibration) -> Figure:
    figure, axes = new_figure(height=3.0)
    for used, tests in result.tests.groupby("used"):
        style = {"color": BLUE, "label": "used"} if used else {"color": GREY, "label": "left out"}
        axes.errorbar(
            tests["time"],
            tests["difference_m"],
            tests["sd_m"].abs().fillna(0),
            fmt="o",
            markersize=4,
            **style,
        )
    tests = result.tests[result.tests["used"]]
    years = (tests["time"] - tests["time"].mean()) / pd.Timedelta(days=365.25)
    axes.plot(
        tests["time"], tests["difference_m"].mean() + result.drift_mm_per_year / 1000 * years, color=RED
    )
    _time_axis(axes, "Gauge less staff (m)")
    _legend(axes)
    return figure


def _diagrams(readings: pd.DataFrame) -> Figure:
    tests = [rows for _, rows in readings.groupby("test")][-_MOST_PANELS:]
    figure, panels = new_figure(1, len(tests), height=3.4, sharey=True, squeeze=False)
    for axes, rows in zip(panels[0], tests, strict=True):
        axes.plot(1000 * rows["difference_m"], rows["staff_m"], ".-", color=BLUE, linewidth=0.6, markersize=3)
        axes.set(title=f"{rows['time'].iloc[0]:%Y-%m-%d}", xlabel="Gauge less staff (mm)")
    panels[0, 0].set_ylabel("Staff (m)")
    return figure


def altimetry_page(
    name: str, result: Altimetry, geoid: str, gauge: pd.Series | None, warnings: Sequence[str]
) -> Page:
    """The page of along-track altimetry. `gauge` is the low-passed level less its mean."""
    page = Page(f"Altimetry: {name}").answer(altimetry_sentence(result)).warnings(warnings)
    page.section("Sea surface topography").text(f"Mean-tide, above W0, over the geoid of {geoid}.")
    page.figure(_map(result), "map", "The mean topography along the tracks, and their crossings.")
    page.figure(
        _profiles(result.bins),
        "profiles",
        "The mean topography before and after the filter, and how much the sea varies.",
    )
    page.section("Crossovers")
    shown = [
        "first_track",
        "second_track",
        "difference_m",
        "difference_sd_m",
        "pairs",
        "correlation",
        "bootstrap_sd",
    ]
    page.table(
        result.crossovers.filter(shown), caption="The first track less the second.", full="crossovers.csv"
    )
    if gauge is not None and result.bins["correlation"].notna().any():
        caption = (
            "The correlation with the gauge and its bootstrap sigma; below, the gauge and the nearest bin."
        )
        page.section("Against the gauge").figure(_against(result, gauge), "gauge", caption)
    return page


def _map(result: Altimetry) -> Figure:
    figure, axes = new_figure(height=4.2)
    bins, crossings = result.bins, result.crossovers
    region = Region.around(bins["latitude_deg"], bins["longitude_deg"], 0.3)
    longitude, values = region.unwrap(bins["longitude_deg"]), bins["sea_surface_topography_m"]
    drawn = map_axes(axes, region).scatter(longitude, bins["latitude_deg"], c=values, s=12, cmap=SEQUENTIAL)
    if len(crossings):
        axes.plot(
            region.unwrap(crossings["longitude_deg"]),
            crossings["latitude_deg"],
            "o",
            color=RED,
            fillstyle="none",
            markersize=9,
        )
    colour_bar(axes, drawn, "Topography (m)")
    return figure


def _profiles(bins: pd.DataFrame) -> Figure:
    figure, (upper, lower) = new_figure(2, height=4.6, sharex=True)
    for name, rows in list(bins.groupby("track", sort=False))[:7]:
        (line,) = upper.plot(rows["distance_km"], rows["sea_surface_topography_m"], label=f"track {name}")
        upper.plot(
            rows["distance_km"], rows["unfiltered_topography_m"], ".", color=line.get_color(), markersize=2
        )
        lower.plot(rows["distance_km"], rows["anomaly_sd_m"], color=line.get_color())
    upper.set_ylabel("Topography (m)")
    lower.set(xlabel="Along the track (km)", ylabel="Sd of the anomaly (m)")
    _legend(upper)
    return figure


def _against(result: Altimetry, gauge: pd.Series) -> Figure:
    figure, (upper, lower) = new_figure(2, height=5.0)
    bins = result.bins.dropna(subset="correlation")
    upper.errorbar(
        bins["gauge_distance_km"],
        bins["correlation"],
        bins["bootstrap_sd"].fillna(0),
        fmt=".",
        color=BLUE,
        elinewidth=0.4,
    )
    upper.set(xlabel="From the gauge (km)", ylabel="Correlation")
    passes = result.passes.merge(bins.nsmallest(1, "gauge_distance_km")[["track", "bin"]])
    ashore = gauge[passes["time"].min() : passes["time"].max()]
    lower.plot(ashore.index, ashore, color=GREY, linewidth=1, label="gauge, low-passed")
    lower.plot(
        passes["time"], passes["sea_level_anomaly_m"], "o", color=BLUE, markersize=3, label="altimeter"
    )
    _time_axis(lower, "Anomaly (m)")
    _legend(lower)
    return figure
