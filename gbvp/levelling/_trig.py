"""Leap-frog and one-way trigonometric levelling, from face readings to sections (Santos 2009)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gbvp.core._errors import some, warn
from gbvp.core._least_squares import robust_sigma
from gbvp.core._types import Floats
from gbvp.levelling._atmosphere import DistanceMeter
from gbvp.levelling._checks import ends, refuse, texts, values, within
from gbvp.levelling._sections import orient_runs, pair_runs
from gbvp.levelling._sight import REFRACTION, REFRACTION_SIGMA, Instrument, earth_radius, rise, zenith_angle
from gbvp.levelling._weather import sight_ppm

_RUN = ["from", "to", "run"]
_SETUP = [*_RUN, "setup"]
_SIDES = {
    "back": -1,
    "b": -1,
    "backsight": -1,
    "re": -1,
    "ré": -1,
    "fore": 1,
    "f": 1,
    "foresight": 1,
    "vante": 1,
}
_TAPE = 0.001  # m, the error of a measured instrument height
_MOST_INDEX_CHANGE = 60.0  # arcseconds
_NOTICEABLE = 0.0005  # m


@dataclass(frozen=True, eq=False)
class TrigLevelling:
    """The reduced series, their sums along each run, and the sections that the runs give."""

    sights: pd.DataFrame
    runs: pd.DataFrame
    sections: pd.DataFrame


def reduce_sights(
    sights: pd.DataFrame,
    *,
    instrument: Instrument | None = None,
    refraction: float = REFRACTION,
    refraction_sigma: float = REFRACTION_SIGMA,
    tolerance: float = 3.0,
    weather: pd.DataFrame | None = None,
    weather_degree: int = 2,
    meter: DistanceMeter | None = None,
    sensors: Mapping[str, float] | None = None,
) -> TrigLevelling:
    """Reduce a field book with one row for each series; docs/levelling.md lists its columns.

    A set-up with a backsight gives ``(v_fore - p_fore) - (v_back - p_back)``. One without stands on its mark
    and gives ``i + v - p``. A run is the sum of its set-ups, and goes from its `from` to its `to`. `sensors`
    holds additive constants by column. `sigma_m` includes the doubt about refraction, which neither more
    series nor a second run from the same place reduces.
    """
    sights = ends(sights)
    within(refraction, "--refraction", -10, 10)
    within(refraction_sigma, "--refraction-sigma", 0, 10)
    ppm = sight_ppm(sights, weather, meter or DistanceMeter(), sensors or {}, weather_degree)
    series = _series(sights, ppm, refraction, instrument or Instrument())
    runs = _runs(series, refraction_sigma)
    # Each run is in its own direction, whatever its label says.
    oriented = orient_runs(runs.drop(columns="run"))
    sections = pair_runs(oriented, tolerance=tolerance)
    grouped, sign = oriented.groupby("section"), np.where(oriented["turned"], -1, 1)
    variance = (
        grouped["random"].mean().to_numpy() / sections["runs"] + grouped["systematic"].mean().to_numpy()
    )
    scatter = np.where(sections["runs"] > 1, sections["discrepancy_mm"] / 1000 / sections["runs"], 0)
    sections["sigma_m"] = np.maximum(np.sqrt(variance), scatter)
    if runs["deflection_m"].notna().any():
        shift = (sign * oriented["deflection_m"]).groupby(oriented["section"]).mean(skipna=False)
        sections["ellipsoidal_difference_m"] = sections["height_difference_m"] + shift.to_numpy()
    shown = [
        *_SETUP,
        "sight",
        "zenith_deg",
        "index_error_arcsec",
        "ppm",
        "distance_m",
        "curvature_m",
        "rise_m",
    ]
    runs = runs.assign(sigma_m=np.sqrt(runs["random"] + runs["systematic"]))
    kept = [*_RUN, "height_difference_m", "length_km", "sigma_m", "setups"]
    return TrigLevelling(series[shown], runs[kept].rename(columns={"run": "label"}), sections)


def _series(sights: pd.DataFrame, ppm: Floats, refraction: float, instrument: Instrument) -> pd.DataFrame:
    table = sights[["from", "to"]].assign(
        run=texts(sights, "run", needed=False), setup=texts(sights, "setup")
    )
    side = pd.Series(texts(sights, "sight")).str.lower().map(_SIDES).to_numpy(dtype=float)
    refuse(sights, np.isnan(side), "sight is neither back nor fore", "Write back or fore")
    setup = table.groupby(_SETUP, sort=False).ngroup().to_numpy()
    has_back, has_fore = (np.bincount(setup, side == way)[setup] > 0 for way in (-1, 1))
    refuse(sights, ~has_fore, "this setup has no foresight", "Add it, or check from, to, run and setup")
    stand = values(sights, "instrument_height_m", needed=False)
    remedy = "Add the backsight or, if the instrument stood on the mark, its instrument_height_m"
    refuse(sights, ~has_back & np.isnan(stand), "this setup has no backsight", remedy)

    left, right = values(sights, "zenith_left_deg"), values(sights, "zenith_right_deg")
    zenith, index_error = zenith_angle(left, right), (left + right - 360) * 1800
    refuse(
        sights, np.abs(index_error) > 1800, "the two faces do not add up to 360 degrees", "Check both angles"
    )
    distance = values(sights, "slope_distance_m") * (1 + ppm * 1e-6)
    latitude, azimuth = (values(sights, name, needed=False) for name in ("latitude_deg", "azimuth_deg"))
    height = values(sights, "height_m", needed=False)
    radius = earth_radius(latitude, azimuth) + np.nan_to_num(height)
    north, east = (values(sights, f"deflection_{way}_arcsec", needed=False) for way in ("north", "east"))
    tilt = (north * np.cos(np.radians(azimuth)) + east * np.sin(np.radians(azimuth))) / 3600
    vertical = rise(distance, zenith, radius, refraction)
    along, across = instrument.variances(distance, zenith)
    table = table.assign(
        sight=np.where(side > 0, "fore", "back"),
        side=side,
        zenith_deg=zenith,
        index_error_arcsec=index_error,
        ppm=ppm,
        distance_m=distance,
        curvature_m=(distance * np.sin(np.radians(zenith))) ** 2 / (2 * radius),
        rise_m=vertical - values(sights, "prism_height_m") + np.where(has_back, 0, stand),
        deflection_m=rise(distance, zenith + tilt, radius, refraction) - vertical,
        across=across,
        along=along + ~has_back * _TAPE**2,
    )
    _warn_of_series(table, np.sqrt(across + along))
    unbalanced = (table["side"] * table.groupby([*_SETUP, "side"])["curvature_m"].transform("mean")).groupby(
        setup
    )
    most = float(unbalanced.agg(lambda signed: abs(signed.drop_duplicates().sum())).max())
    for unknown, share, option in ((latitude, 0.005, "latitude"), (height, 3e-4, "height")):
        if np.isnan(unknown).any() and share * most > _NOTICEABLE:
            warn(
                f"Without --{option}, the curvature of the longest sight may be off by {1000 * share * most:.1f} mm"
            )
    return table


def _warn_of_series(series: pd.DataFrame, sigma: Floats) -> None:
    place = "on line" if series.attrs.get("source") else "in row"
    index_error = series["index_error_arcsec"]
    limit = max(_MOST_INDEX_CHANGE, 5 * robust_sigma(index_error))
    if (odd := (index_error - index_error.median()).abs() > limit).any():
        warn(f"The faces disagree by an index error unlike the others {place} {some(series.index[odd])}")
    departure = series["rise_m"] - series.groupby([*_SETUP, "side"])["rise_m"].transform("median")
    if (odd := departure.abs() > 5 * sigma + 0.2 * series["curvature_m"]).any():
        warn(f"A series departs from the others of its sight {place} {some(series.index[odd])}. It was kept")


def _runs(series: pd.DataFrame, refraction_sigma: float) -> pd.DataFrame:
    grouped = series.groupby([*_SETUP, "side"], sort=False)
    sight = grouped[["rise_m", "deflection_m", "curvature_m", "distance_m", "across", "along"]].mean(
        skipna=False
    )
    signed = sight[["rise_m", "deflection_m", "curvature_m"]].mul(
        sight.index.get_level_values("side"), axis=0
    )
    # Series average the angle. The distance meter's error is mostly its constant and its scale, and stays.
    signed["random"], signed["length_km"] = (
        sight["across"] / grouped.size() + sight["along"],
        sight["distance_m"] / 1000,
    )
    setups = signed.groupby(_SETUP, sort=False).sum(skipna=False)
    setups = setups.assign(systematic=(refraction_sigma * setups["curvature_m"]) ** 2, setups=1)
    runs = setups.groupby(_RUN, sort=False).sum(skipna=False).reset_index()
    return runs.rename(columns={"rise_m": "height_difference_m"})
