// The kernels of time-delay networks. Their test oracle is the CPU's `LayerStack`.
//
// blockIdx.y is a job's place in the batch. Each job has `size` floats of `space`, in which the other
// arguments named `from`, `to` and `skip` are places. A table is a row of biases, then a row for each input.
// The host defines EACH, the outputs that a thread makes.

#define THREADS (LANES * WARPS)

__device__ int thread_of_block() { return threadIdx.y * LANES + threadIdx.x; }
__device__ long long job_of(int size) { return (long long)blockIdx.y * size; }

// The n-th of the outputs that this thread makes.
__device__ int output_of(int n) { return (blockIdx.x * EACH + n) * THREADS + thread_of_block(); }

extern "C" __global__ void move(const float* source, int source_size, int from, float* target, int target_size,
                                int count) {
    for (int n = 0; n < EACH && output_of(n) < count; ++n)
        target[job_of(target_size) + output_of(n)] = source[job_of(source_size) + from + output_of(n)];
}

// A time-delay layer. Row r is of the input's row `middle + r * stride`, and reads those at `offsets` from it.
// If `bounds` is a place, it holds the first and the last row that exist, less `origin`.
// A thread block makes LANES outputs of EACH * WARPS rows.
extern "C" __global__ void dense(float* space, int size, int from, int inputs, int to, int outputs, int rows,
                                 const float* table, const int* offsets, int taps, int middle, int stride,
                                 int bounds, int origin, int rectified, int skip) {
    space += job_of(size);
    const int panels = (outputs + LANES - 1) / LANES, output = blockIdx.x % panels * LANES + threadIdx.x;
    const int first = (blockIdx.x / panels * WARPS + threadIdx.y) * EACH;
    if (output >= outputs || first >= rows) return;
    const int lowest = bounds < 0 ? 0 : origin + (int)space[bounds];
    const int highest = bounds < 0 ? size : origin + (int)space[bounds + 1];
    float sums[EACH];
    for (int n = 0; n < EACH; ++n) sums[n] = table[output];
    const float* weights = table + outputs + output;
    for (int tap = 0; tap < taps; ++tap) {
        const float* x[EACH];
        for (int n = 0; n < EACH; ++n) {
            const int row = middle + (first + n < rows ? first + n : first) * stride + offsets[tap];
            x[n] = space + from + (row < lowest ? lowest : row > highest ? highest : row) * inputs;
        }
        for (int i = 0; i < inputs; ++i, weights += outputs)
            for (int n = 0; n < EACH; ++n) sums[n] = fmaf(*weights, x[n][i], sums[n]);
    }
    for (int n = 0; n < EACH && first + n < rows; ++n) {
        const int at = (first + n) * outputs + output;
        space[to + at] = (rectified ? fmaxf(sums[n], 0.0f) : sums[n]) + (skip < 0 ? 0.0f : space[skip + at]);
    }
}
