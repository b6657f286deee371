"""Integrals over caps of the unit sphere, handed to the kernels in pieces of bounded size."""

import numpy as np

from gbvp.bvp._geometry import Geometry
from gbvp.bvp._quadrature import Quadrature
from gbvp.core._types import Floats
from gbvp.kernels.integration import cap_sums, parallel_sums

_PROBES_AT_ONCE = 2_000_000


def at_stations(
    layers: Floats,
    geometry: Geometry,
    quadrature: Quadrature,
    latitude: Floats,
    longitude: Floats,
    backend: str,
) -> Floats:
    """The integral of each layer round each station, as (layers, stations)."""
    geometry = geometry.reaching(latitude, quadrature.reach)
    layers, lattice = np.ascontiguousarray(geometry.fitted(layers)), geometry.lattice()
    sums = np.empty((len(layers), latitude.size))
    order = np.argsort(latitude)  # neighbours in this order read the same rows
    size = _PROBES_AT_ONCE // quadrature.north.size
    for start in range(0, order.size, size):
        part = order[start : start + size]
        caps = geometry.caps(quadrature, latitude[part], geometry.column_of(longitude[part]))
        sums[:, part] = cap_sums(layers, lattice, quadrature.rule, caps, backend)
    return sums


def at_nodes(layers: Floats, geometry: Geometry, quadrature: Quadrature, rows: slice, backend: str) -> Floats:
    """The integral of each layer round every node of some rows, as (layers, rows, columns)."""
    latitude = geometry.latitudes[rows]
    geometry = geometry.reaching(latitude, quadrature.reach)
    caps = geometry.caps(quadrature, latitude, np.zeros_like(latitude))
    sums = parallel_sums(geometry.fitted(layers), geometry.lattice(), quadrature.rule, caps, backend)
    return sums.take(np.arange(layers.shape[-1]), axis=-1, mode="wrap")
