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
    const double* probability, i64 count, u64 seed, u64 stream, u32* coins, u8* kept) {
    i64 i = thread_number();
    bool keep = i < count && philox(i, seed, stream) >> 1 < (u64)(probability[i] * 9223372036854775808.0);
    u32 ballot = __ballot_sync(WARP, keep);
    if (threadIdx.x % 32 == 0 && i < count) {
        coins[i / 32] = ballot;
        kept[i / 32] = (u8)__popc(ballot);
    }
}

// `ends` is the running sum of the warps' counts.
extern "C" __global__ void compact(const u32* coins, const i64* ends, i64 count, i64* positions) {
    i64 i = thread_number();
    u32 from_here = i < count ? coins[i / 32] >> i % 32 : 0;
    if (from_here & 1) positions[ends[i / 32] - __popc(from_here)] = i;
}

// The order in which the rows are sampled: by row, by bucket, and by place after the row's turn. An entry
// that keeps its bucket keeps its place, so a stable sort by `keys` finishes it.
extern "C" __global__ void turn_rows(
    const i64* indptr, i64 n, const int* indices, const u8* place, const u32* turns, int* order, i64* keys) {
    i64 item = thread_number();
    if (item >= indptr[n]) return;
    i64 row = last_at_most(indptr, 1, n, item), degree = indptr[row + 1] - indptr[row];
    i64 edge = indptr[row] + (item - indptr[row] + ((turns[row] >> 8) * degree >> 24)) % degree;
    int shift = __clzll(degree) - 55;
    order[item] = (int)edge;
    if (place) keys[item] = row << 8 | ((place[indices[edge]] + turns[row]) & 255) >> (shift < 0 ? 0 : shift);
}

// `running` is the running sum of the shares in that order. The item that passes mark k writes place k - 1.
extern "C" __global__ void pass_marks(const i64* running, const int* order, i64 m, i64 offset, int* kept) {
    i64 item = thread_number();
    if (item >= m) return;
    i64 before = (offset + (item ? running[item - 1] : 0)) >> 31;
    if ((offset + running[item]) >> 31 != before) kept[before] = order[item];
}

// A thread a sample. `running` sums the weights of all entries, modulo 2^64; it is null if they are equal.
extern "C" __global__ void draw_neighbors(
    const i64* indptr, const int* neighbor, const u64* running, const i64* offsets, i64 rows, u64 seed,
    u64 stream, int* out) {
    i64 sample = thread_number();
    if (sample >= offsets[rows]) return;
    i64 row = last_at_most(offsets, 1, rows, sample), at = indptr[row], span = indptr[row + 1] - at;
    u64 base = running && at ? running[at - 1] : 0;
    u64 draw = __umul64hi(philox(sample, seed, stream), running ? running[at + span - 1] - base : span);
    if (!running) at += draw;
    while (running && span > 1) {
        i64 half = span >> 1;
        at += running[at + half - 1] - base <= draw ? half : 0;
        span -= half;
    }
    out[sample] = neighbor[at];
}
