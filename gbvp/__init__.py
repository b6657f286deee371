"""gbvp: the gravity potential at stations, and offsets between height datums.

The function behind each command is in `gbvp.api`. The steps that they join are in the other packages.
"""

from gbvp.core import GbvpError, GbvpWarning, InputError, LimitError
from gbvp.core._version import __version__

__all__ = ["GbvpError", "GbvpWarning", "InputError", "LimitError", "__version__"]
