"""The project file and the chain that joins the steps."""

from gbvp.workflow._chain import Result

__all__ = ["Result"]
