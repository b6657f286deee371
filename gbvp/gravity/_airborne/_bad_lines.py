"""Finds whole lines that the others contradict, and levels the rest."""

from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy import special
from scipy.spatial import KDTree

from gbvp.core._least_squares import SIGMA_PER_MAD, robust_sigma
from gbvp.core._types import Bools, Floats, Ints
from gbvp.gravity._airborne._adjust import Adjustment, adjust, connected, group_sizes
from gbvp.gravity._airborne._compare import Comparisons
from gbvp.gravity._airborne._samples import Reason

_LEAST_SIGMA = 0.5  # mGal: a line that agrees this well is never bad, however much better the others are
_CAP = 5.0  # so that one wild crossover condemns neither of its lines
_NEAR = 36
_FALSE_ALARM = 1e-5
_LEAST_BIAS_MGAL, _BIAS_SIGMAS = 10.0, 5.0


def level_lines(
    crossings: Comparisons, flanked: Comparisons, lines: int, drift: bool
) -> tuple[Adjustment, NDArray[np.uint8]]:
    """The adjustment of the good lines, and the reason against each line."""
    reason = np.zeros(lines, dtype=np.uint8)
    while True:
        good = reason == Reason.KEPT
        crossings, flanked = crossings.among(good), flanked.among(good)
        fit = adjust(crossings, flanked, lines, drift)
        scores = np.zeros(len(crossings))
        if np.isfinite(fit.noise):
            residual = crossings.after(fit.bias, fit.drift) / np.sqrt(fit.spare)
            scores = _scores(crossings, residual / np.maximum(fit.sigma, _LEAST_SIGMA), 2)
        if (bad := _worst_first(crossings.line, scores, 2, np.full(lines, 2.0))).any():
            reason[bad] = Reason.BAD_LINE_CROSSOVERS
        elif (bad := _against_neighbours(flanked, fit, *_mean_scores(crossings.line, scores, lines))).any():
            reason[bad] = Reason.BAD_LINE_NEIGHBOURS
        elif (bad := _far_off(fit)).any():
            reason[bad] = Reason.BAD_LINE_BIAS
        else:
            return fit, reason


def _scores(comparisons: Comparisons, standard: Floats, blamed: int) -> Floats:
    """Capped squares of standardised misfits, scaled down where other lines nearby disagree as much."""
    if len(comparisons) > _NEAR:
        found, line = KDTree(comparisons.xyz).query(comparisons.xyz, k=_NEAR)[1], comparisons.line
        other = np.ones(found.shape, dtype=bool)
        for theirs, ours in product(line.T[:blamed], line.T):
            other &= theirs[found] != ours[:, None]
        sizes = np.sort(np.where(other, np.abs(standard[found]), np.inf), axis=1)
        count = other.sum(axis=1)
        local = np.where(count >= 6, SIGMA_PER_MAD * sizes[np.arange(count.size), count // 2], 0)
        standard = standard / np.maximum(local / 1.3, 1)  # a median of so few is that far out by chance
    return np.minimum(standard**2, _CAP**2)


def _mean_scores(line: Ints, scores: Floats, lines: int) -> tuple[Floats, Ints]:
    count = np.bincount(line.ravel(), minlength=lines)
    return np.bincount(line.ravel(), np.repeat(scores, line.shape[1]), lines) / np.maximum(count, 1), count


def _worst_first(line: Ints, scores: Floats, blamed: int, limit: Floats) -> Bools:
    """Lines that fail both their limit on the RMS and a chi-squared test. `blamed` lines share each score.

    A bad line spoils its partners' scores too, so the worst is taken out before the next is judged.
    """
    bad = np.zeros(limit.size, dtype=bool)
    while True:
        mean, count = _mean_scores(line[:, :blamed], scores, limit.size)
        fails = (mean > limit**2) & (count >= 3) & (special.chdtrc(count, mean * count) < _FALSE_ALARM)
        if not fails.any():
            return bad
        bad[np.argmax(fails * (mean - 1) * np.sqrt(count))] = True
        keep = ~bad[line].any(axis=1)
        line, scores = line[keep], scores[keep]


def _against_neighbours(
    flanked: Comparisons, fit: Adjustment, at_crossings: Floats, crossings: Ints
) -> Bools:
    """The field itself differs between lines, so one that its crossovers vouch for needs a strong case."""
    lines, own = fit.bias.size, flanked.line[:, 0]
    residual = flanked.after(fit.bias, fit.drift)
    residual = residual - _mean_scores(own[:, None], residual, lines)[0][own]
    width = np.rint(np.log2(np.maximum(flanked.apart, 1) / (np.median(flanked.apart) if own.size else 1)))
    # The field may be rougher one way than the other, so each family of parallel lines has its own scale.
    kind = 100 * connected(flanked, lines)[own] + width
    for each in np.unique(kind):
        residual[kind == each] /= max(robust_sigma(residual[kind == each]), 2 * _LEAST_SIGMA)
    limit = np.where((crossings >= 4) & (at_crossings < 1.7), 3.5, 2.2)
    limit[np.bincount(own, minlength=lines) < 8] = np.inf
    return _worst_first(flanked.line, _scores(flanked, residual, 1), 1, limit)


def _far_off(fit: Adjustment) -> Bools:
    """Lines with a bias that is too large to be of the same kind as the others'."""
    bad = np.zeros(fit.bias.size, dtype=bool)
    for group in np.unique(fit.group[group_sizes(fit.group) >= 6]):
        bias = fit.bias[fit.group == group]
        far = np.abs(bias - np.median(bias)) > max(_LEAST_BIAS_MGAL, _BIAS_SIGMAS * robust_sigma(bias))
        # Many lines at another level are another campaign, which the levelling has put right.
        bad[fit.group == group] = far & (far.sum() <= max(0.15 * far.size, 2))
    return bad
