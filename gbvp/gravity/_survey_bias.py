"""Each survey's constant bias, against the model's long waves and against the surveys that it overlaps."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import linalg, sparse
from scipy.spatial import KDTree

from gbvp.core._least_squares import least_squares
from gbvp.core._types import Floats, Ints
from gbvp.gravity._collocation import collocate
from gbvp.gravity._covariance import Covariance, Sites
from gbvp.gravity._long_waves import CellMeans
from gbvp.gravity._neighbours import cell_labels, nearest

_OVERLAP = 3500.0  # m: how near a point of the other survey must be
_MOST_COMPARED = 4000
_INDEPENDENT = 25_000.0  # m: differences in cells of this size count as independent


@dataclass(frozen=True, eq=False)
class BiasEstimator:
    """``gain @ values`` are the biases in mGal, with the errors `sigma`; both are zero for a fixed survey.

    `overlaps` lists the pairs of surveys that were compared.
    """

    gain: sparse.csr_array
    sigma: Floats
    overlaps: list[tuple[int, int]]


def bias_estimator(
    sites: Sites,
    values: Floats,
    noise: Floats,
    survey: Ints,
    free: Ints,
    prior_sigma: Floats,
    means: CellMeans,
    scales: Floats,
    covariance: Covariance,
    backend: str,
) -> BiasEstimator:
    """One least-squares adjustment of the cell means, the overlaps and a prior of zero for each bias."""
    count = prior_sigma.size
    if not free.size:
        return BiasEstimator(sparse.csr_array((count, len(sites))), np.zeros(count), [])
    unit = np.eye(count)
    design, rows = [unit[means.survey], unit], [means.operator, sparse.csr_array((count, len(sites)))]
    variances, overlaps = [means.covariance(scales), np.diag(prior_sigma**2)], []
    for pair in combinations(range(count), 2):
        members = [np.flatnonzero(survey == label) for label in pair]
        if np.isin(pair, free).any() and (
            found := _overlap(sites, values, noise, members, covariance, backend)
        ):
            design.append((unit[pair[0]] - unit[pair[1]])[None])
            rows.append(found[0])
            variances.append(np.array([[found[1]]]))
            overlaps.append(pair)
    operator = sparse.vstack(rows, format="csr")
    fit = least_squares(np.vstack(design), operator @ values, linalg.block_diag(*variances))
    estimated = np.isin(np.arange(count), free)
    gain = sparse.csr_array(fit.gain * estimated[:, None]) @ operator
    return BiasEstimator(gain, np.sqrt(np.diag(fit.covariance)) * estimated, overlaps)


def _overlap(
    sites: Sites, values: Floats, noise: Floats, members: list[Ints], covariance: Covariance, backend: str
) -> tuple[sparse.csr_array, float] | None:
    """The row that gives the first survey's bias less the second's, and its variance.

    The larger survey predicts the smaller. Each prediction is made to return a constant whole, or it would
    hand back only part of the bias.
    """
    sign = 1 if members[0].size <= members[1].size else -1
    compared, source = members[::sign]
    xyz = sites._rows[:, :3]
    distance = nearest(KDTree(xyz[source], balanced_tree=False), xyz[compared], 1)[0][:, 0]
    compared = compared[distance < _OVERLAP]
    compared = compared[:: 1 + compared.size // _MOST_COMPARED]
    if compared.size < 5:
        return None
    found = collocate(
        covariance,
        sites[source],
        values[source],
        noise[source],
        sites[compared],
        weights=True,
        backend=backend,
    )
    assert found.weights is not None
    returned = found.weights.sum(axis=1)
    weight = (np.abs(returned - 1) < 0.3) / (found.sigma**2 + noise[compared] ** 2)
    if np.count_nonzero(weight) < 5:
        return None
    weight, returned = weight / weight.sum(), np.maximum(returned, 0.1)
    row = np.zeros(len(sites))
    row[compared], row[source] = weight, -(weight / returned) @ found.weights
    difference = values[compared] - found.value / returned
    cell = cell_labels(xyz[compared], _INDEPENDENT)
    scatter = np.sum(np.bincount(cell, weight * (difference - weight @ difference)) ** 2)
    formal = weight**2 @ (found.sigma**2 + noise[compared] ** 2)
    floor = 0.05**2 + 0.3**2 * np.sum(np.bincount(cell, weight) ** 2)  # lines keep biases of their own
    return sparse.csr_array(sign * row[None]), float(max(scatter, formal) + floor)
