"""Lookups in a grid, by the natural bicubic spline or bilinearly.

SciPy finds the spline's coefficients. They are evaluated here, in pieces that stay in the processor's
cache, which takes less than half the time of `scipy.ndimage.map_coordinates`.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import ndimage

from gbvp.core._grid import grid_spacing
from gbvp.core._sphere import wrap_longitude
from gbvp.core._types import Bools, Floats

_PAD = 16  # nodes; the effect of the padding's own edge shrinks by 0.27 with each
_PIECE = 8192


class Interpolator:
    """A grid as a function of latitude and longitude: NaN outside its cells, and in cells with no value."""

    def __init__(self, grid: xr.DataArray, *, cubic: bool = True) -> None:
        latitude, longitude = grid["latitude"].values, grid["longitude"].values
        self._shape, self._steps = grid.shape, grid_spacing(grid)
        self._south, self._west = float(latitude[0]), float(longitude[0])
        self._centre = float(longitude[0] + longitude[-1]) / 2
        values = np.asarray(grid.values, dtype=float)
        void = ~np.isfinite(values)
        self._void = np.pad(void, 1, mode="edge") if void.any() else None
        values = self._padded(values if self._void is None else _filled(values, void))
        self._weights = _cubic_weights if cubic else _linear_weights
        self._before = int(cubic)  # nodes used on the low side of a cell
        self._coefficients = ndimage.spline_filter(values) if cubic else values

    def __call__(self, latitude: ArrayLike, longitude: ArrayLike) -> Floats:
        phi, lam = np.broadcast_arrays(np.asarray(latitude, dtype=float), np.asarray(longitude, dtype=float))
        shape, phi, lam = phi.shape, phi.ravel(), lam.ravel()
        result = np.empty(phi.size)
        for start in range(0, phi.size, _PIECE):
            piece = slice(start, start + _PIECE)
            result[piece] = self._evaluate(phi[piece], lam[piece])
        return result.reshape(shape)

    def _padded(self, values: Floats) -> Floats:
        # Reflecting through the edge value leaves no curvature there: the natural spline.
        values = np.pad(values, ((_PAD, _PAD), (0, 0)), mode="reflect", reflect_type="odd")
        turn = round(360 / self._steps[1])
        if self._shape[1] >= turn:
            return values.take(np.arange(-_PAD, self._shape[1] + _PAD) % turn, axis=1)
        return np.pad(values, ((0, 0), (_PAD, _PAD)), mode="reflect", reflect_type="odd")

    def _evaluate(self, latitude: Floats, longitude: Floats) -> Floats:
        row = (latitude - self._south) / self._steps[0]
        column = (wrap_longitude(longitude, self._centre) - self._west) / self._steps[1]
        valid = _within(row, self._shape[0]) & _within(column, self._shape[1])
        if not valid.all():
            row, column = np.where(valid, row, 0), np.where(valid, column, 0)
        if self._void is not None:
            valid &= ~self._void[(row + 1.5).astype(np.intp), (column + 1.5).astype(np.intp)]
        low_row, low_column = np.floor(row), np.floor(column)
        flat, width = self._coefficients.ravel(), self._coefficients.shape[1]
        corner = (low_row * width + low_column).astype(np.intp) + (_PAD - self._before) * (width + 1)
        across, total = self._weights(column - low_column), np.zeros(row.size)
        for i, row_weight in enumerate(self._weights(row - low_row)):
            line = across[0] * flat[i * width :].take(corner)
            for j in range(1, len(across)):
                line += across[j] * flat[i * width + j :].take(corner)
            total += row_weight * line
        total[~valid] = np.nan
        return total


def _within(position: Floats, count: int) -> Bools:
    return np.abs(position - (count - 1) / 2) <= count / 2 + 1e-6


def _linear_weights(t: Floats) -> Sequence[Floats]:
    return 1 - t, t


def _cubic_weights(t: Floats) -> Sequence[Floats]:
    """The four cubic B-splines that are not zero in a cell."""
    rest, square = 1 - t, t * t
    first, last = rest * rest * rest / 6, square * t / 6
    second = 2 / 3 - square + 3 * last
    return first, second, 1 - first - second - last, last


def _filled(values: Floats, void: Bools) -> Floats:
    """Voids continued with the slope at their edge, since a step or a kink would ripple into the data."""
    if void.all():
        return np.zeros_like(values)
    nearest = ndimage.distance_transform_edt(void, return_distances=False, return_indices=True)[:, void]
    mirrored = np.clip(2 * nearest - np.array(np.nonzero(void)), 0, np.array(values.shape)[:, None] - 1)
    edge, inner = values[tuple(nearest)], values[tuple(mirrored)]
    filled = values.copy()
    filled[void] = np.where(np.isfinite(inner), 2 * edge - inner, edge)
    return filled
