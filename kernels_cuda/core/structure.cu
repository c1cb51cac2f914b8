// Building and selecting edge arrays.

// Copy an entry of 1, 2, 4 or 8 bytes, whatever its type.
__device__ __forceinline__ void copy_unit(const u8* source, i64 from, u8* target, i64 to, int bytes) {
    if (bytes == 1) target[to] = source[from];
    if (bytes == 2) ((u16*)target)[to] = ((const u16*)source)[from];
    if (bytes == 4) ((u32*)target)[to] = ((const u32*)source)[from];
    if (bytes == 8) ((u64*)target)[to] = ((const u64*)source)[from];
}

extern "C" __global__ void __launch_bounds__(THREADS)
    expand_rows(const i64* indptr, i64 n, i64 m, int* tails) {
    Tile tile(m);
    const int* rows = rows_of(tile, indptr, n);
    tile.each([&](i64 edge, int place) { tails[edge] = rows[place]; });
}

extern "C" __global__ void widen_floats(const float* values, i64 count, double* wide) {
    if (thread_number() < count) wide[thread_number()] = widen(values[thread_number()]);
}

// Each unit of each row that is taken has a thread. A row has `width` units, of 1, 2, 4 or 8 bytes.
extern "C" __global__ void take_rows(
    const u8* table, int unit_bytes, i64 width, const u8* index, int index_bytes, i64 units, u8* out) {
    i64 unit = thread_number();
    if (unit >= units) return;
    i64 place = width == 1 ? unit : unit / width;
    i64 row = index_bytes == 4 ? ((const int*)index)[place] : ((const i64*)index)[place];
    copy_unit(table, (row - place) * width + unit, out, unit, unit_bytes);
}

extern "C" __global__ void pair_keys(const int* tails, const int* heads, i64 m, i64* keys) {
    i64 edge = thread_number();
    if (edge < m) keys[edge] = (i64)tails[edge] << 32 | heads[edge];
}

// `order` sorts the edges by their `keys`. Write them in that order, each with its place in its run of
// parallel edges. That is found by steps of doubling length, and then by bisection.
extern "C" __global__ void __launch_bounds__(THREADS) find_runs(
    const i64* keys, const i64* order, const double* weight, i64 m, int* heads, double* totals, int* places,
    i64* last_place) {
    i64 at = thread_number(), place = 0;
    if (at < m) {
        i64 key = keys[order[at]], step = 1;
        auto reaches = [&](i64 back) { return back <= at && keys[order[at - back]] == key; };
        for (; reaches(place + step); step *= 2) place += step;
        while (step /= 2) place += reaches(place + step) ? step : 0;
        heads[at] = (int)key;
        totals[at] = weight ? weight[order[at]] : 1;
        places[at] = place;
    }
    place = block_reduce(place, [](i64 a, i64 b) { return max(a, b); });
    if (threadIdx.x == 0) raise_to(last_place, place);
}

enum { SUM_TREE_BRANCHES = 256 };  // This matches the CPU code.

// Add one level of the tree by which a run is summed, in place. The sums of the level below lie `spacing`
// apart. The last level has `keep`: the first edge of a run is kept unless the run cancels, and `weighted` is
// set by any other total than 1.
extern "C" __global__ void sum_runs(
    const int* places, i64 m, i64 spacing, double* totals, bool* keep, bool* weighted) {
    i64 at = thread_number();
    if (at >= m) return;
    double total = 0;
    i64 place = places[at];
    if ((place & (spacing * SUM_TREE_BRANCHES - 1)) == 0) {
        total = totals[at];
        i64 reach = min(spacing * SUM_TREE_BRANCHES, m - at), next = spacing;
        for (; next < reach && places[at + next] == place + next; next += spacing) total += totals[at + next];
        if (next > spacing) totals[at] = total;
    }
    if (!keep) return;
    keep[at] = total != 0;
    if (total != 0 && total != 1) *weighted = true;
}

extern "C" __global__ void __launch_bounds__(THREADS)
    mark_within(const i64* indptr, i64 n, const int* indices, i64 m, const int* group, bool* inside) {
    Tile tile(m);
    const int* tails = rows_of(tile, indptr, n);
    group = in_shared_memory(group, n);
    tile.each([&](i64 edge, int place) {
        int tail = tails[place], head = indices[edge];
        inside[edge] = tail != head && (!group || (group[tail] >= 0 && group[tail] == group[head]));
    });
}

// The flags of 32 entries become a word, and their count goes to the next place of `before`.
extern "C" __global__ void __launch_bounds__(THREADS)
    pack_flags(const bool* flags, i64 count, u32* words, i64* before) {
    __shared__ u32 own_words[TILE / 32];
    Tile tile(count);
    for (int place = threadIdx.x; place < TILE; place += THREADS) {
        u32 word = __ballot_sync(WARP, place < tile.size && flags[tile.start + place]);
        if (place % 32 == 0) own_words[place / 32] = word;
    }
    __syncthreads();
    if (32 * threadIdx.x >= tile.size) return;
    words[tile.start / 32 + threadIdx.x] = own_words[threadIdx.x];
    before[tile.start / 32 + threadIdx.x + 1] = __popc(own_words[threadIdx.x]);
}

// Return how many flags are set below an entry, once `before` is a running sum.
__device__ __forceinline__ i64 set_below(const u32* words, const i64* before, i64 entry) {
    return before[entry / 32] + (entry % 32 ? __popc(words[entry / 32] << (32 - entry % 32)) : 0);
}

extern "C" __global__ void list_set_flags(const u32* words, const i64* before, i64 count, int* places) {
    i64 i = thread_number();
    if (i < count && words[i / 32] >> i % 32 & 1) places[set_below(words, before, i)] = i;
}

// The entries that `words` mark take the flags of `kept`, one after another.
extern "C" __global__ void narrow_flags(
    const u32* words, const i64* before, const bool* kept, i64 count, bool* flags) {
    i64 i = thread_number();
    if (i < count && words[i / 32] >> i % 32 & 1) flags[i] = kept[set_below(words, before, i)];
}

extern "C" __global__ void count_kept(
    const i64* indptr, i64 n, const u32* words, const i64* before, i64* starts) {
    if (thread_number() <= n) starts[thread_number()] = set_below(words, before, indptr[thread_number()]);
}

// Write the sizes of the chosen rows after a 0, and each one's place among them, plus 1.
extern "C" __global__ void choose_rows(
    const i64* rows, i64 count, const i64* starts, i64* sizes, int* places) {
    i64 place = thread_number();
    if (place >= count) return;
    sizes[place + 1] = starts[rows[place] + 1] - starts[rows[place]];
    places[rows[place]] = place + 1;
}

// Copy the kept edges. With `places`, each row moves from `starts` to its place in `new_starts`, or is
// dropped.
extern "C" __global__ void __launch_bounds__(THREADS) gather_edges(
    const i64* indptr, i64 n, const int* indices, const u8* weight, int weight_bytes, i64 m, const u32* words,
    const i64* before, const int* places, const i64* starts, const i64* new_starts, const int* names,
    int* heads, u8* moved) {
    __shared__ u32 own_words[TILE / 32];
    __shared__ i64 own_before[TILE / 32];
    Tile tile(m);
    if (32 * threadIdx.x < tile.size) {
        own_words[threadIdx.x] = words[tile.start / 32 + threadIdx.x];
        own_before[threadIdx.x] = before[tile.start / 32 + threadIdx.x];
    }
    __syncthreads();
    const int* tails = places ? rows_of(tile, indptr, n) : nullptr;
    tile.each([&](i64 edge, int place) {
        if (!(own_words[place / 32] >> place % 32 & 1)) return;
        i64 at = set_below(own_words, own_before, place);
        if (places) {
            int row = places[tails[place]] - 1;
            if (row < 0) return;
            at += new_starts[row] - starts[tails[place]];
        }
        heads[at] = names ? names[indices[edge]] : indices[edge];
        if (weight) copy_unit(weight, edge, moved, at, weight_bytes);
    });
}

// List each edge at its tail. `entered` counts the edges that enter lower vertices.
extern "C" __global__ void __launch_bounds__(THREADS) list_leaving(
    const i64* indptr, i64 n, const int* indices, i64 m, const i64* entered, int* tails, int* neighbor,
    int* number) {
    Tile tile(m);
    const int* rows = rows_of(tile, indptr, n);
    tile.each([&](i64 edge, int place) {
        i64 at = edge + entered[rows[place]];
        tails[edge] = rows[place];
        neighbor[at] = indices[edge];
        if (number) number[at] = edge;
    });
}

// List each edge at its head. `order` sorts the edges by head. Its number is inverted where `flip` is -1.
extern "C" __global__ void __launch_bounds__(THREADS) list_entering(
    const i64* indptr, i64 n, const i64* order, i64 m, const i64* entered, const int* tails, int* neighbor,
    int* number, int flip) {
    Tile tile(m);
    const int* heads = rows_of(tile, entered, n);
    tile.each([&](i64 entry, int place) {
        i64 at = entry + indptr[heads[place] + 1], edge = order[entry];
        neighbor[at] = tails[edge];
        if (number) number[at] = edge ^ flip;
    });
}

extern "C" __global__ void random_words(u64 first, i64 count, u64 seed, u64 stream, u64* out) {
    i64 i = thread_number();
    if (i < count) out[i] = philox(first + i, seed, stream);
}
