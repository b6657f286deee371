"""Gravity observations: reductions, screening, airborne surveys and collocation."""

from gbvp.gravity._crossovers import Crossovers, find_crossovers

__all__ = ["Crossovers", "find_crossovers"]
