"""Elevation models: the reference surface, water, and terrain effects."""

from gbvp.core._sphere import Region
from gbvp.dem._effects import terrain_effects
from gbvp.dem._load import load_topography
from gbvp.dem._topography import Topography

__all__ = ["Region", "Topography", "load_topography", "terrain_effects"]
