// The networks' kernels. Their test oracles are the CPU's networks.
//
// blockIdx.y is a job's place in the batch. Each job has `size` floats of `space`, in which the other
// arguments named `from`, `to` and `skip` are places. A table is a row of biases, then a row for each input.
// The host defines EACH, the outputs that a thread makes, and the numbers of the activations.

#define THREADS (LANES * WARPS)
#define HEAD_WIDTH 36

__device__ int thread_of_block() { return threadIdx.y * LANES + threadIdx.x; }
__device__ long long job_of(int size) { return (long long)blockIdx.y * size; }

// The n-th of the outputs that this thread makes.
__device__ int output_of(int n) { return (blockIdx.x * EACH + n) * THREADS + thread_of_block(); }

extern "C" __global__ void move(const float* source, int source_size, int from, float* target, int target_size,
                                int count) {
    for (int n = 0; n < EACH && output_of(n) < count; ++n)
        target[job_of(target_size) + output_of(n)] = source[job_of(source_size) + from + output_of(n)];
}

__device__ float activated(int activation, float x) {
    if (activation == GELU) return 0.5f * x * (1.0f + erff(x * 0.70710678f));
    return activation == RELU ? fmaxf(x, 0.0f) : activation == TANH ? tanhf(x) : x;
}

// A time-delay layer. Row r is of the input's row `middle + r * stride`, and reads those at `offsets` from it.
// If `bounds` is a place, it holds the first and the last row that exist, less `origin`.
// A thread block makes LANES outputs of EACH * WARPS rows.
extern "C" __global__ void dense(float* space, int size, int from, int inputs, int to, int outputs, int rows,
                                 const float* table, const int* offsets, int taps, int middle, int stride,
                                 int bounds, int origin, int activation, int skip) {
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
        space[to + at] = activated(activation, sums[n]) + (skip < 0 ? 0.0f : space[skip + at]);
    }
}

// A square convolution with TensorFlow's padding. The plane `skip` is added, after max pooling if it is larger.
// A table has the slopes of a PReLU above its biases.
extern "C" __global__ void convolve(float* space, int size, int from, int before, int inputs, int to, int side,
                                    int outputs, const float* table, int width, int depthwise, int skip,
                                    int skip_side, int skip_channels) {
    space += job_of(size);
    const int stride = before / side, pad = width > stride ? (width - stride) / 2 : 0;
    const int depth = depthwise ? 1 : inputs, pool = skip_side / side;
    for (int n = 0; n < EACH && output_of(n) < side * side * outputs; ++n) {
        const int channel = output_of(n) % outputs, x = output_of(n) / outputs % side;
        const int y = output_of(n) / outputs / side;
        float sum = table[outputs + channel];
        for (int tap = 0; tap < width * width; ++tap) {
            const int row = y * stride + tap / width - pad, column = x * stride + tap % width - pad;
            if (row < 0 || row >= before || column < 0 || column >= before) continue;
            const float* pixel = space + from + (row * before + column) * inputs + (depthwise ? channel : 0);
            const float* weights = table + (2 + tap * depth) * outputs + channel;
            for (int i = 0; i < depth; ++i) sum = fmaf(weights[i * outputs], pixel[i], sum);
        }
        if (channel < skip_channels) {
            float top = FLOOR;
            for (int tap = 0; tap < pool * pool; ++tap) {
                const int pixel = (y * pool + tap / pool) * skip_side + x * pool + tap % pool;
                top = fmaxf(top, space[skip + pixel * skip_channels + channel]);
            }
            sum += top;
        }
        space[to + output_of(n)] = sum > 0.0f ? sum : sum * table[channel];
    }
}

__device__ float block_sum(float term) {
    __syncthreads();
    shared[thread_of_block()] = term;
    __syncthreads();
    float sum = 0.0f;
    for (int i = 0; i < THREADS; ++i) sum += shared[i];
    return sum;
}

// Layer or group normalisation: a thread block for each `length` values. The table: biases, then gains.
extern "C" __global__ void standardise(float* space, int size, int from, int to, int length, const float* table,
                                       int channels) {
    space += job_of(size) + blockIdx.x * length;
    float sum = 0.0f, squares = 0.0f;
    for (int i = thread_of_block(); i < length; i += THREADS) sum += space[from + i];
    const float mean = block_sum(sum) / length;
    for (int i = thread_of_block(); i < length; i += THREADS)
        squares += (space[from + i] - mean) * (space[from + i] - mean);
    const float scale = 1.0f / sqrtf(block_sum(squares) / length + 1e-5f);
    for (int i = thread_of_block(); i < length; i += THREADS)
        space[to + i] = (space[from + i] - mean) * scale * table[channels + i % channels] + table[i % channels];
}

// Rotary position embedding. Rows are queries, keys and values, and a head's first `pairs` pairs turn.
extern "C" __global__ void rotate(float* space, int size, int at, int rows, int heads, const float* speeds,
                                  int pairs) {
    for (int n = 0; n < EACH && output_of(n) < rows * 2 * heads * pairs; ++n) {
        const int pair = output_of(n) % pairs, head = output_of(n) / pairs % (2 * heads);
        const int row = output_of(n) / pairs / (2 * heads);
        float* x = space + job_of(size) + at + (row * 3 * heads + head) * HEAD_WIDTH + 2 * pair;
        const float a = x[0], b = x[1], c = cosf(row * speeds[pair]), s = sinf(row * speeds[pair]);
        x[0] = a * c - b * s;
        x[1] = b * c + a * s;
    }
}

// Self-attention: a thread for each head of each row.
extern "C" __global__ void attend(float* space, int size, int from, int to, int rows, int heads) {
    space += job_of(size);
    const int own = blockIdx.x * THREADS + thread_of_block(), row = own % rows, head = own / rows;
    if (head >= heads) return;
    const int width = heads * HEAD_WIDTH;
    const float* query = space + from + row * 3 * width + head * HEAD_WIDTH;
    float top = FLOOR, total = 0.0f, mixed[HEAD_WIDTH] = {};
    for (int other = 0; other < rows; ++other) {
        const float* key = query + (other - row) * 3 * width + width;
        float score = 0.0f;
        for (int i = 0; i < HEAD_WIDTH; ++i) score = fmaf(query[i], key[i], score);
        score /= sqrtf((float)HEAD_WIDTH);
        const float kept = __expf(fminf(top - score, 0.0f)), weight = __expf(fminf(score - top, 0.0f));
        for (int i = 0; i < HEAD_WIDTH; ++i) mixed[i] = fmaf(mixed[i], kept, weight * key[width + i]);
        total = fmaf(total, kept, weight);
        top = fmaxf(top, score);
    }
    for (int i = 0; i < HEAD_WIDTH; ++i) space[to + row * width + head * HEAD_WIDTH + i] = mixed[i] / total;
}
