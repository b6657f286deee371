"""The compute step: Stokes's or Hotine's integral of the residual fields at the stations."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from gbvp.bvp import IntegrationFunction, integrate, integration_function, least_squares_function
from gbvp.bvp._cover import cap_cover
from gbvp.core._errors import InputError
from gbvp.core._types import Floats
from gbvp.gravity._field import ResidualField
from gbvp.workflow._prepare import Prepared
from gbvp.workflow._settings import Solver

QUANTITY = {"stokes": "residual_anomaly_mgal", "hotine": "residual_disturbance_mgal"}

# Degree times radius, past which a cap cuts off nothing that weighting could mend.
_WEIGHTED_PHASE = 40.0


@dataclass(frozen=True, eq=False)
class Integral:
    """The residual potential at each station, and the share of its cap that has data.

    `functions` has one for each area, or None where no gravity reaches. `datum_effects` is the potential
    gained from each datum's levelled heights being 1 m too high, and `aliasing` that from a known error
    of the gridding.
    """

    method: str
    functions: list[IntegrationFunction | None]
    potential: Floats
    cover: Floats
    datum_effects: dict[str, Floats]
    aliasing: Floats


def choose_function(
    solver: Solver, method: str, field: ResidualField, model_degree: int
) -> IntegrationFunction:
    """The function that the settings name. By default it weighs model and data by their error spectra."""
    if solver.modification != "least_squares":
        options: dict[str, Any] = {"degree": solver.modification_degree, "taper": solver.taper_degrees}
        options["edge_zero"] = solver.edge_zero
        return integration_function(
            method, solver.radius_deg, model_degree, modification=solver.modification, **options
        )
    top = int(np.clip(_WEIGHTED_PHASE / np.radians(solver.radius_deg), 720, 5400))
    signal, noise = (part[: top + 1] for part in field.spectra_to_weigh(model_degree))
    return least_squares_function(method, solver.radius_deg, signal, noise)


def integration_options(solver: Solver, field: ResidualField, backend: str) -> dict[str, Any]:
    """How the field's grid is continued and integrated, at stations and at nodes alike."""
    return {
        "surface": field.grid["surface_height_m"],
        "gradient": field.grid.get("gradient_mgal_m") if solver.continuation == "gradient" else None,
        "continuation": solver.continuation,
        "ellipsoidal": solver.ellipsoidal,
        "backend": backend,
    }


def station_integral(prepared: Prepared, method: str, solver: Solver) -> Integral:
    """Integrate each area's field round its stations."""
    sites, backend = prepared.sites, prepared.known.backend
    potential, cover, aliasing = np.zeros((3, len(sites)))
    functions: list[IntegrationFunction | None] = []
    effects: dict[str, Floats] = {}
    for each in prepared.areas:
        if each.field is None:
            functions.append(None)
            continue
        try:
            function = choose_function(solver, method, each.field, prepared.known.model.max_degree)
        except InputError as error:
            raise prepared.project.error("solver", error.cause, error.remedy) from None
        functions.append(function)
        rows, grid = each.area.stations, each.field.grid
        if not rows.size:
            continue
        place = function, sites.latitude[rows], sites.longitude[rows]
        options = integration_options(solver, each.field, backend)
        potential[rows] = _potential(grid[QUANTITY[method]], *place, height=sites.height[rows], **options)
        cover[rows] = cap_cover(grid["covered"].where(grid["covered"] == 1), function.radius_deg, *place[1:])
        for name, effect in each.datum_effects.items():
            effects.setdefault(name, np.zeros(len(sites)))[rows] = _potential(effect, *place, backend=backend)
        if "aliasing_mgal" in grid:
            aliasing[rows] = _potential(grid["aliasing_mgal"], *place, backend=backend)
    return Integral(method, functions, potential, cover, effects, aliasing)


def _potential(
    grid: xr.DataArray, function: IntegrationFunction, latitude: Floats, longitude: Floats, **options: Any
) -> Floats:
    return integrate(grid, function, latitude, longitude, **options)["residual_potential_m2s2"].to_numpy()
