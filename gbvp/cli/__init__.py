"""The command line: one small module for each command, each a thin wrapper round `gbvp.api`."""

from gbvp.cli._main import main

__all__ = ["main"]
