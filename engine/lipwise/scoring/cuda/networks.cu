// The kernels of time-delay networks. Their test oracle is the CPU's `LayerStack`.
//
// blockIdx.y is a job's place in the batch. Each job has `size` floats of `space`, in which the other
// arguments named `from`, `to` and `skip` are places. A table is a row of biases, then a row for each input.
// The host defines EACH, the outputs that a thread works on. It is at most WARPS.

#define THREADS (LANES * WARPS)

__device__ int thread_of_block() { return threadIdx.y * LANES + threadIdx.x; }
__device__ long long job_of(int size) { return (long long)blockIdx.y * size; }

// The n-th of the outputs that this thread makes.
__device__ int output_of(int n) { return (blockIdx.x * EACH + n) * THREADS + thread_of_block(); }

extern "C" __global__ void move(const float* source, float* target, int source_size, int from, int target_size,
                                int count) {
    for (int n = 0; n < EACH && output_of(n) < count; ++n)
        target[job_of(target_size) + output_of(n)] = source[job_of(source_size) + from + output_of(n)];
}

// A time-delay layer. Row r is of the input's row `middle + r * stride`, and reads those at `offsets` from it.
// If `bounds` is a place, it holds the first and the last row that exist, less `origin`.
// A thread block makes LANES outputs of EACH rows. Its warps share out the inputs, because a job is too
// small to fill a GPU, and a warp that took them all would spend its time waiting for each load.
extern "C" __global__ void dense(float* space, int size, int from, int inputs, int to, int outputs, int rows,
                                 const float* table, const int* offsets, int taps, int middle, int stride,
                                 int bounds, int origin, int rectified, int skip) {
    space += job_of(size);
    const int panels = (outputs + LANES - 1) / LANES, output = blockIdx.x % panels * LANES + threadIdx.x;
    const int first = blockIdx.x / panels * EACH;
    const int lowest = bounds < 0 ? 0 : origin + (int)space[bounds];
    const int highest = bounds < 0 ? size : origin + (int)space[bounds + 1];
    float sums[EACH] = {};
    for (int tap = 0; tap < taps && output < outputs; ++tap) {
        const float* weights = table + (1 + tap * inputs) * outputs + output;
        const float* x[EACH];
        for (int n = 0; n < EACH; ++n) {
            const int row = middle + (first + n < rows ? first + n : first) * stride + offsets[tap];
            x[n] = space + from + (row < lowest ? lowest : row > highest ? highest : row) * inputs;
        }
#pragma unroll 8
        for (int i = threadIdx.y; i < inputs; i += WARPS)
            for (int n = 0; n < EACH; ++n) sums[n] = fmaf(weights[i * outputs], x[n][i], sums[n]);
    }
    for (int n = 0; n < EACH; ++n) shared[n * THREADS + thread_of_block()] = sums[n];
    __syncthreads();
    const int n = threadIdx.y, at = (first + n) * outputs + output;
    if (n >= EACH || first + n >= rows || output >= outputs) return;
    float sum = table[output];
    for (int warp = 0; warp < WARPS; ++warp) sum += shared[n * THREADS + warp * LANES + threadIdx.x];
    space[to + at] = (rectified ? fmaxf(sum, 0.0f) : sum) + (skip < 0 ? 0.0f : space[skip + at]);
}
