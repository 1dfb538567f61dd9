// The GPU kernels. reference.py is their test oracle, and packing.py describes the tables.
//
// A warp is one block of 32 frames (threadIdx.x), so every parameter read is a broadcast and no
// warp diverges. The warps of a thread block (threadIdx.y) take different states. blockIdx.y is the
// place of the block of frames in the batch. Data is in rows of 32 frames:
//   input   batch x (dimensions, and as many again of variances under a robust rule) x 32
//   rows    batch x count x 32, which `gather` turns into frames x columns
// The host defines WARPS, FLOOR, PLAIN and IMPUTED.

#define LANES 32

extern __shared__ float shared[];

// A sum of exponentials, kept relative to its largest term.
struct LogSum {
    float top = FLOOR, sum = 0.0f;

    __device__ void add(float term) {
        term = fmaxf(term, FLOOR);  // also replaces the NaN of an overflow
        const float smaller = __expf(-fabsf(term - top));
        sum = term > top ? fmaf(sum, smaller, 1.0f) : sum + smaller;
        top = fmaxf(top, term);
    }

    __device__ float value() const { return sum > 0.0f ? top + __logf(sum) : FLOOR; }
};

// This thread's frame in the first of the `count` rows that belong to its block of frames.
__device__ long long lane_of(int count) { return (long long)blockIdx.y * count * LANES + threadIdx.x; }

// Copies the block's input to shared memory, and returns this thread's frame there.
__device__ const float* stage(const float* input, int count) {
    input += lane_of(count);
    for (int d = threadIdx.y; d < count; d += WARPS) shared[d * LANES + threadIdx.x] = input[d * LANES];
    __syncthreads();
    return shared + threadIdx.x;
}

__device__ float density(int rule, const float* table, const float* precisions, long long gaussian,
                         int width, const float* x, const float* v) {
    const float* g = table + gaussian * (1 + 2 * width);
    float total = g[0];
#pragma unroll 13  // the loads go out together. Most models have 13 or 39 dimensions.
    for (int d = 0; d < width; ++d) {
        const float z = fmaf(x[d * LANES], g[2 * d + 1], g[2 * d + 2]);
        if (rule == PLAIN) {
            total -= z * z;
        } else {
            const float t = fmaf(v[d * LANES], precisions[gaussian * (1 + width) + 1 + d], 1.0f);
            const float y = __fdividef(z, t);
            total -= rule == IMPUTED ? y * y : y * z + 0.5f * __logf(t);
        }
    }
    return fmaxf(total, FLOOR);
}

// A warp for each state.
extern "C" __global__ void diagonal(const float* input, float* rows, int count, int dimensions, int rule,
                                    const float* table, const float* precisions, const int* states,
                                    int components) {
    const float* x = stage(input, rule == PLAIN ? dimensions : 2 * dimensions);
    const int row = blockIdx.x * WARPS + threadIdx.y;
    if (row >= count) return;
    const long long first = (long long)states[row] * components;
    LogSum mixture;
    for (int m = 0; m < components; ++m)
        mixture.add(density(rule, table, precisions, first + m, dimensions, x, x + dimensions * LANES));
    rows[lane_of(count) + row * LANES] = mixture.value();
}

// A thread block for a few states of one codebook, whose densities stay in shared memory while they mix them.
extern "C" __global__ void tied(const float* input, float* rows, int count, int dimensions, int rule,
                                const float* table, const float* precisions, const int* states,
                                const float* weights, const int* books, const int* bounds, int parts,
                                int size, float lift, float depth) {
    const int staged = rule == PLAIN ? dimensions : 2 * dimensions, width = dimensions / parts;
    const float* x = stage(input, staged);
    float* terms = shared + staged * LANES + threadIdx.x;
    rows += lane_of(count);
    for (int part = 0; part < parts; ++part, x += width * LANES) {
        const long long first = ((long long)books[blockIdx.x] * parts + part) * size;
        for (int k = threadIdx.y; k < size; k += WARPS)
            terms[k * LANES] = density(rule, table, precisions, first + k, width, x, x + dimensions * LANES);
        __syncthreads();
        float top = FLOOR;
        for (int k = 0; k < size; ++k) top = fmaxf(top, terms[k * LANES]);
        __syncthreads();
        for (int k = threadIdx.y; k < size; k += WARPS)
            terms[k * LANES] = __expf(fmaxf(terms[k * LANES] - top + lift, depth));
        __syncthreads();
        for (int row = bounds[blockIdx.x] + threadIdx.y; row < bounds[blockIdx.x + 1]; row += WARPS) {
            const float* w = weights + ((long long)states[row] * parts + part) * size;
            float sum = 0.0f;
#pragma unroll 16
            for (int k = 0; k < size; ++k) sum = fmaf(w[k], terms[k * LANES], sum);
            rows[row * LANES] = fmaxf(__logf(sum) - lift + top + (part ? rows[row * LANES] : 0.0f), FLOOR);
        }
        __syncthreads();
    }
}

// A warp for each state, with full or block-diagonal covariances; `size` is the padded dimension.
extern "C" __global__ void full(const float* input, float* rows, int count, int dimensions, int rule,
                                const float* table, const long long* offsets, const int* layouts,
                                const int* orders, const int* starts, int components, int size) {
    const float* x = stage(input, dimensions);
    const int row = blockIdx.x * WARPS + threadIdx.y;
    if (row >= count) return;
    const float* g = table + offsets[row];
    orders += layouts[row] * size;
    starts += layouts[row] * (size / 4);
    LogSum mixture;
    for (int m = 0; m < components; ++m) {
        float total = *g++;
        for (int top = 0; top < size; top += 4) {
            float z[4], corner[4];
            for (int i = 0; i < 4; ++i) z[i] = *g++;
            for (int column = starts[top / 4]; column < top; ++column) {
                const float feature = x[orders[column] * LANES];
                for (int i = 0; i < 4; ++i) z[i] = fmaf(feature, *g++, z[i]);
            }
            for (int i = 0; i < 4; ++i) {
                corner[i] = x[orders[top + i] * LANES];
                for (int j = 0; j <= i; ++j) z[i] = fmaf(corner[j], *g++, z[i]);
                total -= z[i] * z[i];
            }
        }
        mixture.add(total);
    }
    rows[lane_of(count) + row * LANES] = mixture.value();
}

// A warp for each class. A wide layer would not fit in shared memory, so the input is read through the cache.
extern "C" __global__ void logits(const float* input, float* rows, int count, int dimensions, int rule,
                                  const float* weights, const float* bias, int classes) {
    const int row = blockIdx.x * WARPS + threadIdx.y;
    if (row >= classes) return;
    input += lane_of(dimensions);
    weights += (long long)row * dimensions;
    float logit = bias[row];
#pragma unroll 16
    for (int d = 0; d < dimensions; ++d) logit = fmaf(weights[d], input[d * LANES], logit);
    rows[lane_of(count) + row * LANES] = logit;
}

// One thread block for each block of frames. It sums each group of classes into the group's own row, and
// then turns all rows into log posteriors less log priors.
extern "C" __global__ void normalise(const float* input, float* rows, int count, int dimensions, int rule,
                                     const float* __restrict__ log_priors, const int* bounds, int classes) {
    rows += lane_of(count);
    LogSum partial, all;
    for (int row = classes + threadIdx.y; row < count; row += WARPS) {
        LogSum group;
#pragma unroll 8
        for (int c = bounds[row - classes]; c < bounds[row - classes + 1]; ++c) group.add(rows[c * LANES]);
        partial.add(rows[row * LANES] = group.value());
    }
    shared[threadIdx.y * LANES + threadIdx.x] = partial.value();
    __syncthreads();
    for (int warp = 0; warp < WARPS; ++warp) all.add(shared[warp * LANES + threadIdx.x]);
    const float total = all.value();
#pragma unroll 8
    for (int row = threadIdx.y; row < count; row += WARPS)
        rows[row * LANES] = fmaxf(rows[row * LANES] - total - log_priors[row], FLOOR);
}

// Transposes 32 picked rows through shared memory, padded against bank conflicts.
extern "C" __global__ void gather(const float* rows, float* scores, int count, const int* picks, int columns) {
    const int first = blockIdx.x * LANES, column = first + threadIdx.x;
    for (int i = threadIdx.y; i < LANES && first + i < columns; i += WARPS)
        shared[i * (LANES + 1) + threadIdx.x] = rows[lane_of(count) + picks[first + i] * LANES];
    __syncthreads();
    if (column >= columns) return;
    for (int t = threadIdx.y; t < LANES; t += WARPS)
        scores[((long long)blockIdx.y * LANES + t) * columns + column] = shared[threadIdx.x * (LANES + 1) + t];
}
