// A sketch's queries, and the drawing of its samples.

// This is a line of `parts`, as `PartSpans` of cpu_fallback/records.py has it.
struct Part {
    i64 first_member, end_member, first_out_row, first_in_row, end_row, first_sample;
};
enum { PART_WORDS = sizeof(Part) / sizeof(i64) };

// Two lines tell, for one part, in which cuts S is the smaller side, and both sides have several
// vertices.
struct Sides {
    u32 smaller[LANES], several[LANES];
};

__device__ __forceinline__ i64 vertex_at(const u8* ids, int bytes, i64 i) {
    return bytes == 2 ? ((const u16*)ids)[i] : ((const u32*)ids)[i];
}

enum { QUARTERS = 4, QUARTER_WORDS = LANES / QUARTERS };  // A thread loads a quarter of a line at once.

// Find the sides of each part, for quarter y % 4 of tile y / 4. A warp takes a piece of a part's members. Its
// lanes load 32 of them, then trade bits so that each lane counts one cut of each word. `flip` is all ones to
// take the complements.
extern "C" __global__ void __launch_bounds__(THREADS) choose_sides(
    const Part* parts, i64 part_count, const u8* members, int bytes, const u32* words, i64 n, u32 flip,
    Sides* sides, int slots, u64* scratch) {
    int tile = blockIdx.y / QUARTERS, quarter = blockIdx.y % QUARTERS, lane = threadIdx.x % 32;
    const uint4* lines = (const uint4*)words + tile * n * QUARTERS + quarter;
    auto count_inside = [&](Piece piece, int* held) {
        for (i64 member = piece.start + lane; member - lane < piece.stop; member += 32) {
            uint4 line = __ldg(lines + vertex_at(members, bytes, min(member, piece.stop - 1)) * QUARTERS);
            u32 own[QUARTER_WORDS] = {line.x, line.y, line.z, line.w};
#pragma unroll
            for (int i = 0; i < QUARTER_WORDS; ++i)
                held[i] += __popc(transposed(member < piece.stop ? own[i] ^ flip : 0));
        }
    };
    auto write_sides = [&](i64 part, const int* held) {
        int size = parts[part].end_member - parts[part].first_member;
        Sides& out = sides[tile * part_count + part];
#pragma unroll
        for (int i = 0; i < QUARTER_WORDS; ++i) {
            u32 smaller = __ballot_sync(WARP, 2 * held[i] <= size);
            u32 several = __ballot_sync(WARP, 1 < held[i] && held[i] < size - 1);
            if (lane) continue;
            out.smaller[QUARTER_WORDS * quarter + i] = smaller;
            out.several[QUARTER_WORDS * quarter + i] = several;
        }
    };
    Rows rows(&parts->first_member, part_count, slots, PART_WORDS);
    sum_pieces<int, QUARTER_WORDS>(rows, Team(32, 32), scratch, count_inside, write_sides);
}

enum { COUNT_BITS = 8 };  // A row has at most 255 samples.

// Count, as bit planes, the cuts of one word in which each sample is on the other side than `own`.
template <typename Vertex>
__device__ __forceinline__ void count_samples(
    const Vertex* samples, int count, const u32* lines, u32 own, u32 (&planes)[COUNT_BITS]) {
    auto crossed = [&](int i) { return __ldg(lines + (u64)samples[i] * LANES) ^ own; };
    u32 ones = 0, twos = 0, fours[COUNT_BITS - 2] = {};
    int i = 0;
    for (; i + 4 <= count; i += 4) {
        u32 first = full_adder(ones, crossed(i), crossed(i + 1));
        u32 second = full_adder(ones, crossed(i + 2), crossed(i + 3));
        increment(fours, full_adder(twos, first, second));
    }
#pragma unroll
    for (int plane = 0; plane < COUNT_BITS; ++plane)
        planes[plane] = plane == 0 ? ones : plane == 1 ? twos : fours[max(plane - 2, 0)];
#pragma unroll 1
    for (; i < count; ++i) increment(planes, crossed(i));
}

// Turn bit planes into bytes, in place: byte j of word k becomes the count of cut 8j + k.
__device__ __forceinline__ void planes_to_bytes(u32 (&planes)[COUNT_BITS]) {
    u32 low = 0x0f0f0f0f;
#pragma unroll
    for (int gap = 4; gap; gap /= 2, low ^= low << gap) {
#pragma unroll
        for (int k = 0; k < COUNT_BITS; ++k) {
            if (k & gap) continue;
            u32 swapped = (planes[k] >> gap ^ planes[k + gap]) & low;
            planes[k + gap] ^= swapped;
            planes[k] ^= swapped << gap;
        }
    }
}

enum { STEP_ROWS = 8, ESTIMATE_THREADS = STEP_ROWS * LANES, OWN_CUTS = 512 / ESTIMATE_THREADS };

// Block (x, y) takes 8·steps rows for tile y, and writes their estimate, their variance, and its floor: twice
// the largest squared share. `ends` is the running sum of the rows' sample counts.
//
// In each step, a half-warp first counts the samples of one row. Then each thread adds all rows to four cuts.
extern "C" __global__ void __launch_bounds__(ESTIMATE_THREADS) estimate_rows(
    const Part* parts, i64 part_count, const Sides* sides, const u8* row_vertex, const u8* row_count,
    const double* row_weight, const i64* ends, i64 rows, int steps, const u8* samples, int bytes,
    const u32* words, i64 n, u32 flip, int directed, double* partial) {
    __shared__ u32 crossings[STEP_ROWS][COUNT_BITS + 1][LANES];  // The padding spreads writes over the banks.
    __shared__ u32 uncertain[STEP_ROWS][LANES], counts[STEP_ROWS];
    __shared__ double shares[STEP_ROWS], factors[STEP_ROWS];
    int group = threadIdx.x / LANES, lane = threadIdx.x % LANES;
    const u32* lines = words + blockIdx.y * n * LANES + lane;
    double value[OWN_CUTS] = {}, variance[OWN_CUTS] = {}, largest[OWN_CUTS] = {};
    i64 first_row = (i64)blockIdx.x * steps * STEP_ROWS;
    i64 part = last_at_most(&parts->first_out_row, PART_WORDS, part_count, first_row);
    for (int step = 0; step < steps; ++step) {
        i64 row = first_row + step * STEP_ROWS + group;
        u32 planes[COUNT_BITS] = {}, active = 0, several = 0, count = row < rows ? row_count[row] : 2;
        if (row < rows) {
            while (part + 1 < part_count && parts[part + 1].first_out_row <= row) ++part;
            const Sides& side = sides[blockIdx.y * part_count + part];
            u32 smaller = side.smaller[lane];
            u32 own = __ldg(lines + vertex_at(row_vertex, bytes, row) * LANES);
            active = ~(own ^ flip ^ smaller);
            if (directed) active &= row < parts[part].first_in_row ? smaller : ~smaller;
            several = side.several[lane];
            if (bytes == 2)
                count_samples((const u16*)samples + ends[row] - count, count, lines, own, planes);
            else
                count_samples((const u32*)samples + ends[row] - count, count, lines, own, planes);
        }
#pragma unroll
        for (int plane = 0; plane < COUNT_BITS; ++plane) planes[plane] &= active;
        planes_to_bytes(planes);
#pragma unroll
        for (int k = 0; k < COUNT_BITS; ++k) crossings[group][k][lane] = planes[k];
        uncertain[group][lane] = active & several;
        if (lane == 0) {
            double share = row < rows ? row_weight[row] / count : 0;
            counts[group] = count;
            shares[group] = share;
            factors[group] = share * share / (count - 1);
        }
        __syncthreads();
#pragma unroll
        for (int other = 0; other < STEP_ROWS; ++other) {
            u32 four_counts = crossings[other][group][lane], is_uncertain = uncertain[other][lane] >> group;
#pragma unroll
            for (int j = 0; j < OWN_CUTS; ++j) {
                u32 crossed = four_counts >> 8 * j & 255;
                value[j] = fma(shares[other], (double)crossed, value[j]);
                variance[j] = fma(factors[other], (double)(crossed * (counts[other] - crossed)), variance[j]);
                if (is_uncertain >> 8 * j & 1) largest[j] = fmax(largest[j], shares[other]);
            }
        }
        __syncthreads();
    }
    i64 plane = (i64)gridDim.x * gridDim.y * 512;
    partial += ((i64)blockIdx.x * gridDim.y + blockIdx.y) * 512 + 32 * lane + group;
#pragma unroll
    for (int j = 0; j < OWN_CUTS; ++j) {
        partial[8 * j] = value[j];
        partial[plane + 8 * j] = variance[j];
        partial[2 * plane + 8 * j] = 2 * largest[j] * largest[j];
    }
}

extern "C" __global__ void __launch_bounds__(THREADS)
    scale_weights(const i64* indptr, i64 n, const double* weight, i64 m, const double* scale, u64* units) {
    Tile tile(m);
    const int* rows = rows_of(tile, indptr, n);
    tile.each([&](i64 entry, int place) { units[entry] = (u64)(weight[entry] * scale[rows[place]]); });
}

// Draw a tile of samples. `running` sums the weights of all entries, modulo 2^64; it is null if they are
// equal.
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
