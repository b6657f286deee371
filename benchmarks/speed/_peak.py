"""The machine's float64 peak, as far as a large matrix product reaches it."""

import numpy as np

from benchmarks.speed.harness import timed


def matrix_product(backend: str) -> dict[str, float]:
    """Multiply two matrices where the back end runs."""
    if backend == "cupy":
        import cupy as xp
    else:
        xp = np
    size = 2048
    matrix = xp.asarray(np.random.default_rng(0).random((size, size)))
    for _ in range(5):
        with timed():
            float((matrix @ matrix)[0, 0])  # reading a value waits for a device
    return {"flops": 2.0 * size**3}
