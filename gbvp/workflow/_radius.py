"""The radius study: one set of residual fields, integrated over several caps with several kernels."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np
import pandas as pd

from gbvp.core._errors import InputError, collect_warnings
from gbvp.core._progress import note, step
from gbvp.core._types import Floats
from gbvp.workflow._areas import reach_for
from gbvp.workflow._integrals import Integral, station_integral
from gbvp.workflow._observations import joined
from gbvp.workflow._prepare import Prepared, prepare
from gbvp.workflow._project import Project
from gbvp.workflow._radius_advice import advise
from gbvp.workflow._radius_errors import Errors
from gbvp.workflow._radius_kernels import Kernel
from gbvp.workflow._solve import _link, restore, without_datum_bias
from gbvp.workflow._stations import is_linked

CASE = ["radius_deg", "solution", "kernel"]

_OF_STATIONS = [
    *("id", "datum", "height_anomaly_m", "residual_potential_m2s2", "geopotential_number_m2s2"),
    *("ihrs_normal_height_m", "local_minus_ihrs_m"),
]
_OF_OFFSETS = [*CASE, "from", "to", "offset_m"]


@dataclass(frozen=True, eq=False)
class RadiusStudy:
    """What a radius study found. docs/radius.md describes the tables.

    Attributes:
        stations: a row for each radius, solution, kernel and station.
        summary: a row for each radius, solution and kernel.
        offsets: a row for each of those and each pair of datums.
        radius_deg, kernel: what is recommended, from the expected errors alone.
        reasons: why, in sentences.
        settings: the recommendation, as `settings` for `gbvp.api.run`.
        warnings: all that were given.
    """

    stations: pd.DataFrame = field(repr=False)
    summary: pd.DataFrame = field(repr=False)
    offsets: pd.DataFrame = field(repr=False)
    radius_deg: float
    kernel: str
    reasons: list[str]
    settings: dict[str, object]
    warnings: list[str]
    _prepared: Prepared = field(repr=False)


def study_radii(
    project: Project, radii: list[float], kernels: list[Kernel], *, backend: str = "auto"
) -> RadiusStudy:
    """Integrate to each radius with each method and kernel. Nothing is written."""
    if not project.settings.gravity:
        raise project.error("gravity", "there is no gravity to integrate", "Add a [[gravity]] table")
    cases = []
    with collect_warnings() as warnings:
        for group in _groups(project, radii):
            prepared = prepare(with_radius(project, group[-1]), backend=backend)
            cases += _cases(replace(prepared, project=project), group, kernels)
        stations, summary, offsets = (joined(list(tables)) for tables in zip(*cases, strict=True))
        advice = advise(summary)
    best = next(kernel for kernel in kernels if str(kernel) == advice.kernel)
    summary["recommended"] = (summary["radius_deg"] == advice.radius_deg) & (summary["kernel"] == str(best))
    settings = {f"solver.{key}": value for key, value in best.keys(advice.radius_deg).items()}
    offsets = offsets.reindex(columns=_OF_OFFSETS)
    return RadiusStudy(stations, summary, offsets, *advice, settings, warnings, prepared)


def with_radius(project: Project, radius_deg: float) -> Project:
    """The project with another integration radius."""
    solver = project.settings.solver.model_copy(update={"radius_deg": radius_deg})
    return replace(project, settings=project.settings.model_copy(update={"solver": solver}))


def _groups(project: Project, radii: list[float]) -> list[list[float]]:
    """The radii that share a grid: all, unless that would part the project's own radius from its run."""
    solver = project.settings.solver
    limit = solver.radius_deg if solver.gridding == "bouguer" else reach_for(solver.radius_deg)
    if solver.radius_deg not in radii or radii[-1] <= limit:
        return [radii]
    note(f"The project's own grid reaches {limit:g} deg, so wider caps get a second one")
    return [[each for each in radii if each <= limit], [each for each in radii if each > limit]]


def _cases(prepared: Prepared, radii: list[float], kernels: list[Kernel]) -> Iterator[list[pd.DataFrame]]:
    solver, own = prepared.project.settings.solver, Kernel.of(prepared.project.settings.solver)
    # One case has its full covariance, which weighs the stations in all: the nearest to the project's own.
    reference = min(radii, key=lambda radius: abs(radius - solver.radius_deg)), own
    methods, integrals = list(dict.fromkeys(solver.methods)), {}
    with step(f"Integrating to {len(radii)} radii"):
        for radius, method, kernel in product(radii, methods, kernels):
            integrals[radius, method, kernel] = _timed(prepared, radius, method, kernel)
    with step("Working out the expected errors"):
        weighed = {
            method: (
                integrals.get((reference[0], method, own)) or _timed(prepared, reference[0], method, own)
            )[0]
            for method in methods
        }
        errors = Errors.of(prepared, weighed)
        for (radius, method, kernel), (integral, seconds) in integrals.items():
            case = dict(zip(CASE, (radius, method, str(kernel)), strict=True))
            yield _tables(prepared, case, integral, errors, seconds)


def _timed(prepared: Prepared, radius: float, method: str, kernel: Kernel) -> tuple[Integral, float]:
    start = time.perf_counter()
    solver = prepared.project.settings.solver.model_copy(update=kernel.keys(radius))
    try:
        return station_integral(prepared, method, solver), time.perf_counter() - start
    except InputError as error:
        raise InputError(error.cause, error.remedy, key=f"kernel {kernel} at {radius:g} degrees") from None


def _tables(
    prepared: Prepared, case: dict[str, object], integral: Integral, errors: Errors, seconds: float
) -> list[pd.DataFrame]:
    """One case's stations, summary and offsets."""
    covariance, linked = errors.covariances[integral.method], np.flatnonzero(is_linked(prepared.stations))
    table = restore(prepared, integral.method, without_datum_bias(prepared, integral, covariance)[0])
    link = _link(prepared, table, linked, covariance, integral.method)
    misfit = np.full(len(table), np.nan)
    offsets = pd.DataFrame(columns=["from", "to", "offset_m"])
    if link is not None:
        offsets = link.offsets[list(offsets)]
        by_datum = table["local_minus_ihrs_m"].iloc[linked].groupby(table["datum"].to_numpy()[linked])
        departure = table["local_minus_ihrs_m"].iloc[linked] - by_datum.transform("mean")
        misfit[linked] = departure.where(by_datum.transform("size") > 1)
    truncation = errors.truncation(integral)
    of_case = {
        "misfit_std_m": np.nan if link is None else link.scatter_m,
        "offset_m": offsets["offset_m"].iloc[0] if len(offsets) else np.nan,
        "time_s": seconds,
    }
    stations = table[_OF_STATIONS].assign(
        **case, cover=integral.cover, truncation_error_m=truncation, misfit_m=misfit, **of_case
    )
    summary = case | {
        "mean_cover": integral.cover.mean(),
        "least_cover": integral.cover.min(),
        "truncation_error_m": _rms(truncation),
        "expected_error_m": _rms(errors.expected(integral)),
        **of_case,
        "function": "; ".join(dict.fromkeys(str(each) for each in integral.functions if each)),
    }
    return [stations[[*CASE, *stations.columns.drop(CASE)]], pd.DataFrame([summary]), offsets.assign(**case)]


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values[np.isfinite(values)] ** 2)))
