// Philox4x32-10 and the three samplers.

__device__ __forceinline__ u64 philox(u64 item, u64 seed, u64 stream) {
    u32 a = (u32)item, b = (u32)(item >> 32), c = (u32)stream, d = (u32)(stream >> 32);
#pragma unroll
    for (u32 step = 0; step < 10; ++step) {
        u64 left = (u64)a * 0xD2511F53u, right = (u64)c * 0xCD9E8D57u;
        a = (u32)(right >> 32) ^ b ^ ((u32)seed + step * 0x9E3779B9u);
        c = (u32)(left >> 32) ^ d ^ ((u32)(seed >> 32) + step * 0xBB67AE85u);
        b = (u32)right;
        d = (u32)left;
    }
    return a | (u64)b << 32;
}

extern "C" __global__ void random_words(u64 first, i64 count, u64 seed, u64 stream, u64* out) {
    i64 i = thread_number();
    if (i < count) out[i] = philox(first + i, seed, stream);
}

extern "C" __global__ void toss_coins(
    const double* probability, i64 count, u64 seed, u64 stream, bool* kept) {
    i64 i = thread_number();
    if (i < count) kept[i] = philox(i, seed, stream) >> 1 < (u64)(probability[i] * 9223372036854775808.0);
}

enum { GRADES = 256, PLACES = 256, MARK_BITS = 31 };

extern "C" __global__ void __launch_bounds__(THREADS)
    sum_shares(const i64* indptr, i64 n, const u8* grade, i64 m, const u32* shares, i64* totals) {
    shares = staged(shares, GRADES);
    add_by_row(Tile(m), indptr, n, totals, [&](i64 edge, int) { return (i64)shares[grade[edge]]; });
}

enum { ROWS_A_BLOCK = 4 };

// The running sums of a row's buckets, which one warp keeps in shared memory.
struct Cursors {
    i64 sums[2 * PLACES];
    u32 shares[32];

    // Add each lane's share to its bucket, whose number has so many `bits`. Gives the sum that the lane
    // found.
    __device__ i64 advance(int bucket, int bits, u32 share) {
        int lane = threadIdx.x % 32;
        u32 peers = WARP;
        for (int bit = 0; bit < bits; ++bit) {
            u32 set = __ballot_sync(WARP, bucket >> bit & 1);
            peers &= bucket >> bit & 1 ? set : ~set;
        }
        shares[lane] = share;
        __syncwarp();
        i64 sum = sums[bucket];
        for (u32 lower = peers & ((1u << lane) - 1); lower; lower &= lower - 1)
            sum += shares[__ffs(lower) - 1];
        __syncwarp();
        if (peers >> lane == 1) sums[bucket] = sum + share;
        return sum;
    }

    // Turn the totals of `count` buckets into where each starts.
    __device__ void start_from(i64 start, int count) {
        int lane = threadIdx.x % 32;
        __syncwarp();
        for (int base = 0; base < count; base += 32) {
            i64 own = base + lane < count ? sums[base + lane] : 0, running = own;
            for (int gap = 1; gap < 32; gap *= 2) {
                i64 lower = __shfl_up_sync(WARP, running, gap);
                if (lane >= gap) running += lower;
            }
            sums[base + lane] = start + running - own;
            start += __shfl_sync(WARP, running, 31);
        }
    }
};

// A warp a row. `running` sums the shares of the rows before. Nothing is sorted: a first pass totals the
// buckets, and in the second each edge advances its own. The edges that the turn moves to the row's end have
// buckets of their own, so both passes go in the edges' order, and the kept ones come out ascending.
extern "C" __global__ void __launch_bounds__(32 * ROWS_A_BLOCK) pass_marks(
    const i64* indptr, i64 n, const int* indices, const u8* grade, const u32* shares, const u8* place,
    const u32* turns, const i64* running, i64 offset, i64* starts, int* kept) {
    __shared__ Cursors of_warps[ROWS_A_BLOCK];
    shares = staged(shares, GRADES);
    place = staged(place, n);
    i64 row = thread_number() / 32;
    if (row >= n) return;
    int lane = threadIdx.x % 32;
    i64 at = (offset + running[row]) >> MARK_BITS, end = (offset + running[row + 1]) >> MARK_BITS;
    if (lane == 0) starts[row + 1] = end;
    if (at == end) return;
    i64 start = indptr[row], stop = indptr[row + 1];
    u32 turn = turns[row];
    i64 middle = start + ((turn >> 8) * (stop - start) >> 24);
    int place_bits = place ? min(63 - __clzll(stop - start), 8) : 0, buckets = 2 << place_bits;
    Cursors& cursors = of_warps[threadIdx.x / 32];
    for (int bucket = lane; bucket < buckets; bucket += 32) cursors.sums[bucket] = 0;
    for (int pass = 0; pass < 2; ++pass) {
        for (i64 edge = start + lane; edge - lane < stop; edge += 32) {
            i64 entry = min(edge, stop - 1);  // So that no branch splits the loads.
            int bucket = entry < middle;
            if (place_bits) bucket += (u8)(place[indices[entry]] + turn) >> (8 - place_bits) << 1;
            u32 share = shares[grade[entry]] * (edge < stop);
            i64 before = cursors.advance(bucket, 1 + place_bits, share);
            if (pass == 0) continue;
            bool passes = (before + share) >> MARK_BITS != before >> MARK_BITS;
            u32 passing = __ballot_sync(WARP, passes);
            if (passes) kept[at + __popc(passing & ((1u << lane) - 1))] = edge;
            at += __popc(passing);
        }
        if (pass == 0) cursors.start_from(offset + running[row], buckets);
    }
}

extern "C" __global__ void __launch_bounds__(THREADS)
    scale_weights(const i64* indptr, i64 n, const double* weight, i64 m, const double* scale, u64* units) {
    Tile tile(m);
    const int* rows = rows_of(tile, indptr, n);
    tile.each([&](i64 entry, int place) { units[entry] = (u64)(weight[entry] * scale[rows[place]]); });
}

// A tile of samples. `running` sums the weights of all entries, modulo 2^64; it is null if they are equal.
extern "C" __global__ void __launch_bounds__(THREADS) draw_neighbors(
    const i64* indptr, const int* neighbor, const u64* running, const i64* offsets, i64 n, i64 count,
    u64 seed, u64 stream, int* out) {
    Tile tile(count);
    const int* rows = rows_of(tile, offsets, n);
    tile.each([&](i64 sample, int place) {
        i64 at = indptr[rows[place]], span = indptr[rows[place] + 1] - at;
        u64 base = running && at ? running[at - 1] : 0;
        u64 draw = __umul64hi(philox(sample, seed, stream), running ? running[at + span - 1] - base : span);
        if (!running) at += draw;
        while (running && span > 1) {
            i64 half = span >> 1;
            at += running[at + half - 1] - base <= draw ? half : 0;
            span -= half;
        }
        out[sample] = neighbor[at];
    });
}
