"""The compiler settings that every Numba kernel shares."""

import os
from collections.abc import Callable
from typing import Any

import numba

from gbvp.core._folders import cache_folder

# Reordering lets sums vectorise. NaN and infinity keep their meaning, unlike under fastmath=True.
_FAST = {"contract", "reassoc", "nsz", "arcp"}


def compiled(
    parallel: bool = False, inline: bool = False, exact: bool = False, borrows: bool = False
) -> Callable[[Any], Any]:
    """Compile on first use and keep the result in gbvp's cache, since the installation may be read-only.

    `exact` forbids reordering, for formulas arranged against cancellation. `borrows` is for a function that
    makes no array: it drops the counting of references, an atomic write that threads would fight over.
    """

    def decorate(function: Any) -> Any:
        options = {
            "parallel": parallel,
            "nogil": True,
            "error_model": "numpy",
            "fastmath": False if exact else _FAST,
            "inline": "always" if inline else "never",
        }
        if borrows:
            options["_nrt"] = False
        before = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = os.environ.get("NUMBA_CACHE_DIR") or str(cache_folder() / "numba")
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:  # no folder can be written, so compile each time
            return numba.njit(**options)(function)
        finally:
            numba.config.CACHE_DIR = before

    return decorate
