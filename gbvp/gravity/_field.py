"""From residuals at points to a residual field: surveys levelled, a grid, and the statistics of both."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from gbvp.core._grid import sample_grid
from gbvp.core._sphere import EARTH_RADIUS
from gbvp.core._types import Bools, Floats, Ints
from gbvp.gravity._collocation import NEIGHBOURS, collocate
from gbvp.gravity._covariance import Covariance, Sites
from gbvp.gravity._covariance_fit import CovarianceFit, fit_covariance
from gbvp.gravity._gridding import (
    LONGEST_SCALE,
    above,
    area_per_point,
    covered,
    distance_to_data,
    merge_close,
)
from gbvp.gravity._long_waves import RESOLVED_DEGREE, SATELLITE_DEGREE, CellMeans
from gbvp.gravity._spectrum import DEGREES, harmonic_spectrum, standard_signal, white_spectrum
from gbvp.gravity._survey_bias import bias_estimator
from gbvp.gravity._windows import scales_from_grid

_MERGED = 400.0  # m: closer points tell a grid nothing apart, and would crowd out the others
_AIRBORNE_NEIGHBOURS = 64  # continuing down amplifies noise, which more points average out
_PRIOR_POINTS = 30  # the expected spectrum counts for as much as this many observations
# Errors that neighbours share, such as those of a base station or of a line: their share of the stated
# noise, and their scale in metres.
_SHARED_NOISE, _SHARED_SCALE = 0.3, 40_000.0


@dataclass(frozen=True, eq=False)
class Residuals:
    """Residual gravity in mGal at points whose heights are above the geoid.

    `survey` numbers the rows of `surveys`, which has ``survey``, ``airborne``, ``estimate_bias`` and
    ``prior_sigma_mgal``.
    """

    sites: Sites
    values: Floats
    noise: Floats
    survey: Ints
    surveys: pd.DataFrame


@dataclass(frozen=True, eq=False)
class ResidualField:
    """A grid of residuals, and the linear estimator that made it.

    `grid` has ``residual_mgal``, ``sigma_mgal``, ``gradient_mgal_m``, ``surface_height_m`` and ``covered``.
    `data` are the merged points, with heights above that surface. `averaging` maps the original points to
    them, `bias_gain` maps them to the surveys' biases, and `weights` maps them, less their biases, to the
    nodes. `spectrum` holds the degree variances of the true residual, and `shared_noise` those of the
    errors that neighbouring observations share.
    """

    grid: xr.Dataset
    data: Residuals
    averaging: sparse.csr_array
    bias_gain: sparse.csr_array
    weights: sparse.csr_array
    fit: CovarianceFit
    spectrum: Floats
    shared_noise: Floats

    def regrid(self, values: Floats, *, levelled: bool = True) -> xr.DataArray:
        """Put other values at the original points through the same estimator."""
        merged = self.averaging @ values
        if levelled:
            merged = merged - (self.bias_gain @ merged)[self.data.survey]
        template = self.grid["residual_mgal"]
        nodes = self.weights @ merged.astype(self.weights.dtype)
        return template.copy(data=nodes.reshape(template.shape).astype(float))

    def spectra_to_weigh(self, model_degree: int) -> tuple[Floats, Floats]:
        """The signal and the noise for the design of a function, which must hold at every station.

        The longest waves fade out: no cap can mend them, and trying spoils the short ones. The omitted field
        counts at twice its amplitude, as in the roughest part of an area. Short waves count as free of
        noise, since the collocation has filtered them already.
        """
        first = SATELLITE_DEGREE + 1
        ceiling = np.where(first > DEGREES, self.spectrum[first] * (DEGREES / first) ** 4, np.inf)
        signal = np.where(model_degree < DEGREES, 4 * self.spectrum, np.minimum(self.spectrum, ceiling))
        return signal, self.noise_spectrum() * np.exp(-((DEGREES / min(model_degree, RESOLVED_DEGREE)) ** 4))

    def noise_spectrum(self) -> Floats:
        """The degree variances of the data's errors, shared and not."""
        variance = float(np.mean(self.data.noise**2))
        return self.shared_noise + white_spectrum(variance, area_per_point(self.data.sites))


def estimate_field(
    residuals: Residuals,
    surface: xr.DataArray,
    wanted: xr.DataArray,
    expected: Floats,
    model_degree: int,
    *,
    covariance: Covariance | None = None,
    backend: str = "auto",
) -> ResidualField:
    """Level the surveys, fit the covariance and the spectrum, and predict the `wanted` nodes on `surface`.

    `expected` is the spectrum of the residual before any data are seen. A given `covariance` is kept.
    """
    sites, averaging = merge_close(above(surface, residuals.sites), residuals.survey, _MERGED)
    values, surveys = averaging @ residuals.values, residuals.surveys
    survey = np.rint(averaging @ residuals.survey).astype(np.int64)
    # Repeats share half of their error: the instrument, the height, the spot.
    stated = np.sqrt((averaging @ residuals.noise**2 + averaging.power(2) @ residuals.noise**2) / 2)
    free, prior = np.flatnonzero(surveys["estimate_bias"]), surveys["prior_sigma_mgal"].to_numpy(float)
    airborne = surveys["airborne"].to_numpy(bool)[survey]

    def fitted(unbiased: Floats) -> CovarianceFit:
        return fit_covariance(
            sites, unbiased, noise=stated, groups=airborne, longest=LONGEST_SCALE, fixed=covariance
        )

    levels = np.bincount(survey, values, prior.size) / np.maximum(
        np.bincount(survey, minlength=prior.size), 1
    )
    fit = fitted(values - (levels * surveys["estimate_bias"].to_numpy(bool))[survey])
    noise = np.asarray(fit.noise)
    spectrum = _short_waves(expected, fit.covariance, sites, noise**2 - stated**2, model_degree)
    means = CellMeans.of(sites, noise, survey, spectrum, model_degree)
    scales = means.fit_scales(values, np.diag(prior)[survey])
    bias = bias_estimator(sites, values, noise, survey, free, prior, means, scales, fit.covariance, backend)
    biases = bias.gain @ values
    values = values - biases[survey]
    if free.size > 1 or bias.overlaps:
        fit = fitted(values)

    names = surveys["survey"].to_numpy()
    compared = [
        [names[sum(pair) - own] for pair in bias.overlaps if own in pair] for own in range(prior.size)
    ]
    surveys = surveys.assign(
        points=np.bincount(residuals.survey, minlength=prior.size),
        bias_mgal=np.where(surveys["estimate_bias"], biases, np.nan),
        sigma_bias_mgal=np.where(surveys["estimate_bias"], bias.sigma, np.nan),
        against=np.where(
            surveys["estimate_bias"], [", ".join(["the model", *rest]) for rest in compared], ""
        ),
    )
    data = Residuals(sites, values, np.asarray(fit.noise), survey, surveys)
    grid, weights = _predict(data, fit.covariance, surface, wanted, backend)
    shared = Covariance(
        "harmonic", (_SHARED_NOISE**2 * float(np.mean(residuals.noise**2)),), (_SHARED_SCALE,)
    )
    shared_noise = harmonic_spectrum(shared)
    if (
        sharper := scales_from_grid(grid, weights, data.sites, np.diag(prior)[survey], spectrum, model_degree)
    ) is not None:
        scales[: means.modelled] = sharper[: means.modelled]
    scales[-1] = max(
        scales[-1], 1
    )  # means count the fitted noise against the shortest waves, which it may be
    return ResidualField(
        grid, data, averaging, bias.gain, weights, fit, means.scaled(spectrum, scales), shared_noise
    )


def _short_waves(
    expected: Floats, covariance: Covariance, sites: Sites, nugget: Floats, degree: int
) -> Floats:
    """The expected spectrum, with the fitted one in its place wherever the data know better."""
    seen = harmonic_spectrum(covariance)
    # What looks like noise may be signal between the points, and is counted as both.
    usual, finest = standard_signal(), np.pi * EARTH_RADIUS / np.sqrt(area_per_point(sites))
    beyond = usual * (finest < DEGREES)
    beyond[: degree + 1] = 0
    if beyond.any():
        seen += beyond * np.clip(np.mean(nugget) / beyond.sum(), 0.01, 4)
    # The fitted terms die away where the data stop seeing. The field does not, so it goes on as is usual.
    last = slice(max(degree + 1, int(finest / 3)), int(finest / 1.5))
    if usual[last].size:
        seen[last.stop :] = np.maximum(seen, usual * seen[last].sum() / usual[last].sum())[last.stop :]
    share = len(sites) / (len(sites) + _PRIOR_POINTS) * (min(degree, RESOLVED_DEGREE) < DEGREES)
    return share * seen + (1 - share) * expected


def wanted_nodes(wanted: xr.DataArray) -> tuple[Bools, Sites]:
    """Which nodes of the flattened grid are wanted, and where they are."""
    latitude, longitude = np.meshgrid(wanted["latitude"], wanted["longitude"], indexing="ij")
    mask = wanted.values.ravel()
    return mask, Sites(latitude.ravel()[mask], longitude.ravel()[mask])


def on_grid(wanted: xr.DataArray, **layers: Floats | Bools) -> xr.Dataset:
    """Values at the wanted nodes as a dataset, with NaN at the others."""
    grid = xr.Dataset()
    for name, values in layers.items():
        full = np.full(wanted.shape, np.nan)
        full[wanted.values] = values
        grid[name] = wanted.copy(data=full)
    return grid


def all_rows(weights: sparse.csr_array, mask: Bools) -> sparse.csr_array:
    """Weights of the wanted nodes as weights of all nodes, in single precision since they are many."""
    starts = weights.indptr[np.append(0, np.cumsum(mask))]
    return sparse.csr_array(
        (weights.data.astype(np.float32), weights.indices, starts), shape=(mask.size, weights.shape[1])
    )


def _predict(
    data: Residuals, covariance: Covariance, surface: xr.DataArray, wanted: xr.DataArray, backend: str
) -> tuple[xr.Dataset, sparse.csr_array]:
    mask, nodes = wanted_nodes(wanted)
    flown = data.surveys["airborne"].to_numpy(bool)[data.survey].any()
    count = _AIRBORNE_NEIGHBOURS if flown else NEIGHBOURS
    found = collocate(
        covariance,
        data.sites,
        data.values,
        data.noise,
        nodes,
        neighbours=count,
        weights=True,
        backend=backend,
    )
    assert found.weights is not None
    grid = on_grid(
        wanted,
        residual_mgal=found.value,
        sigma_mgal=found.sigma,
        gradient_mgal_m=found.gradient,
        surface_height_m=sample_grid(surface, nodes.latitude, nodes.longitude),
        covered=covered(distance_to_data(data.sites, nodes)),
    )
    return grid, all_rows(found.weights, mask)
