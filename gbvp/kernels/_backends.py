"""The choice of back end."""

import importlib
from types import ModuleType

from gbvp.core._errors import InputError


def resolve_backend(backend: str = "auto") -> str:
    """The back end that will run: ``cupy``, ``numba`` or ``numpy``."""
    if backend not in ("auto", "numba", "numpy"):
        raise InputError(f"{backend!r} is not a back end", "Use auto, cupy, numba or numpy")
    return "numba" if backend == "auto" else backend


def implementation(backend: str, family: str) -> ModuleType:
    """The module that holds a family of operations for a back end."""
    return importlib.import_module(f"gbvp.kernels._{resolve_backend(backend)}.{family}")
