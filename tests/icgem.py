"""Writes small, simulated ICGEM files."""

import numpy as np

HEADER = {
    "product_type": "gravity_field",
    "modelname": "simulated",
    "earth_gravity_constant": "3.986004415E+14",
    "radius": "6378136.3",
    "errors": "formal",
    "tide_system": "zero_tide",
}


def simulated(degree=6, seed=0):
    """Coefficients as [C or S, n, m], with the Earth's C00 and C20."""
    square = np.tril(np.random.default_rng(seed).normal(size=(2, degree + 1, degree + 1))) * 1e-7
    square[:, :2], square[1, :, 0] = 0, 0
    square[0, 0, 0], square[0, 2, 0] = 1, -4.841694e-4
    return square


def records(square, sigmas=" 3.0000e-11 4.0000e-11", by_order=False):
    """A line for each coefficient."""
    places = sorted(
        zip(*np.tril_indices(square.shape[1]), strict=True), key=lambda p: p[::-1] if by_order else p
    )
    return [f"gfc {n:4} {m:4} {square[0, n, m]: .16e} {square[1, n, m]: .16e}{sigmas}" for n, m in places]


def icgem_text(lines, degree=6, **keywords):
    """A whole file. A keyword set to None is left out."""
    header = HEADER | {"max_degree": degree} | keywords
    head = [f"{key:24}{value}" for key, value in header.items() if value is not None]
    return "\n".join([*head, "key L M C S sigma C sigma S", "end_of_head =======", *lines, ""])
