// Just enough CUDA to run kernels.cu on a CPU: each thread of a block is a fibre that yields at a
// barrier. Running them first to last, then last to first, exposes a missing barrier.
#include <ucontext.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#define __global__
#define __device__
#define __shared__
#define __expf expf
#define __logf logf
#define __fdividef(a, b) ((a) / (b))

struct Index { unsigned x, y; } threadIdx, blockIdx;
constexpr int SHARED_FLOATS = 64 * 1024, STACK = 32 * 1024;
constexpr float UNTOUCHED = 3e33f;  // not NaN, which the kernels' fmaxf would hide
float shared[SHARED_FLOATS];

struct Fibre { ucontext_t context; bool done; };
static ucontext_t scheduler;
static Fibre* running;
static std::function<void()> body;

void __syncthreads() { swapcontext(&running->context, &scheduler); }
static void enter() { body(); running->done = true; }

// Returns what went wrong, or nothing. `shape` is the grid, the block, shared bytes and the order.
static const char* run(const int* shape) {
    const int threads = shape[2] * shape[3], granted = shape[4] / 4;
    std::vector<Fibre> fibres(threads);
    static std::vector<char> stacks(1024 * STACK);
    for (int n = 0, blocks = shape[0] * shape[1]; n < blocks; ++n) {
        const unsigned block = shape[5] ? blocks - 1 - n : n;
        blockIdx = {block % shape[0], block / shape[0]};
        std::fill_n(shared, SHARED_FLOATS, UNTOUCHED);
        for (int i = 0; i < threads; ++i) {
            fibres[i].done = false;
            getcontext(&fibres[i].context);
            fibres[i].context.uc_stack.ss_sp = &stacks[i * STACK];
            fibres[i].context.uc_stack.ss_size = STACK;
            fibres[i].context.uc_link = &scheduler;
            makecontext(&fibres[i].context, enter, 0);
        }
        for (int finished = 0; finished < threads;) {
            for (int i = 0; i < threads; ++i) {
                const unsigned thread = shape[5] ? threads - 1 - i : i;
                threadIdx = {thread % shape[2], thread / shape[2]};
                running = &fibres[thread];
                swapcontext(&scheduler, &running->context);
                finished += running->done;
            }
            if (finished && finished < threads) return "some threads skipped a barrier";
        }
        if (std::any_of(shared + granted, shared + SHARED_FLOATS, [](float x) { return x != UNTOUCHED; }))
            return "shared memory was written past its end";
    }
    return nullptr;
}

// A parameter's type as numpy writes it, such as "f4 " or "*i8 ".
template <class T> std::string describe() {
    using Element = std::remove_pointer_t<T>;
    return std::string(std::is_pointer_v<T> ? "*" : "") + (std::is_integral_v<Element> ? "i" : "f") +
           std::to_string(sizeof(Element)) + " ";
}

template <class... T, size_t... I> void call(void (*kernel)(T...), void** values, std::index_sequence<I...>) {
    kernel(*static_cast<T*>(values[I])...);
}

template <class... T> const char* launch(void (*kernel)(T...), const int* shape, const char* types, void** values) {
    if ((describe<T>() + ...) != types) return "the arguments do not match the kernel's parameters";
    body = [=] { call(kernel, values, std::index_sequence_for<T...>()); };
    return run(shape);
}

#define EXPORT(name) \
    extern "C" const char* launch_##name(const int* shape, const char* types, void** values) { \
        return launch(name, shape, types, values); \
    }
