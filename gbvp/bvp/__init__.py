"""Stokes's and Hotine's functions, their modifications and their integrals."""

from gbvp.bvp._functions import IntegrationFunction
from gbvp.bvp._integrate import cell_weights, integrate, integrate_grid
from gbvp.bvp._modifications import integration_function, truncation_error
from gbvp.bvp._weighting import least_squares_function

__all__ = [
    "IntegrationFunction",
    "cell_weights",
    "integrate",
    "integrate_grid",
    "integration_function",
    "least_squares_function",
    "truncation_error",
]
