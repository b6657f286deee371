"""A simulated twin of the Amazon airborne survey, round the six real stations."""

from gbvp.examples._amazon_simulated._files import write

SUMMARY = "A simulated airborne survey of the Amazon, from raw lines to a planted datum offset"

__all__ = ["SUMMARY", "write"]
