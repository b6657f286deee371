"""Jumps in flight height. A draped survey, or a line flown at a height of its own, is no fault."""

import numpy as np
import pandas as pd
from scipy import ndimage
from scipy.spatial import KDTree

from gbvp.core._types import Bools, Floats, Ints
from gbvp.gravity._airborne._profile import Profile, changes

_STEP_M = 25.0
_OFF_LEVEL_M = 40.0
_MARGIN_M = 500.0
_BAD_SHARE = 0.1


def height_jumps(bins: Profile, survey: Ints) -> tuple[Bools, Bools]:
    """The bins in a jump, and those of lines that are off their height for over a tenth of the way."""
    off = _after_steps(bins) | _off_level(bins, survey)
    behind, ahead = bins.reach(_MARGIN_M)
    total = np.append(0, np.cumsum(off))
    share = np.bincount(bins.line, off) / np.maximum(np.bincount(bins.line), 1)
    return total[ahead + 1] > total[behind], share[bins.line] > _BAD_SHARE


def _median(values: Floats, group: Ints) -> Floats:
    return pd.Series(values).groupby(group).transform("median").to_numpy()


def _after_steps(bins: Profile) -> Bools:
    """Bins displaced by sudden steps, which are far out of keeping with the climb just before and after."""
    climb = np.where(changes(bins.stretch), 0, np.diff(bins.height, prepend=bins.height[0]))
    sudden = climb - ndimage.median_filter(climb, 5, mode="mirror")
    roughness = ndimage.median_filter(np.abs(np.diff(climb, prepend=0)), 21, mode="mirror")
    large = np.minimum(np.abs(sudden), np.abs(climb)) > np.maximum(_STEP_M, 10 * roughness)
    if not large.any():
        return large
    # A step inside a bin is shared with the next one.
    shift = np.cumsum(np.where(ndimage.binary_dilation(large), sudden, 0))
    return large | (np.abs(shift - _median(shift, bins.line)) > _STEP_M)


def _off_level(bins: Profile, survey: Ints) -> Bools:
    """Bins far from their line's usual height, where the lines around are level."""
    departure = np.abs(bins.height - _median(bins.height, bins.line))
    off = departure > np.maximum(_OFF_LEVEL_M, 9 * _median(departure, survey))
    if not off.any():
        return off
    level = np.bincount(bins.line, off) <= 0.01 * np.bincount(bins.line)
    starts = bins.groups(np.full(len(bins), 3000.0))
    suspects = np.flatnonzero(np.logical_or.reduceat(off, starts))
    xyz, line, survey = bins.xyz[starts], bins.line[starts], survey[starts]
    near = KDTree(xyz).query(xyz[suspects], k=np.arange(min(64, starts.size)) + 1)[1]
    others = (line[near] != line[suspects, None]) & (survey[near] == survey[suspects, None])
    votes = np.bincount(line[suspects], np.sum(others * (level[line[near]] - 0.5), axis=1), level.size)
    return off & (votes > 0)[bins.line]
