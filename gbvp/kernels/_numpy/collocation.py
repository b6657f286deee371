"""Local collocation in NumPy."""

import numpy as np
from scipy import linalg

from gbvp.core._types import Floats
from gbvp.kernels.collocation import DEEPEST_CONTINUATION, HARMONIC, HIRVONEN, MARKOV, Blocks, Terms


def squared_distances(first: Floats, second: Floats) -> Floats:
    """Squared chords between every row of `first` and of `second`, over any leading axes."""
    x, y, z = (first[..., :, None, axis] - second[..., None, :, axis] for axis in range(3))
    return x * x + y * y + z * z


def unit_term(kind: int, scale: float, squared: Floats, height1: Floats, height2: Floats) -> Floats:
    """One term of unit variance, at squared distances and between two heights."""
    if kind == HARMONIC:
        z = _separation(scale, height1, height2)
        slant = squared + z * z
        return scale**2 * z / (slant * np.sqrt(slant))
    ratio = squared / scale**2
    if kind == MARKOV:
        return (1 + np.sqrt(ratio)) * np.exp(-np.sqrt(ratio))
    return 1 / (1 + ratio) if kind == HIRVONEN else np.exp(-ratio)


def covariance(terms: Terms, squared: Floats, height1: Floats, height2: Floats) -> Floats:
    """The sum of the terms."""
    total = np.zeros(np.broadcast_shapes(squared.shape, height1.shape, height2.shape))
    for variance, scale in zip(terms.variances, terms.scales, strict=True):
        total += variance * unit_term(terms.kind, scale, squared, height1, height2)
    return total


def _separation(scale: float, height1: Floats, height2: Floats) -> Floats:
    floor = -DEEPEST_CONTINUATION * scale
    return scale + np.maximum(height1, floor) + np.maximum(height2, floor)


def _vertical_derivative(terms: Terms, squared: Floats, height1: Floats, height2: Floats) -> Floats:
    total = np.zeros_like(squared)
    if terms.kind == HARMONIC:
        for variance, scale in zip(terms.variances, terms.scales, strict=True):
            z2 = _separation(scale, height1, height2) ** 2
            total += variance * scale**2 * (squared - 2 * z2) / (squared + z2) ** 2.5
    return total


def predict_blocks(
    terms: Terms, sites: Floats, noise: Floats, values: Floats, targets: Floats, blocks: Blocks
) -> tuple[Floats, Floats, Floats]:
    """See `gbvp.kernels.collocation.predict_blocks`."""
    weights = np.zeros((len(targets), blocks.neighbours.shape[1]))
    variance = covariance(terms, np.zeros(len(targets)), targets[:, 3], targets[:, 3])
    gradient = np.zeros(len(targets))
    for start, stop, row in zip(blocks.starts[:-1], blocks.starts[1:], blocks.neighbours, strict=True):
        near = row[row >= 0]
        known, wanted = sites[near], targets[start:stop]
        system = covariance(terms, squared_distances(known, known), known[:, 3:], known[:, 3])
        factor = linalg.cho_factor(system + np.diag(noise[near]), check_finite=False)
        geometry = squared_distances(known, wanted), known[:, 3:], wanted[:, 3]
        cross = covariance(terms, *geometry)
        solved = linalg.cho_solve(factor, np.column_stack([cross, values[near]]), check_finite=False)
        weights[start:stop, : near.size] = solved[:, :-1].T
        variance[start:stop] -= np.sum(cross * solved[:, :-1], axis=0)
        gradient[start:stop] = solved[:, -1] @ _vertical_derivative(terms, *geometry)
    return weights, variance, gradient
