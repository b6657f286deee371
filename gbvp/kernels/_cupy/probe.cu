// Shows that the compiler, the driver and the device work together.
#include "reduce.cuh"

extern "C" __global__ void probe(const double* values, int count, double* total) {
    double sum = 0;
    for (int i = threadIdx.x; i < count; i += blockDim.x) sum += values[i];
    sum = block_sum<64>(sum);
    if (threadIdx.x == 0) *total = sum;
}
