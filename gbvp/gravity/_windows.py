"""The model's error as the gridded residuals show it, where the data are dense enough.

A sample of points mixes short waves into the long ones, and in mountains they drown the model's error.
Smooth windows on the grid keep them out.
"""

import numpy as np
import xarray as xr
from scipy import ndimage, sparse

from gbvp.core._grid import grid_spacing
from gbvp.core._sphere import METRES_PER_DEGREE
from gbvp.core._types import Floats
from gbvp.gravity._covariance import Sites
from gbvp.gravity._gridding import area_per_point
from gbvp.gravity._long_waves import CellMeans
from gbvp.gravity._spectrum import DEGREES

_LEAST_STEP = 0.2  # degrees between windows
_FEWEST, _MOST = 30, 380
_LEAST_COVER = 0.9


def scales_from_grid(
    grid: xr.Dataset,
    weights: sparse.csr_array,
    sites: Sites,
    biases: Floats,
    spectrum: Floats,
    model_degree: int,
) -> Floats | None:
    """The factors of `CellMeans.fit_scales`, from Gaussian windows; None if too few are full of data."""
    latitude, longitude, spacing = grid["latitude"].values, grid["longitude"].values, grid_spacing(grid)[0]
    covered, cosine = np.nan_to_num(grid["covered"].values), np.cos(np.radians(latitude))
    step = max(_LEAST_STEP, 4 * spacing, spacing * np.sqrt(covered.sum(axis=1) @ cosine / _MOST))
    width = step / 2 / spacing  # in rows
    rows = np.arange(0, latitude.size, int(np.ceil(2 * width)))
    rows = rows[cosine[rows] > 0.1]

    def smoothed(values: Floats) -> Floats:
        along = ndimage.gaussian_filter1d(np.nan_to_num(values), width, axis=0, mode="constant")
        lines = [(along[row], width / cosine[row]) for row in rows]
        return np.concatenate(
            [
                [],
                *(ndimage.gaussian_filter1d(v, w, mode="constant")[:: int(np.ceil(2 * w))] for v, w in lines),
            ]
        )

    full = (cover := smoothed(covered)) > _LEAST_COVER
    if full.sum() < _FEWEST:
        return None
    across = [longitude[:: int(np.ceil(2 * width / cosine[row]))] for row in rows]
    centres = Sites(np.repeat(latitude[rows], [each.size for each in across]), np.concatenate(across))[full]
    surface = grid["surface_height_m"]
    on_one_level = grid["residual_mgal"] - grid["gradient_mgal_m"] * (
        surface - surface.where(covered > 0).mean()
    )
    error = grid["sigma_mgal"].values ** 2
    independent = max(np.pi * (step * METRES_PER_DEGREE) ** 2 / (4 * area_per_point(sites)), 1)
    variance = smoothed(error * covered) / independent + (1 - cover) * smoothed(error * (1 - covered))
    shifts = [
        smoothed((weights @ column.astype(np.float32)).reshape(covered.shape))[full] for column in biases.T
    ]
    windowed = spectrum * np.exp(-((DEGREES * np.radians(step / 2)) ** 2))
    means = CellMeans.of(
        centres,
        np.sqrt(np.maximum(variance[full], 1e-6)),
        np.zeros(len(centres), np.int64),
        windowed,
        model_degree,
    )
    return means.fit_scales(smoothed(on_one_level.values)[full], np.column_stack(shifts))
