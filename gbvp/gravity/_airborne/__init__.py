"""Airborne surveys: screening, levelling and thinning."""

from gbvp.gravity._airborne._process import Survey, process_survey

__all__ = ["Survey", "process_survey"]
