"""The share of a cap that has data."""

import numpy as np
import xarray as xr

from gbvp.bvp._geometry import Geometry
from gbvp.core._types import Floats


def cap_cover(grid: xr.DataArray, radius_deg: float, latitude: Floats, longitude: Floats) -> Floats:
    """The share of each cap's area that lies in cells with a value, summed in strips along parallels."""
    geometry = Geometry.of(grid, ellipsoidal=False)
    filled = np.isfinite(grid.values[:, : geometry.columns])
    running = np.zeros((geometry.rows, geometry.columns + 2), dtype=np.int32)
    np.cumsum(filled, axis=1, out=running[:, 1:-1])
    running[:, -1] = running[:, -2]
    strips = int(np.clip(2 * radius_deg / geometry.row_step, 32, 256))
    size = 200_000 // strips
    parts = [
        _cover(geometry, running, radius_deg, strips, latitude[at : at + size], longitude[at : at + size])
        for at in range(0, latitude.size, size)
    ]
    return np.round(np.concatenate([np.zeros(0), *parts]), 9)


def _cover(
    geometry: Geometry,
    running: np.ndarray,
    radius_deg: float,
    strips: int,
    latitude: Floats,
    longitude: Floats,
) -> Floats:
    south, north = np.maximum(latitude - radius_deg, -90), np.minimum(latitude + radius_deg, 90)
    strip = south[:, None] + np.outer(north - south, (np.arange(strips) + 0.5) / strips)
    phi, centre = np.radians(strip), np.radians(latitude)[:, None]
    cosine = np.cos(phi)
    spare = np.sin(np.radians(radius_deg) / 2) ** 2 - np.sin((phi - centre) / 2) ** 2
    half = np.degrees(2 * np.arcsin(np.sqrt(np.clip(spare / (cosine * np.cos(centre)), 0, 1))))
    half, turn = half / geometry.column_step, 360 / geometry.column_step
    row = np.rint((strip - geometry.south) / geometry.row_step).astype(np.intp)
    inside, row = (row >= 0) & (row < geometry.rows), np.clip(row, 0, geometry.rows - 1)

    def filled_to(position: Floats) -> Floats:
        turns = np.floor(position / turn)
        position = np.clip(position - turns * turn, 0, geometry.columns)
        cell = position.astype(np.intp)
        before = running[row, cell]
        return turns * running[row, -1] + before + (position - cell) * (running[row, cell + 1] - before)

    middle = geometry.column_of(longitude)[:, None] + 0.5
    covered = (filled_to(middle + half) - filled_to(middle - half)) * inside
    return np.sum(covered * cosine, axis=1) / np.sum(2 * half * cosine, axis=1)
