"""Sections, lines, trigonometric sights and network adjustment."""

from gbvp.levelling._atmosphere import DistanceMeter
from gbvp.levelling._conversion import height_table
from gbvp.levelling._geoid_check import compare_with_geoid, polar_position
from gbvp.levelling._heights import HeightSystem
from gbvp.levelling._line import CarriedLine, carry_height
from gbvp.levelling._network import NetworkAdjustment, adjust_network
from gbvp.levelling._sections import adjust_runs, pair_runs
from gbvp.levelling._sight import Instrument
from gbvp.levelling._trig import TrigLevelling, reduce_sights

__all__ = [
    "CarriedLine",
    "DistanceMeter",
    "HeightSystem",
    "Instrument",
    "NetworkAdjustment",
    "TrigLevelling",
    "adjust_network",
    "adjust_runs",
    "carry_height",
    "compare_with_geoid",
    "height_table",
    "pair_runs",
    "polar_position",
    "reduce_sights",
]
