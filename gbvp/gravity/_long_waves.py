"""What the residuals say about their long waves: the model's error in this region, and each survey's level.

Means over a few hundred cells are compared with their exact covariance under a spectrum. Each band of the
spectrum gets the scale that is most probable, given the data and a broad prior.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse, special

from gbvp.core._sphere import EARTH_RADIUS
from gbvp.core._threads import in_threads
from gbvp.core._types import Floats, Ints
from gbvp.gravity._covariance import Sites
from gbvp.gravity._neighbours import cell_labels
from gbvp.gravity._spectrum import DEGREES
from gbvp.kernels._numpy.collocation import squared_distances

SATELLITE_DEGREE = 60  # regional data cannot judge a model below this
RESOLVED_DEGREE = 720  # nor can cell means above this

_POINTS, _CELLS = 1500, 400
_TABLE_DEGREE, _TABLE_NODES = 2880, 1200
# Priors on the logarithm of a band's variance: shared by the model's bands, each band's own, and the last.
_SHARED, _OWN, _LAST = 1.5, 1.0, 0.5
_WIDEST = 7.0  # bounds the logarithms, and so each band to 30 times its expected amplitude
_SETTLED = 0.03
_TAILS = 3  # degrees of freedom of that prior, which is Student's


@dataclass(frozen=True, eq=False)
class CellMeans:
    """Means of the residuals over cells, each within one survey, and their covariance band by band."""

    operator: sparse.csr_array  # from all the values to the means
    survey: Ints
    noise: Floats
    bands: list[slice]
    parts: Floats
    modelled: int  # how many bands lie within the model's degrees

    @classmethod
    def of(
        cls, sites: Sites, noise: Floats, survey: Ints, spectrum: Floats, model_degree: int
    ) -> "CellMeans":
        """Average a sample of the sites that is even in space."""
        xyz = sites._rows[:, :3]
        chosen = np.unique(_cells(xyz, survey, _POINTS), return_index=True)[1]
        cell = _cells(xyz[chosen], survey[chosen], _CELLS)
        order = np.argsort(cell, kind="stable")
        chosen, cell, counts = chosen[order], cell[order], np.bincount(cell)
        operator = sparse.csr_array((1 / counts[cell], (cell, chosen)), shape=(counts.size, len(sites)))
        edges = sorted({0, SATELLITE_DEGREE, 180, 360, RESOLVED_DEGREE, min(model_degree, RESOLVED_DEGREE)})
        bands = [slice(a + 1, b + 1) for a, b in pairwise([*edges, DEGREES.size - 1])]
        level = np.bincount(survey, sites.height) / np.maximum(np.bincount(survey), 1)
        parts = _band_covariances(xyz[chosen], np.maximum(level, 0)[survey[chosen]], counts, spectrum, bands)
        modelled = sum(band.stop <= model_degree + 1 for band in bands[:-1])
        own = survey[chosen[np.cumsum(counts) - 1]]
        return cls(operator, own, operator.power(2) @ noise**2, bands, parts, modelled)

    def covariance(self, scales: Floats) -> Floats:
        """The covariance of the means, the surveys' biases aside."""
        return np.tensordot(scales, self.parts, 1) + np.diag(self.noise)

    def fit_scales(self, values: Floats, biases: Floats) -> Floats:
        """A factor for the variance of each band, by Fisher's scoring on the logarithms.

        `biases` has a column for each survey, with what one sigma of its bias adds to the values.
        """
        means, count, shifts = self.operator @ values, len(self.bands), self.operator @ biases
        own = np.array([_OWN] * (count - 1) + [_LAST])
        judged = np.array([band.start > SATELLITE_DEGREE for band in self.bands])
        shared = judged & (np.arange(count) < self.modelled)
        own[~judged & (np.arange(count) < self.modelled)] = 1e-3
        normal = np.linalg.inv(np.diag(own**2) + _SHARED**2 * np.outer(shared, shared))
        logs = np.zeros(count)
        for _ in range(10):
            # Heavy tails: a model that the data show to be far better or worse than stated is taken as such.
            loosened = min(1.0, (_TAILS + 1) / (_TAILS + (logs * shared) @ normal @ (logs * shared)))
            prior = normal * np.where(np.outer(shared, shared), loosened, 1.0)
            inverse = np.linalg.inv(self.covariance(np.exp(logs)) + shifts @ shifts.T)
            weighted, scaled = inverse @ means, self.parts * np.exp(logs)[:, None, None]
            products = inverse @ scaled
            slope = (scaled @ weighted @ weighted - np.einsum("kii->k", products)) / 2 - prior @ logs
            information = products.reshape(count, -1) @ products.swapaxes(1, 2).reshape(count, -1).T / 2
            step = np.linalg.solve(information + prior, slope)
            logs = np.clip(logs + 0.8 * step / max(1, np.abs(step).max() / 2), -_WIDEST, _WIDEST)
            if np.abs(step).max() < _SETTLED:
                break
        # An error budget needs the mean of the variance, which lies above its most probable value.
        # Under heavy tails that mean has no bound, so the spread counts only as far as the normal prior's.
        spread = np.diag(np.linalg.inv(information + normal))
        return np.exp(logs + spread / 2)

    def scaled(self, spectrum: Floats, scales: Floats) -> Floats:
        """The spectrum with each band multiplied by its factor."""
        result = spectrum.copy()
        for band, scale in zip(self.bands, scales, strict=True):
            result[band] *= scale
        return result


def _cells(xyz: Floats, survey: Ints, most: int) -> Ints:
    """Labels of the finest cubes, apart for each survey, of which there are no more than `most`."""
    size = 4000.0
    while True:
        label = np.unique(cell_labels(xyz, size) * (survey.max() + 1) + survey, return_inverse=True)[1]
        if label.max() < most or size > EARTH_RADIUS:
            return label
        size *= 1.2 ** max(1, int(np.log((label.max() + 1) / most) / np.log(1.44)))


def _band_covariances(
    xyz: Floats, height: Floats, counts: Ints, spectrum: Floats, bands: list[slice]
) -> Floats:
    root = (squared_distances(xyz, xyz) / EARTH_RADIUS**2) ** 0.25  # even steps in it favour short chords
    chords = (np.arange(_TABLE_NODES + 1) * max(root.max(), 1e-3) / (_TABLE_NODES - 1)) ** 2
    legendre = special.legendre_p_all(_TABLE_DEGREE, np.maximum(1 - chords**2 / 2, -1))[0]
    share, node = np.modf(root / np.sqrt(chords[1]))
    levels, level = np.unique(np.round(height / 100) * 100, return_inverse=True)
    sums, pair = np.unique(levels[:, None] + levels, return_inverse=True)
    pair = pair.reshape(levels.size, levels.size)
    index = pair[level][:, level] * chords.size + node.astype(int)
    weakened = spectrum * np.exp(-np.outer(sums, DEGREES) / EARTH_RADIUS)
    starts = np.cumsum(counts) - counts

    def of_band(band: slice) -> Floats:
        tabled = slice(band.start, min(band.stop, _TABLE_DEGREE + 1))
        table = (weakened[:, tabled] @ legendre[tabled]).ravel()
        points = table[index] + share * np.diff(table)[index]
        points[np.diag_indices(len(xyz))] += weakened[:, tabled.stop : band.stop].sum(axis=1)[
            pair[level, level]
        ]
        part = np.add.reduceat(np.add.reduceat(points, starts, axis=1), starts) / np.outer(counts, counts)
        return part + 1e-3 * np.diag(np.diag(part))  # covers the table's own error

    return np.array(in_threads(of_band, [(band,) for band in bands]))
