// Sums by the blocks of the edges' ends, for many partitions.
//
// Weights are cut into limbs of 32 bits, on a grid that starts at the graph's lowest digit, and each limb is
// summed as an integer. So the sums are exact until they are joined, and no order of the atomics changes
// them.

enum { LIMB_BITS = 32, WEIGHT_LIMBS = 3 };  // The 53 bits of a weight reach into at most three limbs.

// Call `add(limb, term)` for each limb of a weight that is not 0. Bit 0 of limb 0 is worth 2^unit.
template <typename Add>
__device__ __forceinline__ void each_limb(double weight, int unit, Add add) {
    u64 bits = __double_as_longlong(weight), fraction = bits & (1ull << 52) - 1;
    int exponent = bits >> 52 & 2047, place = max(exponent, 1) - 1075 - unit;
    u64 mantissa =
        (exponent ? fraction | 1ull << 52 : fraction) >> min(max(-place, 0), 63);  // Only zeros go.
    place = max(place, 0);
    u64 upper = mantissa >> LIMB_BITS - place % LIMB_BITS;
    u32 limbs[WEIGHT_LIMBS] = {(u32)mantissa << place % LIMB_BITS, (u32)upper, (u32)(upper >> LIMB_BITS)};
#pragma unroll
    for (int i = 0; i < WEIGHT_LIMBS; ++i)
        if (limbs[i]) add(place / LIMB_BITS + i, weight < 0 ? -(i64)limbs[i] : (i64)limbs[i]);
}

// Each block takes `span` edges for `width` partitions, and neighbouring threads take one edge for
// neighbouring partitions. `blocks[vertex][partition]` is uint8 or int32, and the totals are
// `[partition][tail's block] [head's block][limb]`.
//
// Shared memory holds this many `tables`, interleaved so that a warp's atomics meet in few banks. If there
// are more than `width`, a partition has several. If there are none, the atomics go to the totals themselves.
extern "C" __global__ void __launch_bounds__(THREADS) sum_between_blocks(
    const int* tails, const int* heads, const double* weight, i64 m, i64 span, const u8* blocks,
    int block_bytes, i64 count, i64 k, int unit, int limbs, int width, int tables, i64* totals) {
    extern __shared__ u32 halves[];  // Shared memory has native atomics for 32 bits alone.
    i64 entries = k * k * limbs, groups = (count + width - 1) / width;
    int size = tables * entries;
    for (int at = threadIdx.x; at < 2 * size; at += THREADS) halves[at] = 0;
    __syncthreads();
    i64 partition = blockIdx.x % groups * width + threadIdx.x % width, start = blockIdx.x / groups * span;
    i64 stop = partition < count ? min(start + span, m) : 0;
    int table = threadIdx.x & tables - 1;
    auto block_of = [&](int vertex) -> i64 {
        i64 at = vertex * count + partition;
        return block_bytes == 1 ? blocks[at] : ((const int*)blocks)[at];
    };
    for (i64 edge = start + threadIdx.x / width; edge < stop; edge += THREADS / width) {
        i64 first = (block_of(tails[edge]) * k + block_of(heads[edge])) * limbs;
        auto add = [&](int limb, i64 term) {
            if (!tables) return atomic_add(totals + partition * entries + first + limb, term);
            u32 *own = halves + ((int)first + limb) * tables + table, low = term, high = term >> 32;
            high += atomicAdd(own, low) + low < low;
            if (high) atomicAdd(own + size, high);
        };
        weight ? each_limb(weight[edge], unit, add) : add(0, 1);
    }
    __syncthreads();
    for (int at = threadIdx.x; at < size; at += THREADS) {  // A thread keeps to its own partition.
        i64 sum = (u64)halves[size + at] << 32 | halves[at];
        if (sum) atomic_add(totals + partition * entries + at / tables, sum);
    }
}

extern "C" __global__ void __launch_bounds__(THREADS)
    join_block_limbs(const i64* totals, i64 count, int unit, int limbs, double* sums) {
    i64 at = thread_number();
    if (at >= count) return;
    double sum = 0;
    for (int limb = 0; limb < limbs; ++limb)
        sum += ldexp((double)totals[at * limbs + limb], unit + LIMB_BITS * limb);
    sums[at] = sum;
}
