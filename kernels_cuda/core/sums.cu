// Sums by key, and sums by a fixed tree.

enum Pass { COUNT, MAXIMA, LIMBS };
constexpr double LIMB = 2147483648.0;  // 2^31

// Return a power of two whose square brings a float with these bits just below 2^31, as on the CPU.
__device__ __forceinline__ double root_scale(i64 largest) {
    // A float with the biased exponent e is below 2^(e - 1022). Adding the bias twice before halving gives
    // the root's own biased exponent.
    i64 exponent = largest >> 52;
    return __longlong_as_double((31 + 1022 + 2 * 1023 - exponent) >> 1 << 52);
}

// Take one pass of a reduction by key. The keys are uint8 or int32. With `indptr` they are the heads of
// edges, which are then keyed by their pair of `groups`; or without groups, by tail where y is 0, and by n +
// head where it is 1.
//
// COUNT adds to `counts`, and MAXIMA raises `largest` to the bits of the magnitudes. LIMBS scales each value
// by its key's largest, and adds it to `limbs`: first the whole parts of all `size` keys, then 31 more bits.
extern "C" __global__ void __launch_bounds__(THREADS) reduce_by_key(
    const u8* keys, int key_bytes, const double* values, i64 count, const i64* indptr, i64 n, int loops,
    const u8* group, int groups, int pass, double* counts, i64* largest, i64* limbs, i64 size) {
    enum { HIGH_LIMB, LOW_LIMB, LIMB_COUNT };
    __shared__ KeyTable<LIMB_COUNT> table;
    __shared__ i16 slots[TILE], exponents[table.SLOTS];
    Tile tile(count);
    table.clear();
    const int* tails = indptr ? rows_of(tile, indptr, n) : nullptr;
    tile.each([&](i64 entry, int place) {
        int key = key_bytes == 1 ? keys[entry] : ((const int*)keys)[entry];
        bool counted = !tails || loops || tails[place] != key;
        if (group)
            key = group[tails[place]] * groups + group[key];
        else if (tails)
            key = blockIdx.y ? n + key : tails[place];
        slots[place] = counted ? table.claim(key) : table.EMPTY;
    });
    if (pass == LIMBS) {
        table.each([&](int key, int slot) { exponents[slot] = largest[key] >> 52; });
        __syncthreads();
    }
    tile.each([&](i64 entry, int place) {
        int slot = slots[place];
        if (slot == table.EMPTY) return;
        if (pass == COUNT) {
            table.add(slot, 1);
        } else if (pass == MAXIMA) {
            raise_to(&table.total(slot), (u64)__double_as_longlong(values[entry]) << 1 >> 1);
        } else {
            double root = root_scale((i64)exponents[slot] << 52), scaled = values[entry] * root * root;
            i64 whole = scaled;
            table.add(HIGH_LIMB, slot, whole);
            table.add(LOW_LIMB, slot, (i64)((scaled - whole) * LIMB));
        }
    });
    table.each([&](int key, int slot) {
        if (pass == COUNT) {
            atomicAdd(counts + key, (double)table.total(slot));
        } else if (pass == MAXIMA) {
            atomicMax(largest + key, table.total(slot));
        } else {
            atomic_add(limbs + key, table.totals[HIGH_LIMB][slot]);
            atomic_add(limbs + size + key, table.totals[LOW_LIMB][slot]);
        }
    });
}

extern "C" __global__ void join_limbs(const i64* largest, const i64* limbs, i64 size, double* totals) {
    i64 key = thread_number();
    if (key >= size) return;
    double root = root_scale(largest[key]);
    totals[key] = (limbs[key] + limbs[size + key] / LIMB) / root / root;
}

// Floats are summed by a fixed tree: neighbours in pairs, then those sums in pairs, and so on.
enum { LEVELS = 11, LEAVES = 1 << LEVELS };

// Return the tree over the values of block x, as a heap in shared memory.
__device__ __forceinline__ const double* tree_of(const double* values, i64 count, bool reversed) {
    __shared__ double tree[2 * LEAVES];
    for (int leaf = threadIdx.x; leaf < LEAVES; leaf += THREADS) {
        i64 at = (i64)blockIdx.x * LEAVES + leaf;
        tree[LEAVES + leaf] = at < count ? values[reversed ? count - 1 - at : at] : 0;
    }
    __syncthreads();
    for (int width = LEAVES / 2; width; width /= 2) {
        for (int node = width + threadIdx.x; node < 2 * width; node += THREADS)
            tree[node] = tree[2 * node] + tree[2 * node + 1];
        __syncthreads();
    }
    return tree;
}

// Row y of `values` starts `stride` after the last. With a stride of 0, row 1 is row 0 from the back.
extern "C" __global__ void __launch_bounds__(THREADS)
    sum_trees(const double* values, i64 count, i64 stride, double* roots) {
    const double* tree = tree_of(values + blockIdx.y * stride, count, blockIdx.y && !stride);
    if (threadIdx.x == 0) roots[(i64)blockIdx.y * gridDim.x + blockIdx.x] = tree[1];
}

// A running sum adds whole subtrees, the largest first. `above` has the running sums of the blocks' roots.
extern "C" __global__ void __launch_bounds__(THREADS)
    scan_trees(const double* values, i64 count, i64 stride, const double* above, double* out) {
    const double* tree = tree_of(values + blockIdx.y * stride, count, blockIdx.y && !stride);
    i64 block = (i64)blockIdx.y * gridDim.x + blockIdx.x, start = (i64)blockIdx.x * LEAVES;
    double before = blockIdx.x ? above[block - 1] : 0;
    for (int length = 1 + threadIdx.x; length <= LEAVES && start + length <= count; length += THREADS) {
        double sum = before;
        for (int level = LEVELS; level >= 0; --level)
            if (length >> level & 1) sum += tree[((LEAVES + length) >> level) - 1];
        out[blockIdx.y * count + start + length - 1] = length == LEAVES && above ? above[block] : sum;
    }
}
