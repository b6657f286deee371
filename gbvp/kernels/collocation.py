"""Local collocation: many small dense systems, one for each block of targets."""

from typing import NamedTuple

from gbvp.core._types import Floats, Ints
from gbvp.kernels._backends import implementation

HARMONIC, MARKOV, HIRVONEN, GAUSSIAN = range(4)

# A harmonic term is continued down by at most this share of its depth, where it is four times as strong.
DEEPEST_CONTINUATION = 0.25


class Terms(NamedTuple):
    """A covariance function: a sum of terms of one kind, each with its variance and its scale in metres."""

    kind: int
    variances: Floats
    scales: Floats


class Blocks(NamedTuple):
    """Block b predicts the targets ``starts[b]:starts[b + 1]`` from the sites ``neighbours[b]``.

    A row of `neighbours` ends in -1 where it has fewer sites than the widest.
    """

    starts: Ints
    neighbours: Ints


def predict_blocks(
    terms: Terms,
    sites: Floats,
    noise: Floats,
    values: Floats,
    targets: Floats,
    blocks: Blocks,
    backend: str,
) -> tuple[Floats, Floats, Floats]:
    """The collocation weights of each target, its error variance, and the vertical gradient of the field.

    `sites` and `targets` have rows of x, y, z on the sphere and height, in metres. `noise` holds variances.
    The weights have a row for each target and the columns of `blocks.neighbours`, with zero at the padding.
    `values` serve for the gradient alone.
    """
    module = implementation(backend, "collocation")
    result: tuple[Floats, Floats, Floats] = module.predict_blocks(
        terms, sites, noise, values, targets, blocks
    )
    return result
