// Just enough CUDA to run kernels.cu on a CPU: each thread of a block is a fibre that yields at a
// barrier. Running them first to last, then last to first, exposes a missing barrier.
#undef _FORTIFY_SOURCE  // it forbids a jump to another stack
#include <setjmp.h>
#include <ucontext.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <string>
#include <type_traits>
#include <utility>

#define __global__
#define __device__
#define __shared__
#define __expf expf
#define __logf logf
#define __fdividef(a, b) ((a) / (b))

struct Index { unsigned x, y; } threadIdx, blockIdx;
constexpr int SHARED_FLOATS = 16 * 1024, STACK = 32 * 1024;
constexpr float UNTOUCHED = 3e33f;  // not NaN, which the kernels' fmaxf would hide
float shared[SHARED_FLOATS];

// A fibre is made once, and then switched with jumps, since swapcontext calls the system each time.
struct Fibre { jmp_buf place; bool made, done; char stack[STACK]; };
static Fibre fibres[1024], *running;
static jmp_buf scheduler;
static std::function<void()> body;

void __syncthreads() { if (!_setjmp(running->place)) _longjmp(scheduler, 1); }

static void enter() {
    for (;; __syncthreads()) {
        body();
        running->done = true;
    }
}

static void resume(Fibre* fibre) {
    running = fibre;
    if (_setjmp(scheduler)) return;
    if (std::exchange(fibre->made, true)) _longjmp(fibre->place, 1);
    ucontext_t context;
    getcontext(&context);
    context.uc_stack.ss_sp = fibre->stack;
    context.uc_stack.ss_size = STACK;
    makecontext(&context, enter, 0);
    setcontext(&context);
}

// Returns what went wrong, or nothing. `shape` is the grid, the block, shared bytes and the order.
static const char* run(const int* shape) {
    const int threads = shape[2] * shape[3], granted = shape[4] / 4;
    for (int n = 0, blocks = shape[0] * shape[1]; n < blocks; ++n) {
        const unsigned block = shape[5] ? blocks - 1 - n : n;
        blockIdx = {block % shape[0], block / shape[0]};
        std::fill_n(shared, SHARED_FLOATS, UNTOUCHED);
        for (int i = 0; i < threads; ++i) fibres[i].done = false;
        for (int finished = 0; finished < threads;) {
            for (int i = 0; i < threads; ++i) {
                const unsigned thread = shape[5] ? threads - 1 - i : i;
                threadIdx = {thread % shape[2], thread / shape[2]};
                resume(&fibres[thread]);
                finished += running->done;
            }
            if (finished && finished < threads) {
                for (int i = 0; i < threads; ++i) fibres[i].made = false;  // some are still inside the kernel
                return "some threads skipped a barrier";
            }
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
