"""CUDA versions of the operations, launched through CuPy."""
