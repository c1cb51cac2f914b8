// Runs unmodified CUDA source on the CPU, with one fiber for each thread of a block.
// A warp runs as far ahead as its barriers allow, so a missing __syncthreads gives wrong answers.
#include <setjmp.h>
#include <ucontext.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <cstring>
#include <functional>
#include <numeric>
#include <random>
#include <vector>

#define __global__
#define __device__
#define __forceinline__ inline
#define __shared__ static
#define __launch_bounds__(...)

struct Dim { unsigned x, y, z; };
static Dim threadIdx, blockIdx, blockDim, gridDim;

namespace emulator {
enum State { READY, AT_WARP, AT_BLOCK, DONE };
struct Fiber { jmp_buf jump; State state; bool started; unsigned turn; unsigned long long slots[2]; };
static Fiber fibers[1024];
static jmp_buf scheduler;
static std::function<void()> body;

static void pause_as(State state) {
    Fiber& self = fibers[threadIdx.x];
    self.state = state;
    if (!_setjmp(self.jump)) _longjmp(scheduler, 1);
}

static void live() {
    for (;;) {
        body();
        pause_as(DONE);
    }
}

static void resume(unsigned thread) {
    threadIdx = {thread, 0, 0};
    if (_setjmp(scheduler)) return;
    if (fibers[thread].started) _longjmp(fibers[thread].jump, 1);
    fibers[thread].started = true;
    static ucontext_t start;
    getcontext(&start);
    start.uc_stack.ss_size = 1 << 15;
    start.uc_stack.ss_sp = malloc(start.uc_stack.ss_size);
    makecontext(&start, live, 0);
    setcontext(&start);
}

static unsigned count(unsigned first, unsigned last, State state) {
    return std::count_if(fibers + first, fibers + last, [=](const Fiber& f) { return f.state == state; });
}

// False if some threads wait at a barrier that the others never reach.
static bool run_block(std::mt19937* random) {
    std::vector<unsigned> warps(blockDim.x / 32), lanes(32);
    std::iota(warps.begin(), warps.end(), 0);
    std::iota(lanes.begin(), lanes.end(), 0);
    for (unsigned thread = 0; thread < blockDim.x; ++thread) fibers[thread].turn = 0;
    do {
        if (random) std::shuffle(warps.begin(), warps.end(), *random), std::shuffle(lanes.begin(), lanes.end(), *random);
        for (unsigned warp : warps) {
            unsigned waiting;
            do {
                for (unsigned lane : lanes) resume(32 * warp + lane);
                waiting = count(32 * warp, 32 * warp + 32, AT_WARP);
            } while (waiting == 32);
            if (waiting) return false;
        }
    } while (count(0, blockDim.x, AT_BLOCK) == blockDim.x);
    return count(0, blockDim.x, DONE) == blockDim.x;
}

static int launch(const unsigned* shape, unsigned shuffle, std::function<void()> kernel) {
    std::mt19937 random(shuffle);
    gridDim = {shape[0], shape[1], shape[2]};
    blockDim = {shape[3], 1, 1};
    body = kernel;
    for (unsigned z = 0; z < gridDim.z; ++z)
        for (unsigned y = 0; y < gridDim.y; ++y)
            for (unsigned x = 0; x < gridDim.x; ++x) {
                blockIdx = {shuffle ? gridDim.x - 1 - x : x, y, z};
                if (run_block(shuffle ? &random : nullptr)) continue;
                for (Fiber& fiber : fibers) fiber.started = false;
                return 1;
            }
    return 0;
}

// Offer a value to the warp, and wait until all its lanes have. Gives the slot in which they did.
template <typename T>
static unsigned offer(T value) {
    Fiber& self = fibers[threadIdx.x];
    unsigned slot = self.turn++ & 1;
    memcpy(&self.slots[slot], &value, sizeof value);
    pause_as(AT_WARP);
    return slot;
}

template <typename T>
static T exchange(unsigned mask, T value, unsigned lane) {
    if (mask != 0xffffffffu) abort();
    unsigned slot = offer(value);
    memcpy(&value, &fibers[threadIdx.x / 32 * 32 + lane].slots[slot], sizeof value);
    return value;
}
}  // namespace emulator

static void __syncthreads() { emulator::pause_as(emulator::AT_BLOCK); }

template <typename T>
static T __shfl_sync(unsigned mask, T value, int lane, int width = 32) {
    return emulator::exchange(mask, value, threadIdx.x % 32 / width * width + lane % width);
}

template <typename T>
static T __shfl_down_sync(unsigned mask, T value, unsigned gap) {
    return emulator::exchange(mask, value, threadIdx.x % 32 + (threadIdx.x % 32 + gap < 32 ? gap : 0));
}

static unsigned __ballot_sync(unsigned, bool vote) {
    unsigned slot = emulator::offer<unsigned long long>(vote), ballot = 0;
    for (unsigned lane = 0; lane < 32; ++lane) ballot |= emulator::fibers[threadIdx.x / 32 * 32 + lane].slots[slot] << lane;
    return ballot;
}

template <typename T>
static T __ldg(const T* address) { return *address; }
struct alignas(16) uint4 { unsigned x, y, z, w; };

// Threads take turns only at barriers, so a plain update is atomic here.
template <typename T, typename Update>
static T atomically(T* address, Update update) {
    T before = *address;
    *address = update(before);
    return before;
}
static unsigned long long atomicAdd(unsigned long long* at, unsigned long long term) { return atomically(at, [=](auto old) { return old + term; }); }
static unsigned long long atomicMax(unsigned long long* at, unsigned long long value) { return atomically(at, [=](auto old) { return std::max(old, value); }); }
static int atomicMin(int* at, int value) { return atomically(at, [=](int old) { return std::min(old, value); }); }
static int atomicCAS(int* at, int expected, int value) { return atomically(at, [=](int old) { return old == expected ? value : old; }); }

static long long __double_as_longlong(double value) { long long bits; memcpy(&bits, &value, 8); return bits; }
static int __clzll(long long word) { return word ? __builtin_clzll(word) : 64; }
static int __popc(unsigned word) { return __builtin_popcount(word); }
static unsigned long long __umul64hi(unsigned long long a, unsigned long long b) { return (unsigned __int128)a * b >> 64; }
