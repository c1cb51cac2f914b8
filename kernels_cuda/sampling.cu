// Philox4x32-10 and the three samplers. Blocks have 256 threads.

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

// Each warp tosses 32 coins, and writes them as one word together with their count.
extern "C" __global__ void toss_coins(
    const double* probability, i64 first, i64 count, u64 seed, u64 stream, u32* coins, u8* kept) {
    i64 i = thread_number();
    bool keep = i < count && philox(first + i, seed, stream) >> 1 < (u64)(probability[i] * 9223372036854775808.0);
    u32 ballot = __ballot_sync(WARP, keep);
    if (threadIdx.x % 32 == 0 && i < count) {
        coins[i / 32] = ballot;
        kept[i / 32] = (u8)__popc(ballot);
    }
}

// `ends` is the running sum of the warps' counts.
extern "C" __global__ void compact(const u32* coins, const i64* ends, i64 first, i64 count, i64* positions) {
    i64 i = thread_number();
    u32 from_here = i < count ? coins[i / 32] >> i % 32 : 0;
    if (from_here & 1) positions[ends[i / 32] - __popc(from_here)] = first + i;
}

extern "C" __global__ void total_shares(const u32* shares, i64 count, i64* totals) {
    i64 i = thread_number();
    i64 total = warp_sum<i64>(i < count ? shares[i] : 0);
    if (threadIdx.x % 32 == 0 && i < count) totals[i / 32] = total;
}

// `ends` is the running sum of the warps' totals. The item that passes mark k writes place k - 1.
extern "C" __global__ void pass_marks(
    const u32* shares, const i64* ends, i64 first, i64 count, i64 offset, i64* positions) {
    i64 i = thread_number();
    i64 own = i < count ? shares[i] : 0, from_here = own;
    for (int gap = 1; gap < 32; gap *= 2) {
        i64 later = __shfl_down_sync(WARP, from_here, gap);
        if (threadIdx.x % 32 + gap < 32) from_here += later;
    }
    if (i >= count) return;
    i64 before = offset + ends[i / 32] - from_here;
    if ((before + own) >> 31 != before >> 31) positions[before >> 31] = first + i;
}

// A thread a sample. `indices` and `thresholds` start at entry indptr[0], and `out` at sample offsets[0].
extern "C" __global__ void draw_neighbors(
    const i64* indptr, const int* indices, const u64* thresholds, const i64* offsets, i64 rows, u64 seed,
    u64 stream, int* out) {
    i64 sample = offsets[0] + thread_number();
    if (sample >= offsets[rows]) return;
    i64 row = last_at_most(offsets, 1, rows, sample), at = indptr[row] - indptr[0];
    u64 word = philox(sample, seed, stream), span = indptr[row + 1] - indptr[row];
    if (!thresholds) at += __umul64hi(word, span);
    while (thresholds && span > 1) {
        u64 half = span >> 1;
        at += thresholds[at + half - 1] <= word >> 1 ? half : 0;
        span -= half;
    }
    out[thread_number()] = indices[at];
}
