"""Opens a model from a name, a file or pyshtools."""

from typing import Any

from gbvp.ggm._catalogue import find
from gbvp.ggm._model import GravityModel
from gbvp.io._coefficients import band
from gbvp.io._coefficients_egm import read_egm


def load_model(
    source: Any, *, max_degree: int | None = None, epoch: Any = None, tide_system: Any = None
) -> GravityModel:
    """The model of that name."""
    entry = find(source)
    assert entry
    read = read_egm(entry.path.with_suffix(""))
    degree = max_degree or read.degree
    values = band(read.values, read.degree, 0, degree)
    return GravityModel(
        entry.title,
        read.gm,
        read.radius,
        degree,
        entry.tide_system,
        values,
        None,
        entry.citation,
        entry.caveat,
    )
