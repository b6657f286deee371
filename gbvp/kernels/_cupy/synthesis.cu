// Spherical harmonic synthesis; kernels/synthesis.py states the operations.

constexpr int THREADS = 32, STENCIL = 8, RESCALE_BITS = 200;

// What every point needs of one degree and order.
struct Term { double rise, fall, c, s, c_shifted, s_shifted; };

__device__ double e_of(double n, double m) { return sqrt((n - m) * (n + m) / fabs(4 * n * n - 1)); }

// Blocks: groups of points by orders. A warp works out 32 degrees together, a thread each, and then each
// thread runs its own point through them. A point's record is ratio sin, ratio^2, log2 ratio and log2 cos.
extern "C" __global__ void order_sums(
    const double* __restrict__ cosines, const double* __restrict__ sines, int degree,
    const double* __restrict__ log_sectoral, const double* __restrict__ points, int count,
    double* __restrict__ sums) {
    __shared__ Term terms[THREADS];
    const int m = blockIdx.y, point = blockIdx.x * THREADS + threadIdx.x;
    const double* record = points + 4LL * min(point, count - 1);
    const long long origin = (long long)m * (2 * degree + 1 - m) / 2;
    const double along = record[0], square = record[1];
    const double log_start = log_sectoral[m] + m * record[2] + max(m - 1, 0) * record[3];
    const double large = ldexp(1.0, RESCALE_BITS);
    int exponent = (int)floor(log_start);
    double old = 0, now = exp2(log_start - exponent), total[2][4] = {};

    for (int first = m; first <= degree; first += THREADS) {
        const int n = first + threadIdx.x;
        if (n <= degree) {
            const double e_next = e_of(n + 1, m), shift = n < degree ? (2 * n + 3) * e_next : 0;
            const long long here = origin + n, next = origin + min(n + 1, degree);
            terms[threadIdx.x] = {1 / e_next, e_of(n, m) / e_next, cosines[here], sines[here],
                                  shift * cosines[next], shift * sines[next]};
        }
        __syncthreads();
        const int steps = min(THREADS, degree + 1 - first);
        for (int k = 0; k < steps; ++k) {
            const Term term = terms[k];
            // Running sums of running sums stand in for the factors n and n^2.
            total[0][2] += total[0][1] += total[0][0] += term.c * now;
            total[1][2] += total[1][1] += total[1][0] += term.s * now;
            total[0][3] += term.c_shifted * now;
            total[1][3] += term.s_shifted * now;
            const double next = term.rise * along * now - term.fall * square * old;
            old = now;
            now = next;
        }
        __syncthreads();
        if (fabs(now) > large) {
            exponent += RESCALE_BITS;
            old /= large;
            now /= large;
#pragma unroll
            for (int i = 0; i < 8; ++i) total[i / 4][i % 4] /= large;
        }
    }

    if (point >= count) return;
#pragma unroll
    for (int row = 0; row < 2; ++row) {
        // The running sums have the factors d = degree + 1 - n and d (d + 1)/2.
        const double weighted = (degree + 2) * total[row][0], once = total[row][1];
        double* out = sums + (2LL * m + row) * 4 * count + point;
        out[0] = ldexp(total[row][0], exponent);
        out[count] = ldexp(weighted - once, exponent);
        out[2LL * count] = ldexp((degree + 3) * (weighted - 2 * once) + 2 * total[row][2], exponent);
        out[3LL * count] = ldexp(total[row][3], exponent);
    }
}

// The first of the eight B-splines over a position, and their weights.
struct Stencil {
    int first;
    double weight[STENCIL];

    __device__ Stencil(const double* pieces, double position, int size) {
        first = min(max((int)position, 0), size - STENCIL);
#pragma unroll
        for (int j = 0; j < STENCIL; ++j) {
            weight[j] = 0;
#pragma unroll
            for (int power = STENCIL - 1; power >= 0; --power)
                weight[j] = weight[j] * (position - first) + pieces[power * STENCIL + j];
        }
    }
};

// A thread for each field of each point, so that neighbours read neighbouring numbers.
// A point's record is row, column and level.
extern "C" __global__ void interpolate(
    const double* __restrict__ pieces, const double* __restrict__ table, int rows, int columns, int terms,
    int fields, const double* __restrict__ points, int count, double* __restrict__ values) {
    const long long thread = (long long)blockIdx.x * blockDim.x + threadIdx.x;
    if (thread >= (long long)count * fields) return;
    const double* record = points + 3 * (thread / fields);
    const Stencil down(pieces, record[0], rows), across(pieces, record[1], columns);
    const int node = terms * fields;
    const double* corner = table + ((long long)down.first * columns + across.first) * node + thread % fields;
    double b1 = 0, b2 = 0;
    for (int term = terms - 1; term >= 0; --term) {  // Clenshaw's recurrence
        double coefficient = 0;
#pragma unroll
        for (int i = 0; i < STENCIL; ++i) {
            double line = 0;
#pragma unroll
            for (int j = 0; j < STENCIL; ++j)
                line += across.weight[j] * corner[(i * columns + j) * node + term * fields];
            coefficient += down.weight[i] * line;
        }
        const double b0 = coefficient + (term ? 2 : 1) * record[2] * b1 - b2;
        b2 = b1;
        b1 = b0;
    }
    values[thread] = b1;
}
