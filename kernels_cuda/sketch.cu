// Sketch queries. Blocks have 512 threads, which work in two roles: as 32 half-warps that count lines into
// bit planes, and then as one thread a cut.

// A line of `parts`, as in gpusparse.backend.records.
struct Part {
    i64 first_member, end_member, first_out_row, first_in_row, end_row, first_sample;
};
enum { PART_WORDS = sizeof(Part) / sizeof(i64) };

// Two lines that tell, for one part, in which cuts S is the smaller side, and both sides have several
// vertices.
struct Sides {
    u32 smaller[LANES], several[LANES];
};

__device__ __forceinline__ i64 vertex_at(const u8* ids, int bytes, i64 i) {
    return bytes == 2 ? ((const u16*)ids)[i] : ((const u32*)ids)[i];
}

// Block (x, y) finds the sides of part x in tile y. `flip` is all ones to take the complements.
extern "C" __global__ void __launch_bounds__(512) choose_sides(
    const Part* parts, const u8* members, int bytes, const u32* words, i64 n, u32 flip, Sides* sides) {
    __shared__ u32 shared[8][512];
    const u32* tile = words + blockIdx.y * n * LANES + threadIdx.x % LANES;
    i64 first = parts[blockIdx.x].first_member, last = parts[blockIdx.x].end_member, held = 0;
    for (i64 start = first; start < last; start += 32 * 255) {
        u32 planes[8] = {};
        for (i64 i = start + threadIdx.x / LANES; i < last && i < start + 32 * 255; i += 32)
            increment(planes, __ldg(tile + vertex_at(members, bytes, i) * LANES) ^ flip);
#pragma unroll
        for (int plane = 0; plane < 8; ++plane) shared[plane][threadIdx.x] = planes[plane];
        __syncthreads();
        for (int group = 0; group < 32; ++group) held += count_of(shared, group, threadIdx.x);
        __syncthreads();
    }
    u32 smaller = __ballot_sync(WARP, 2 * held <= last - first);
    u32 several = __ballot_sync(WARP, 1 < held && held < last - first - 1);
    Sides& out = sides[(i64)blockIdx.y * gridDim.x + blockIdx.x];
    if (threadIdx.x % 32 == 0) {
        out.smaller[threadIdx.x / 32] = smaller;
        out.several[threadIdx.x / 32] = several;
    }
}

// Block (x, y) takes 32·steps rows for tile y, and writes their estimate, their variance, and its floor:
// twice the largest squared share. `ends` is the running sum of the rows' sample counts.
extern "C" __global__ void __launch_bounds__(512) estimate_rows(
    const Part* parts, i64 part_count, const Sides* sides, const u8* row_vertex, const u8* row_count,
    const double* row_weight, const i64* ends, i64 rows, int steps, const u8* samples, int bytes,
    const u32* words, i64 n, u32 flip, int directed, double* partial) {
    __shared__ u32 shared[8][512], uncertain[512], counts[32];
    __shared__ double shares[32], factors[32];
    int group = threadIdx.x / LANES, lane = threadIdx.x % LANES, cut = threadIdx.x;
    const u32* tile = words + blockIdx.y * n * LANES + lane;
    double value = 0, variance = 0, largest = 0;
    i64 part = last_at_most(&parts->first_out_row, PART_WORDS, part_count, (i64)blockIdx.x * steps * 32);
    for (int step = 0; step < steps; ++step) {
        i64 row = ((i64)blockIdx.x * steps + step) * 32 + group;
        u32 planes[8] = {}, active = 0, several = 0, count = row < rows ? row_count[row] : 2;
        if (row < rows) {
            while (part + 1 < part_count && parts[part + 1].first_out_row <= row) ++part;
            const Sides& side = sides[blockIdx.y * part_count + part];
            u32 smaller = side.smaller[lane];
            u32 own = __ldg(tile + vertex_at(row_vertex, bytes, row) * LANES);
            active = ~(own ^ flip ^ smaller);
            if (directed) active &= row < parts[part].first_in_row ? smaller : ~smaller;
            several = side.several[lane];
#pragma unroll 4
            for (i64 i = ends[row] - count; i < ends[row]; ++i)
                increment(planes, (__ldg(tile + vertex_at(samples, bytes, i) * LANES) ^ own) & active);
        }
#pragma unroll
        for (int plane = 0; plane < 8; ++plane) shared[plane][threadIdx.x] = planes[plane];
        uncertain[threadIdx.x] = active & several;
        if (lane == 0) {
            double share = row < rows ? row_weight[row] / count : 0;
            counts[group] = count;
            shares[group] = share;
            factors[group] = share * share / (count - 1);
        }
        __syncthreads();
        for (int other = 0; other < 32; ++other) {
            u32 crossed = count_of(shared, other, cut);
            value += shares[other] * crossed;
            variance += factors[other] * (crossed * (counts[other] - crossed));
            if (uncertain[other * LANES + cut / 32] >> cut % 32 & 1) largest = fmax(largest, shares[other]);
        }
        __syncthreads();
    }
    i64 plane = (i64)gridDim.x * gridDim.y * 512, at = ((i64)blockIdx.x * gridDim.y + blockIdx.y) * 512 + cut;
    partial[at] = value;
    partial[plane + at] = variance;
    partial[2 * plane + at] = 2 * largest * largest;
}
