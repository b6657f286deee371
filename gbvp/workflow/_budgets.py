"""Assembles the error budget of a solution from those of its areas."""

from collections.abc import Iterator

import numpy as np

from gbvp.bvp import IntegrationFunction
from gbvp.core._grid import sample_grid
from gbvp.core._sphere import METRES_PER_DEGREE
from gbvp.core._tasks import run_tasks
from gbvp.core._types import Floats, Ints
from gbvp.datum._budget import PARTS, Budget, long_wave_budget, model_budget, solution_budget
from gbvp.gravity._covariance import Sites
from gbvp.gravity._field import ResidualField
from gbvp.gravity._long_waves import SATELLITE_DEGREE
from gbvp.gravity._spectrum import model_errors
from gbvp.reference._crust import ROCK_DENSITY
from gbvp.reference._ellipsoid import GRAVITATIONAL_CONSTANT
from gbvp.workflow._integrals import Integral
from gbvp.workflow._prepare import Prepared

_AT_ONCE = 400
_GAMMA = 9.8  # m/s2


def station_budgets(
    prepared: Prepared, solution: str, integral: Integral | None, linked: Ints
) -> tuple[dict[str, Floats], Budget]:
    """Each station's variance by part, and the whole budget of the linked ones."""
    size = len(prepared.stations)
    shares, others = {name: np.zeros(size) for name in PARTS}, np.setdiff1d(np.arange(size), linked)
    of_linked = Budget.of(0)
    batches = [rows for rows in (linked, *np.array_split(others, 1 + others.size // _AT_ONCE)) if rows.size]
    for rows, integrated in zip(batches, _integrated(prepared, integral, batches), strict=True):
        found = _assembled(prepared, solution, integral, rows, integrated)
        of_linked = found if rows is linked else of_linked
        for name, values in found.shares().items():
            shares[name][rows] = values
    return shares, of_linked


def budget(prepared: Prepared, solution: str, integral: Integral | None, rows: Ints) -> Budget:
    """The covariance of some stations' height anomalies. Areas share only the model's longest waves."""
    return _assembled(prepared, solution, integral, rows, next(_integrated(prepared, integral, [rows])))


def _integrated(
    prepared: Prepared, integral: Integral | None, batches: list[Ints]
) -> Iterator[dict[int, Budget]]:
    """For each batch of stations, the errors of each area's integral: the costly part, so a task."""
    if integral is None:
        return ({} for _ in batches)
    areas = {
        number: (each.area.stations, each.field, function)
        for number, (each, function) in enumerate(zip(prepared.areas, integral.functions, strict=True))
        if each.field is not None and function is not None
    }
    shared = areas, prepared.sites, prepared.known.model.max_degree
    return run_tasks(_integral_budgets, ((rows,) for rows in batches), shared)


def _integral_budgets(
    areas: dict[int, tuple[Ints, ResidualField, IntegrationFunction]], sites: Sites, degree: int, rows: Ints
) -> dict[int, Budget]:
    return {
        number: solution_budget(sites[mine], field, function, degree)
        for number, (stations, field, function) in areas.items()
        if (mine := rows[np.isin(rows, stations)]).size
    }


def _assembled(
    prepared: Prepared, solution: str, integral: Integral | None, rows: Ints, integrated: dict[int, Budget]
) -> Budget:
    sites, model = prepared.sites[rows], prepared.known.model
    total, parts = (
        np.zeros((rows.size, rows.size)),
        {name: np.zeros((rows.size, rows.size)) for name in PARTS},
    )
    kept, unseen = np.ones((rows.size, SATELLITE_DEGREE + 1)), np.ones(rows.size)
    for number, each in enumerate(prepared.areas):
        mine = np.flatnonzero(np.isin(rows, each.area.stations))
        if not mine.size:
            continue
        function = None if integral is None else integral.functions[number]
        if integral is None or function is None or each.field is None:
            own = model_budget(sites[mine], each.spectrum, model.max_degree)
        else:
            own = integrated[number]
            kept[mine] -= np.outer(integral.cover[rows[mine]], function.response(SATELLITE_DEGREE))
            sigma = sample_grid(each.field.grid["sigma_mgal"], sites.latitude[mine], sites.longitude[mine])
            unseen[mine] = np.minimum(sigma**2 / max(each.field.fit.covariance.variance, 1e-30), 1)
        block = np.ix_(mine, mine)
        total[block] = own.total
        for name in PARTS:
            parts[name][block] = own.parts[name]
    spectrum = prepared.areas[0].spectrum.copy()
    spectrum[: model.max_degree + 1] = model_errors(model)[0][: model.max_degree + 1]
    result = Budget(total, parts) + long_wave_budget(sites, spectrum, kept)
    if integral is not None:
        result += Budget.of(rows.size, gaps=np.diag((integral.aliasing[rows] / _GAMMA) ** 2))
    return result + _terrain_budget(prepared, solution, rows, unseen)


def _terrain_budget(prepared: Prepared, solution: str, rows: Ints, unseen: Floats) -> Budget:
    """`unseen` is the share of the local signal that the gravity data leave open; they mend the rest."""
    terrain, effect = prepared.known.terrain, prepared.at_stations["terrain_height_anomaly_m"].to_numpy()
    if terrain is None or prepared.dem is None:
        return Budget.of(rows.size)
    if solution == "model":  # it omits the terrain too, whose size is known
        return Budget.of(rows.size, omission=np.diag(effect[rows] ** 2))
    # A wrong height acts as a wrong plate, out to the few cells over which a DEM's errors hang together.
    reach = max(3 * prepared.dem.spacing[0] * METRES_PER_DEGREE, 1000.0)
    heights = 2 * np.pi * GRAVITATIONAL_CONSTANT * ROCK_DENSITY * terrain.sigma_height_m * reach / _GAMMA / 2
    density = (terrain.sigma_density_kg_m3 / ROCK_DENSITY * effect[rows]) ** 2
    return Budget.of(rows.size, terrain=np.diag(heights**2 + density * unseen))
