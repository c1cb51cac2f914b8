// The state behind runtime.cpp, which alone includes this: allocations, the queues of streams, and counts.
#pragma once

#include <sys/mman.h>

#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <deque>
#include <functional>
#include <map>
#include <mutex>
#include <vector>

#include "machine.h"

// Address space, which takes memory only where it is touched.
void* reserve(u64 bytes, u64 at) {
    int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | (at ? MAP_FIXED_NOREPLACE : 0);
    void* memory = mmap((void*)at, bytes, PROT_READ | PROT_WRITE, flags, -1, 0);
    if (memory == MAP_FAILED) perror("simulator: mmap"), abort();
    return memory;
}

u8* shadow = (reserve(ARENA_BYTES, ARENA), (u8*)reserve(ARENA_BYTES / 16));
std::string last_message;

extern "C" {
int PyGILState_Check();
void* PyEval_SaveThread();
void PyEval_RestoreThread(void*);

// `Counts` in device.py has the same fields, and explains them.
struct Counts {
    u64 launches, library_calls, waits, programs, bytes_up, pinned_bytes_up, bytes_down, memory_queries;
};
Counts sim_counts;
Settings sim_settings;
u64 sim_capacity[2] = {4ull << 30, 4ull << 30}, sim_used[2], sim_peak;
const char* (*sim_translate)(const char* ptx);  // Gives the path of a shared object.
int (*sim_library)(const char* routine, const u64* args);  // Thrust and CUB.
}

namespace {

enum { EAGER, ALL_LATE, DEFAULT_LATE, OTHERS_LATE };  // Late work runs only when something waits for it.
constexpr int HOST = -1, DEVICES = 2;
enum { COPY_ON_DEVICES = 3, COPY_ANY = 4 };  // Of cudaMemcpyKind.

struct Allocation {
    u64 size;
    int device;
};
struct Stream {
    int device;
    bool blocking, is_default;
    u64 done = 0;
    std::deque<std::function<int()>> queue;
};
struct Event {
    Stream* stream;
    u64 position;
    double time;
};
struct Module {
    const Kernel* kernels;
    int device;
};
struct Function {
    const Kernel* kernel;
    int device;
};

const u64& timing = sim_settings.late_streams;
thread_local int current;
std::recursive_mutex& lock = *new std::recursive_mutex;  // Never destroyed: Python frees memory at exit.
auto& allocations = *new std::map<u64, Allocation>;
auto& spare = *new std::map<u64, std::deque<u64>>;
auto& streams = *new std::vector<Stream*>{new Stream{0, true, true, 0, {}}, new Stream{1, true, true, 0, {}}};
u64 arena_top = ARENA + (1 << 20);
bool busy;

// The lock's holder may be calling NumPy, so no one waits for it while holding the GIL.
void acquire() {
    if (lock.try_lock()) return;
    void* state = PyGILState_Check() ? PyEval_SaveThread() : nullptr;
    lock.lock();
    if (state) PyEval_RestoreThread(state);
}
#define LOCKED std::lock_guard<std::recursive_mutex> guard((acquire(), lock), std::adopt_lock)

int fail(int code, const std::string& message) {
    last_message = message;
    return code;
}

u64 slot_for(u64 size) { return 1ull << (64 - __builtin_clzll(size + 511)); }  // With a gap behind it.

int allocate(void** out, u64 size, int device) {
    LOCKED;
    if (!size) {
        *out = nullptr;
        return 0;
    }
    if (device != HOST && sim_used[device] + size > sim_capacity[device])
        return fail(NO_MEMORY, "out of memory");
    u64 slot = slot_for(size), at = arena_top;
    if (auto& free = spare[slot]; free.size() > 16) {  // Freed memory rests, so that late uses of it show.
        at = free.front();
        free.pop_front();
    } else {
        arena_top += slot;
    }
    u8 who = device == HOST ? PINNED | visible_to(0) | visible_to(1) : visible_to(device);
    memset(shadow + (at - ARENA) / 16, who | 16, size / 16);
    if (size % 16) shadow[(at - ARENA + size) / 16] = who | size % 16;
    memset((void*)at, 0xE7, size);
    allocations[at] = {size, device};
    if (device != HOST) sim_peak = std::max(sim_peak, sim_used[device] += size);
    *out = (void*)at;
    return 0;
}

// The allocation that holds all these bytes, if any.
const std::pair<const u64, Allocation>* holder(const void* pointer, u64 bytes = 1) {
    auto found = allocations.upper_bound((u64)pointer);
    if (found == allocations.begin()) return nullptr;
    --found;
    return (u64)pointer + bytes <= found->first + found->second.size ? &*found : nullptr;
}

bool pageable(const void* pointer) { return (u64)pointer - ARENA >= ARENA_BYTES; }
bool on_device(const void* pointer) { return holder(pointer) && holder(pointer)->second.device != HOST; }
Stream* stream_of(void* handle) { return (u64)handle <= 2 ? streams[current] : (Stream*)handle; }
u64 end_of(Stream* stream) { return stream->done + stream->queue.size(); }

// Run a stream's work up to a position in its queue.
int drain(Stream* stream, u64 position) {
    int status = 0;
    while (stream->done < position) {
        auto work = std::move(stream->queue.front());
        stream->queue.pop_front();
        ++stream->done;
        if (int code = work()) status = code;
    }
    return status;
}

void follow(Stream* stream, Stream* other, u64 position) {
    if (other != stream && other->done < position)
        stream->queue.push_back([=] { return drain(other, position); });
}

// The default stream and the blocking ones wait for each other.
void follow_implicitly(Stream* stream) {
    for (Stream* other : streams)
        if (other->device == stream->device && other->blocking && stream->blocking &&
            (other->is_default || stream->is_default))
            follow(stream, other, end_of(other));
}

int submit(void* handle, std::function<int()> work) {
    Stream* stream = stream_of(handle);
    if (timing != EAGER) follow_implicitly(stream);
    stream->queue.push_back(std::move(work));
    busy = true;
    bool late = timing == ALL_LATE || timing == u64(stream->is_default ? DEFAULT_LATE : OTHERS_LATE);
    return late ? 0 : drain(stream, end_of(stream));
}

// A wait counts only if work was queued since the last.
void count_wait() {
    sim_counts.waits += busy;
    busy = false;
}

int wait_for(void* handle) {
    count_wait();
    follow_implicitly(stream_of(handle));
    return drain(stream_of(handle), end_of(stream_of(handle)));
}

int drain_device(int device) {
    int status = 0;
    for (Stream* stream : streams)
        if (int code = device == HOST || stream->device == device ? drain(stream, end_of(stream)) : 0)
            status = code;
    return status;
}

int release(void* pointer) {
    LOCKED;
    if (!pointer) return 0;
    if (!allocations.count((u64)pointer)) return fail(INVALID, "free of " + describe((u64)pointer));
    auto [size, device] = allocations[(u64)pointer];
    int status = drain_device(device);
    memset(shadow + ((u64)pointer - ARENA) / 16, 0, (size + 15) / 16);
    if (size >= 1 << 20)
        madvise((void*)(((u64)pointer + 4095) & ~4095ull), (size - 4096) & ~4095ull, MADV_DONTNEED);
    if (device != HOST) sim_used[device] -= size;
    allocations.erase((u64)pointer);
    spare[slot_for(size)].push_back((u64)pointer);
    return status;
}

int call_library(void* stream, const char* routine, std::vector<u64> args) {
    LOCKED;
    ++sim_counts.library_calls;
    return submit(stream, [=] { return sim_library(routine, args.data()); });
}

double seconds() {
    return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

}  // namespace

u64 allocation_size(u64 address) {
    auto found = holder((void*)address);
    return found ? found->second.size : 0;
}

std::string describe(u64 address) {
    char text[200];
    auto found = allocations.upper_bound(address);
    if (pageable((void*)address) || found == allocations.begin()) {
        snprintf(text, sizeof text, "%#llx, which is not device memory", address);
    } else {
        --found;
        snprintf(
            text, sizeof text,
            "offset %llu of an allocation of %llu bytes on device %d (the current one is %d)",
            address - found->first, found->second.size, found->second.device, current);
    }
    return text;
}
