"""Tools that test the CUDA kernels without a GPU. docs/gpu.md explains them."""
