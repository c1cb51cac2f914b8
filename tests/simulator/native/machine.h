// What translated kernels (C) and the runtime (C++) share.
#pragma once

typedef unsigned char u8;
typedef unsigned short u16;
typedef unsigned int u32;
typedef unsigned long long u64;
typedef signed char s8;
typedef short s16;
typedef int s32;
typedef long long s64;

enum { GENERIC, GLOBAL, SHARED, LOCAL };  // Address spaces.
enum { LOAD, STORE, ATOMIC };  // Kinds of access.
enum { SHUFFLE, VOTE, SYNCWARP };  // Ways in which a warp meets.
enum { DYNAMIC_SHARED = 1 << 17, SHARED_WINDOW = 1 << 18 };  // Offsets in the shared window.

// A thread's special registers, and the PTX instructions that it has run.
typedef struct {
    u32 tid[3], ntid[3], ctaid[3], nctaid[3], lane, warp, dynamic_shared;
    u64 steps;
} Thread;
typedef struct {
    u64 start, size;
} Range;  // Lists of them end with a size of 0.
// What the lanes of a warp brought to a meeting.
typedef struct {
    u32 present;
    u64 value[32];
} Lanes;

// A translated module exports a list of these. A kernel needs fibers if its threads ever wait for each other.
typedef struct {
    const char* name;
    void (*body)(Thread*, void**);
    int needs_fibers, max_threads;
    const Range *parameters, *shared, *globals;
} Kernel;

#ifdef __cplusplus
extern "C" {
#endif
extern u8 sim_shared[];
// Check an access by the given PTX line, and give the host address. `value` is what a store will write.
void* sim_access(u64 address, int size, int space, int kind, int line, const void* value);
// Wait for the lanes in `mask`, and give their values.
const Lanes* sim_exchange(u32 mask, u64 value, int kind, int line);
u32 sim_barrier(int flag, int line);  // Gives the number of threads whose flag was set.
__attribute__((noreturn)) void sim_fault(int code, int line, const char* format, ...);
#ifdef __cplusplus
}

#include <string>

// The allocator's view of memory: one shadow byte for 16, with the valid length and who may see them.
constexpr u64 ARENA = 1ull << 45, ARENA_BYTES = 1ull << 38;
constexpr u8 LENGTH = 31, PINNED = 128;
constexpr u8 visible_to(int device) { return 32 << device; }
extern u8* shadow;
extern std::string last_message;

// The CUDA error codes that the simulator gives.
enum {
    INVALID = 1,
    NO_MEMORY = 2,
    BAD_DEVICE = 101,
    BAD_PTX = 218,
    BAD_HANDLE = 400,
    NOT_FOUND = 500,
    NOT_READY = 600,
    BAD_ADDRESS = 700,
    BAD_INSTRUCTION = 715,
    MISALIGNED = 716,
    LAUNCH_FAILED = 719,
    UNSUPPORTED = 801
};

// `Settings` in device.py has the same fields, and explains them.
struct Settings {
    u64 races, chaos, late_streams, profile, long_bytes;
};
extern "C" Settings sim_settings;

struct Shape {
    u32 grid[3], block[3], dynamic_shared;
};
int run_kernel(const Kernel& kernel, const Shape& shape, void** arguments, int device);
void* reserve(u64 bytes, u64 at = 0);
std::string describe(u64 address);
u64 allocation_size(u64 address);
#endif
