// Runs one translated kernel: threads, barriers, warp operations, and the checks on each access. x86-64 only.
#include "machine.h"

#include <algorithm>
#include <array>
#include <cstdarg>
#include <cstdio>
#include <cstring>
#include <map>
#include <numeric>
#include <random>
#include <unordered_map>
#include <utility>
#include <vector>

alignas(256) u8 sim_shared[SHARED_WINDOW];

// Save the registers and the stack pointer in `from`, and go on with the fiber whose stack is `to`.
extern "C" void sim_switch(void** from, void* to);
asm(".text\n.type sim_switch,@function\nsim_switch:\n"
    "push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15\n"
    "mov %rsp,(%rdi); mov %rsi,%rsp\n"
    "pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp; pop %rax; jmp *%rax\n");

namespace {

// Each thread of a block is a fiber with a stack of its own. It runs until it has to wait for others.
enum State { READY, AT_WARP, AT_BARRIER, DONE };
struct Fiber {
    Thread thread;
    void* stack;
    State state;
    u32 mask, syncs, meetings;
    int kind, line;
    u64 value;
};
// Who touched an address, and how many barriers, warp barriers and other warp meetings it had passed.
struct Touch {
    u64 block;
    u32 barriers;
    u16 thread, syncs, meetings;
    int line;
};  // Line 0: none.
struct Cell {
    u64 address, launch;
    Touch write, reads[2];
};
// The fields of `KernelCounts` in device.py, in its order.
enum {
    LAUNCHES,
    THREADS,
    STEPS,
    CYCLES,
    BYTES_USED,
    BYTES_FETCHED,
    LONG_BYTES_USED,
    LONG_BYTES_FETCHED,
    ATOMICS,
    HOTTEST,
    FIELDS
};
typedef std::array<u64, FIELDS> Totals;

// The model of time has the size of an H100: its multiprocessors, the lanes of one, and the cycles between
// two steps of one thread.
constexpr u64 MULTIPROCESSORS = 132, LANES = 128, STEP_CYCLES = 4;

// The steps of one launch. It takes at least as long as its longest thread, its heaviest block, and its share
// of the whole device.
struct Work {
    u64 steps = 0, longest_thread = 0, heaviest_block = 0;

    void add_block(Fiber* threads, int count) {
        u64 in_block = 0;
        for (int i = 0; i < count; ++i) {
            u64 own = std::exchange(threads[i].thread.steps, 0);
            in_block += own;
            longest_thread = std::max(longest_thread, own);
        }
        steps += in_block;
        heaviest_block = std::max(heaviest_block, in_block);
    }

    u64 cycles() const {
        return std::max(
            {STEP_CYCLES * longest_thread, heaviest_block / LANES, steps / (MULTIPROCESSORS * LANES)});
    }
};

constexpr u64 STACK = (1 << 17) + 320, CELLS = 1 << 21, SECTOR = 32;
const u64 &races = sim_settings.races, &profile = sim_settings.profile, &chaos = sim_settings.chaos;
u8* const stacks = (u8*)reserve(1025 * STACK);
Cell* const cells = (Cell*)reserve(CELLS * sizeof(Cell));
std::minstd_rand dice(1);

const Kernel* kernel;
void **arguments, *scheduler;
Fiber fibers[1024], *now;
Lanes lanes[32];
std::vector<int> order;
u8 shared_valid[SHARED_WINDOW], visible;
u64 launch, block;
u32 barriers, flags, flags_seen;
int failure;
bool on_fibers;

std::map<std::string, Totals> totals;
std::map<std::string, u64> findings;
std::unordered_map<u64, u32> visits, atomics;
std::unordered_map<u64, std::vector<Range>> requests;

void note(const char* what, int line, int other) {
    char text[400];
    snprintf(text, sizeof text, "%.200s: %s (PTX lines %d and %d)", kernel->name, what, line, other);
    ++findings[text];
}

void pause(State state) {
    now->state = state;
    sim_switch(&now->stack, scheduler);
}

// Two touches are ordered if one thread made both, or if a barrier lies between them.
void check_order(const Touch& earlier, const Touch& later, const char* what) {
    if (!earlier.line) return;
    if (earlier.block == later.block) {
        if (earlier.thread == later.thread || earlier.barriers != later.barriers) return;
        bool one_warp = earlier.thread / 32 == later.thread / 32;
        if (one_warp && earlier.syncs != later.syncs) return;
        if (one_warp && earlier.meetings != later.meetings) what = "ordered only by a vote or shuffle";
    }
    note(what, earlier.line, later.line);
}

// A direct-mapped table of last touches. An evicted entry can hide a race, but cannot invent one.
void look_for_race(u64 address, bool shared, int kind, int line, bool changes) {
    Cell& cell = cells[(address ^ address >> 21) % CELLS];
    if (cell.address != address || cell.launch != (shared ? block : launch))
        cell = {address, shared ? block : launch, {}, {}};
    Touch touch{block, barriers, u16(now - fibers), u16(now->syncs), u16(now->meetings), line};
    if (kind != STORE) {
        check_order(cell.write, touch, "race: read after write");
        if (cell.reads[0].block != block || cell.reads[0].thread != touch.thread)
            cell.reads[1] = cell.reads[0];
        cell.reads[0] = touch;
        return;
    }
    if (changes) {
        check_order(cell.write, touch, "race: two writes of different values");
        for (const Touch& read : cell.reads) check_order(read, touch, "race: write after read");
    }
    cell.write = touch;
}

// A request is the k-th visit of a warp's threads to one instruction, as if they never diverged.
void record(u64 address, int size, int kind, int line) {
    u64 visit = visits[u64(line) << 10 | (now - fibers)]++;
    requests[visit << 25 | u64(line) << 5 | now->thread.warp].push_back({address, u64(size)});
    if (kind == ATOMIC) ++atomics[address];
}

// A request fetches every sector that it touches. Its accesses are aligned, and of one size.
void count_requests(Totals& sum) {
    for (auto& [key, accesses] : requests) {
        std::sort(accesses.begin(), accesses.end(), [](Range a, Range b) { return a.start < b.start; });
        u64 used = 0, fetched = 0, last = 0;
        for (Range access : accesses) {
            if (access.start != last) used += access.size;
            if (access.start / SECTOR != last / SECTOR) fetched += SECTOR;
            last = access.start;
        }
        sum[BYTES_USED] += used;
        sum[BYTES_FETCHED] += fetched;
        if (allocation_size(last) >= sim_settings.long_bytes) {
            sum[LONG_BYTES_USED] += used;
            sum[LONG_BYTES_FETCHED] += fetched;
        }
    }
    requests.clear();
    visits.clear();
}

bool within(const Range* ranges, u64 address, int size) {
    for (; ranges->size; ++ranges)
        if (address >= ranges->start && address + size <= ranges->start + ranges->size) return true;
    return false;
}

void run_fiber() {
    kernel->body(&now->thread, arguments);
    pause(DONE);
}

void run_all_threads() {
    for (int index : order) kernel->body(&(now = fibers + index)->thread, arguments);
    pause(DONE);
}

// Lay out a stack as if `sim_switch` had left it just before `entry`.
void prepare(Fiber& fiber, void (*entry)()) {
    void** top = (void**)(stacks + (&fiber - fibers + 1) * STACK);
    top[-2] = (void*)entry;
    fiber.stack = top - 8;
}

// Release each group of lanes whose living members have all arrived.
void resolve_warp(int warp, int count) {
    Fiber* lane = fibers + 32 * warp;
    u32 living = 0;
    for (int i = 0; i < count; ++i) living |= u32(lane[i].state != DONE) << i;
    for (int first = 0; first < count; ++first) {
        if (lane[first].state != AT_WARP) continue;
        u32 mask = lane[first].mask, arrived = 0;
        for (int i = 0; i < count; ++i)
            arrived |=
                u32(lane[i].state == AT_WARP && lane[i].mask == mask && lane[i].kind == lane[first].kind)
                << i;
        if (arrived != (mask & living)) continue;
        if (arrived != mask)
            note("a warp mask names threads that have exited or do not exist", lane[first].line, 0);
        lanes[warp].present = (lanes[warp].present & ~mask) | arrived;  // Other groups may meet at once.
        for (int i = 0; i < count; ++i)
            if (arrived >> i & 1) {
                lanes[warp].value[i] = lane[i].value, lane[i].state = READY;
                ++lane[i].meetings, lane[i].syncs += lane[i].kind == SYNCWARP;
            }
    }
}

bool advance_warp(int warp, int threads, bool backwards) {
    int count = std::min(32, threads - 32 * warp);
    bool moved = false;
    for (int i = 0; i < count && !failure; ++i) {
        now = fibers + 32 * warp + (backwards ? count - 1 - i : i);
        if (now->state == READY) moved = true, sim_switch(&scheduler, now->stack);
    }
    if (moved) resolve_warp(warp, count);
    return moved;
}

// Run each warp as far as it gets alone, release the barrier, and repeat.
void run_block_on_fibers(int threads, bool backwards) {
    for (int i = 0; i < threads; ++i) prepare(fibers[i], run_fiber);
    for (int warps = (threads + 31) / 32; !failure;) {
        bool moved = false;
        for (int i = 0; i < warps; ++i)
            while (advance_warp(backwards ? warps - 1 - i : i, threads, backwards) && (moved = true) &&
                   !chaos) {
            }
        if (chaos && moved) continue;
        int line = 0;
        for (int i = 0; i < threads && !failure; ++i) {
            Fiber& fiber = fibers[i];
            if (fiber.state == AT_WARP) {
                failure = LAUNCH_FAILED;
                last_message = kernel->name + (": a warp mask names threads that never arrive, PTX line " +
                                               std::to_string(fiber.line));
            } else if (fiber.state == AT_BARRIER) {
                if (line && line != fiber.line) note("threads meet at different barriers", line, fiber.line);
                line = fiber.line, fiber.state = READY;
            }
        }
        if (!line) return;
        ++barriers, flags_seen = flags, flags = 0;
    }
}

// Fill the kernel's shared arrays, or their marks of validity.
void mark_shared(const Shape& shape, u8* target, u8 value) {
    for (const Range* range = kernel->shared; range->size; ++range)
        memset(target + range->start, value, range->size);
    memset(target + DYNAMIC_SHARED, value, shape.dynamic_shared);
}

}  // namespace

void sim_fault(int code, int line, const char* format, ...) {
    char text[1024];
    const Thread& at = now->thread;
    int used = snprintf(
        text, sizeof text, "%.200s, block (%u, %u, %u), thread %u, PTX line %d: ", kernel->name, at.ctaid[0],
        at.ctaid[1], at.ctaid[2], u32(now - fibers), line);
    va_list rest;
    va_start(rest, format);
    vsnprintf(text + used, sizeof text - used, format, rest);
    last_message = text, failure = code;
    pause(DONE);
    __builtin_unreachable();
}

void* sim_access(u64 address, int size, int space, int kind, int line, const void* value) {
    static const char* const verbs[] = {"load", "store", "atomic"};
    if (space == GENERIC && address - (u64)sim_shared < SHARED_WINDOW)
        space = SHARED, address -= (u64)sim_shared;
    if (address & (size - 1))
        sim_fault(MISALIGNED, line, "misaligned %s of %d bytes at %#llx", verbs[kind], size, address);
    u8* place = (u8*)address;
    if (space == SHARED) {
        if (address > SHARED_WINDOW - 32 || !shared_valid[address] || !shared_valid[address + size - 1])
            sim_fault(
                BAD_ADDRESS, line, "shared %s of %d bytes at %#llx, outside every array", verbs[kind], size,
                address);
        place = sim_shared + address;
    } else {
        u8 mark = address - ARENA < ARENA_BYTES ? shadow[(address - ARENA) / 16] : 0;
        if (!(mark & visible) || (mark & LENGTH) < address % 16 + std::min(size, 16)) {
            if (space != GLOBAL && address - (u64)stacks < 1025 * STACK) return place;
            if (within(kernel->globals, address, size)) return place;
            sim_fault(
                BAD_ADDRESS, line, "%s of %d bytes at %s", verbs[kind], size, describe(address).c_str());
        }
    }
    if (races | profile | chaos) {
        if (chaos && on_fibers && dice() % 4 == 0) pause(READY);
        for (int at = 0; races && at < size; at += 4) {
            bool changes = value && memcmp(place + at, (const u8*)value + at, std::min(size, 4));
            look_for_race(address + at, space == SHARED, kind, line, changes);
        }
        if (profile && space != SHARED) record(address, size, kind, line);
    }
    return place;
}

const Lanes* sim_exchange(u32 mask, u64 value, int kind, int line) {
    if (!(mask >> now->thread.lane & 1))
        sim_fault(BAD_INSTRUCTION, line, "the warp mask %#x leaves out the thread itself", mask);
    now->mask = mask, now->value = value, now->kind = kind, now->line = line;
    pause(AT_WARP);
    return lanes + now->thread.warp;
}

u32 sim_barrier(int flag, int line) {
    flags += flag, now->line = line;
    pause(AT_BARRIER);
    return flags_seen;
}

// Blocks and threads run forwards in one launch and backwards in the next, so nothing can rely on their
// order.
int run_kernel(const Kernel& which, const Shape& shape, void** given, int device) {
    kernel = &which, arguments = given, visible = visible_to(device), failure = 0, launch = ++block;
    on_fibers = which.needs_fibers || chaos;
    const u32 *grid = shape.grid, *size = shape.block;
    int threads = size[0] * size[1] * size[2];
    u64 blocks = u64(grid[0]) * grid[1] * grid[2];
    bool backwards = dice() & 16;
    order.resize(threads);
    std::iota(order.begin(), order.end(), 0);
    if (backwards) std::reverse(order.begin(), order.end());
    for (u32 i = 0; i < u32(threads); ++i)
        fibers[i].thread = {
            {i % size[0], i / size[0] % size[1], i / size[0] / size[1]},
            {size[0], size[1], size[2]},
            {},
            {grid[0], grid[1], grid[2]},
            i % 32,
            i / 32,
            shape.dynamic_shared,
            0};
    Totals& sum = totals[which.name];
    Work work;
    mark_shared(shape, shared_valid, 1);
    for (u64 number = 0; number < blocks && !failure; ++number) {
        u64 at = backwards ? blocks - 1 - number : number;
        u32 id[3] = {u32(at % grid[0]), u32(at / grid[0] % grid[1]), u32(at / grid[0] / grid[1])};
        ++block, barriers = flags = 0;
        for (int i = 0; i < threads; ++i) {
            memcpy(fibers[i].thread.ctaid, id, sizeof id);
            fibers[i].state = READY, fibers[i].syncs = fibers[i].meetings = 0;
        }
        mark_shared(shape, sim_shared, 0xE7);
        if (on_fibers) {
            run_block_on_fibers(threads, backwards);
        } else {
            prepare(fibers[0], run_all_threads);
            sim_switch(&scheduler, fibers[0].stack);
        }
        if (profile) count_requests(sum);
        work.add_block(fibers, threads);
    }
    mark_shared(shape, shared_valid, 0);
    ++sum[LAUNCHES];
    sum[THREADS] += blocks * threads;
    sum[STEPS] += work.steps;
    sum[CYCLES] += work.cycles();
    for (auto [address, count] : atomics) {
        sum[ATOMICS] += count;
        sum[HOTTEST] = std::max<u64>(sum[HOTTEST], count);
    }
    atomics.clear();
    return failure;
}

// A line for each kernel and each finding since the last call.
extern "C" const char* sim_take_report() {
    static std::string text;
    text.clear();
    for (auto& [name, sum] : totals) {
        text += "kernel\t" + name;
        for (u64 field : sum) text += "\t" + std::to_string(field);
        text += "\n";
    }
    for (auto& [what, count] : findings) text += "finding\t" + what + "\t" + std::to_string(count) + "\n";
    totals.clear(), findings.clear();
    return text.c_str();
}
