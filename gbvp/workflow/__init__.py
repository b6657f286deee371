"""The project file and the chain that joins the steps."""

from gbvp.workflow._chain import Result
from gbvp.workflow._check import StationCheck
from gbvp.workflow._radius import RadiusStudy

__all__ = ["RadiusStudy", "Result", "StationCheck"]
