// The sum of one value from each thread, returned to all of them. Every thread of the block must call it.
// THREADS is the size of the block, a power of two. The order of the additions is fixed.
template <int THREADS>
__device__ double block_sum(double value) {
    __shared__ double partial[THREADS];
    partial[threadIdx.x] = value;
    __syncthreads();
    for (unsigned half = THREADS / 2; half > 0; half /= 2) {
        if (threadIdx.x < half) partial[threadIdx.x] += partial[threadIdx.x + half];
        __syncthreads();
    }
    const double total = partial[0];
    __syncthreads();  // the next call writes here again
    return total;
}
