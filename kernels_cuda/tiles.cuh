// A block of THREADS threads takes a tile of consecutive entries, whatever rows they lie in, so that hubs do
// not delay the launch. Neighbouring threads read neighbouring entries. All threads must call what is here.

enum { TILE = 1024, ITEMS_PER_THREAD = TILE / THREADS };

struct Tile {
    i64 start;
    int size;

    // Take this block's tile of `count` entries.
    __device__ explicit Tile(i64 count)
        : start((i64)blockIdx.x * TILE), size(min(count - start, (i64)TILE)) {}

    // Call `visit(entry, place in the tile)` for this thread's entries.
    template <typename Visit>
    __device__ __forceinline__ void each(Visit visit) const {
#pragma unroll
        for (int turn = 0; turn < ITEMS_PER_THREAD; ++turn) {
            int place = turn * THREADS + threadIdx.x;
            if (place < size) visit(start + place, place);
        }
    }
};

// Combine `start` with the values of the block's lower threads.
template <typename Number, typename Join>
__device__ __forceinline__ Number exclusive_scan(Number value, Number start, Join join) {
    __shared__ Number of_warps[THREADS / 32];
    int lane = threadIdx.x % 32;
    for (int gap = 1; gap < 32; gap *= 2) {
        Number lower = __shfl_up_sync(WARP, value, gap);
        if (lane >= gap) value = join(lower, value);
    }
    if (lane == 31) of_warps[threadIdx.x / 32] = value;
    Number in_warp = __shfl_up_sync(WARP, value, 1);
    __syncthreads();
    for (int warp = 0; warp < threadIdx.x / 32; ++warp) start = join(start, of_warps[warp]);
    return lane ? join(start, in_warp) : start;
}

// Return the row that holds an entry. The threads of a warp all call it, and each looks at one of 32 evenly
// spaced rows, so a million rows take four loads one after another.
__device__ __forceinline__ int row_holding(const i64* indptr, int n, i64 entry) {
    int first = 0;
    for (int count = n; count > 1;) {
        int spacing = (count + 31) / 32, offset = threadIdx.x % 32 * spacing;
        int passed = __popc(__ballot_sync(WARP, offset < count && indptr[first + offset] <= entry)) - 1;
        first += passed * spacing;
        count = min(spacing, count - passed * spacing);
    }
    return first;
}

// Return the row of each place of the tile, in shared memory. Two warps find the first and the last. The rows
// between mark where they start, and a running maximum fills the other places. Where most of those rows are
// empty, each place looks for its own row instead.
__device__ __forceinline__ const int* rows_of(Tile tile, const i64* indptr, i64 n) {
    static_assert(ITEMS_PER_THREAD == 4, "a thread's run of places is one int4");
    enum { MAX_MARKING_ROWS = 8 * TILE };
    __shared__ int4 runs[THREADS];
    __shared__ int ends[2];
    int* rows = (int*)runs;
    runs[threadIdx.x] = {0, 0, 0, 0};
    if (threadIdx.x < 64) {
        int found = row_holding(indptr, n, tile.start + (threadIdx.x < 32 ? 0 : tile.size - 1));
        if (threadIdx.x % 32 == 0) ends[threadIdx.x / 32] = found;
    }
    __syncthreads();
    int first = ends[0], last = ends[1];
    if (last - first > MAX_MARKING_ROWS) {
        tile.each([&](i64 entry, int place) {
            rows[place] = first + last_at_most(indptr + first, 1, last - first + 1, entry);
        });
        __syncthreads();
        return rows;
    }
    for (int row = first + 1 + threadIdx.x; row <= last; row += THREADS) {
        i64 start = indptr[row];
        if (indptr[row + 1] > start) rows[start - tile.start] = row;
    }
    __syncthreads();
    int4 run = runs[threadIdx.x];
    int before = exclusive_scan(
        max(max(run.x, run.y), max(run.z, run.w)), first, [](int a, int b) { return max(a, b); });
    run.x = max(run.x, before);
    run.y = max(run.y, run.x);
    run.z = max(run.z, run.y);
    run.w = max(run.w, run.z);
    runs[threadIdx.x] = run;
    __syncthreads();
    return rows;
}

// Add the integers `term(entry, row)` to their rows' totals. A row's share of the tile is the difference of
// two running sums, so it costs two atomics, however long it is.
template <typename Term>
__device__ __forceinline__ void add_by_row(Tile tile, const i64* indptr, i64 n, i64* totals, Term term) {
    __shared__ u64
        terms[ITEMS_PER_THREAD][THREADS + 4];  // The padding spreads a warp's writes over the banks.
    const int* rows = rows_of(tile, indptr, n);
    tile.each([&](i64 entry, int place) {
        terms[place % ITEMS_PER_THREAD][place / ITEMS_PER_THREAD] = term(entry, rows[place]);
    });
    __syncthreads();
    int first = ITEMS_PER_THREAD * threadIdx.x, count = min(max(tile.size - first, 0), (int)ITEMS_PER_THREAD);
    u64 own = 0;
    for (int i = 0; i < count; ++i) own += terms[i][threadIdx.x];
    u64 running = exclusive_scan(own, 0ull, [](u64 a, u64 b) { return a + b; });
    for (int i = 0; i < count; ++i) {
        running += terms[i][threadIdx.x];
        int row = rows[first + i], next = first + i + 1 < tile.size ? rows[first + i + 1] : -1;
        if (next == row) continue;
        atomic_add(totals + row, running);
        if (next >= 0) atomic_add(totals + next, -running);
    }
}

enum { STAGED_BYTES = 8192 };

// Return a table that the tile's edges look up by vertex: a copy in shared memory if it is small, and else
// itself. Reading such a table whole costs less than a sector for each edge. A kernel may stage one table of
// each type.
template <typename Entry>
__device__ __forceinline__ const Entry* in_shared_memory(const Entry* table, i64 count) {
    __shared__ Entry copy[STAGED_BYTES / sizeof(Entry)];
    if (!table || count > STAGED_BYTES / sizeof(Entry)) return table;
    for (int i = threadIdx.x; i < count; i += blockDim.x) copy[i] = table[i];
    __syncthreads();
    return copy;
}

// This table holds totals by key in shared memory. A block collects its terms here, and then sends one atomic
// for each key.
template <int TOTALS>
struct KeyTable {
    enum { SLOTS = 1279, EMPTY = -1 };  // With a prime above TILE, the keys of a tile always find room.
    i64 totals[TOTALS][SLOTS];
    int keys[SLOTS];

    __device__ void clear() {
        for (int slot = threadIdx.x; slot < SLOTS; slot += blockDim.x) {
            keys[slot] = EMPTY;
            for (int i = 0; i < TOTALS; ++i) totals[i][slot] = 0;
        }
        __syncthreads();
    }

    // Return the key's slot, by double hashing; EMPTY if this many tries found none. Keys that are neighbours
    // first try slots that are, so that their atomics go out together.
    __device__ int claim(int key, int tries = SLOTS) {
        u32 slot = (u32)key % SLOTS, stride = 1 + __umulhi((u32)key * 0x9E3779B1u, SLOTS - 1);
        for (; tries; --tries, slot = (slot + stride) % SLOTS) {
            int found = *(volatile int*)(keys + slot);
            if (found == EMPTY) found = atomicCAS(keys + slot, EMPTY, key);
            if (found == EMPTY || found == key) return slot;
        }
        return EMPTY;
    }

    // Return the first total of a slot, which for most tables is the only one.
    __device__ i64& total(int slot) { return totals[0][slot]; }
    __device__ void add(int slot, i64 term) { add(0, slot, term); }

    // It adds in two halves, since shared memory has native atomics for 32 bits alone.
    __device__ void add(int which, int slot, i64 term) {
        u32* halves = (u32*)&totals[which][slot];
        u32 low = term, high = term >> 32;
        high += atomicAdd(halves, low) + low < low;
        if (high) atomicAdd(halves + 1, high);
    }

    // When all threads have come here, call `visit(key, slot)` for every key.
    template <typename Visit>
    __device__ void each(Visit visit) {
        __syncthreads();
        for (int slot = threadIdx.x; slot < SLOTS; slot += blockDim.x)
            if (keys[slot] != EMPTY) visit(keys[slot], slot);
    }
};
