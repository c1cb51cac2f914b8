// Packing and summing cuts. Threads take edges, never vertices, so skewed degrees cause no divergence.

// Block (x, y) packs 32 vertices of tile y: rows are read along the vertices, and lines written whole.
extern "C" __global__ void __launch_bounds__(512) pack_cuts(const u8* masks, i64 count, i64 n, u32* words) {
    __shared__ u32 lines[32][LANES + 1];
    i64 vertex = (i64)blockIdx.x * 32 + threadIdx.x % 32;
    i64 first = (i64)blockIdx.y * 512 + threadIdx.x / 32 * 32;
    u32 word = 0;
#pragma unroll 8
    for (int bit = 0; bit < 32; ++bit)
        if (vertex < n && first + bit < count) word |= (u32)(masks[(first + bit) * n + vertex] != 0) << bit;
    lines[threadIdx.x % 32][threadIdx.x / 32] = word;
    __syncthreads();
    vertex = (i64)blockIdx.x * 32 + threadIdx.x / LANES;
    int lane = threadIdx.x % LANES;
    if (vertex < n) words[(blockIdx.y * n + vertex) * LANES + lane] = lines[threadIdx.x / LANES][lane];
}

enum { LEAVING, EITHER, INSIDE, OUTSIDE };  // The last two sum vertices, not edges.

// Return a vertex's part of a tile. Its offset is one widening multiply-add from 32 bits.
template <typename Word>
__device__ __forceinline__ Word part_of(const Word* tile, u32 vertex) {
    return __ldg((const Word*)((const char*)tile + (u64)vertex * (4 * LANES)));
}

// Return the cuts that an edge crosses, in one logic instruction. `either` is all ones if both directions
// count.
__device__ __forceinline__ u32 crossing(u32 from, u32 to, u32 either) {
    return (from ^ to) & (from | either);
}

struct Quarter {
    u32 word[4];
};  // A quarter of a line has 128 cuts, which one thread loads at once.

// A partition has `depth` bit planes of n lines each.
template <bool DEEP>
__device__ __forceinline__ Quarter
crossings(const uint4* tile, i64 n, int depth, u32 either, u32 tail, u32 head) {
    Quarter crossed = {};
#pragma unroll 1
    for (int plane = 0; plane < (DEEP ? depth : 1); ++plane, tile += n * (LANES / 4)) {
        uint4 from = part_of(tile, tail), to = part_of(tile, head);
        crossed.word[0] |= crossing(from.x, to.x, either);
        crossed.word[1] |= crossing(from.y, to.y, either);
        crossed.word[2] |= crossing(from.z, to.z, either);
        crossed.word[3] |= crossing(from.w, to.w, either);
    }
    return crossed;
}

// Return one cut's count, from the bit planes that the threads of a block have shared.
template <int PLANES, int WORDS>
__device__ __forceinline__ u32 count_of(const u32 (&shared)[PLANES][WORDS], int group, int cut) {
    u32 count = 0;
#pragma unroll
    for (int plane = 0; plane < PLANES; ++plane)
        count |= (shared[plane][group * LANES + cut / 32] >> cut % 32 & 1) << plane;
    return count;
}

enum { LOW = 4, HIGH = 8, PLANES = LOW + HIGH + 3 };  // A thread's counters, and a warp's, have these planes.

// Add 2^LEVELS lines, from number `first` on, into that many bit planes, and return the carry (Harley-Seal).
template <int LEVELS, typename Line>
__device__ __forceinline__ Quarter carry_save(u32 (&low)[4][LOW], int first, Line line) {
    if constexpr (LEVELS == 0) {
        return line(first);
    } else {
        Quarter a = carry_save<LEVELS - 1>(low, first, line);
        Quarter b = carry_save<LEVELS - 1>(low, first + (1 << (LEVELS - 1)), line);
#pragma unroll
        for (int w = 0; w < 4; ++w) a.word[w] = full_adder(low[w][LEVELS - 1], a.word[w], b.word[w]);
        return a;
    }
}

// Sixteen aligned numbers are read by four wide loads.
__device__ __forceinline__ void load_sixteen(const uint4* from, u32 (&to)[16]) {
#pragma unroll
    for (int i = 0; i < 4; ++i) {
        uint4 four = __ldg(from + i);
        to[4 * i] = four.x, to[4 * i + 1] = four.y, to[4 * i + 2] = four.z, to[4 * i + 3] = four.w;
    }
}

// Add the counters of a warp's eight groups, still as bit planes; then those of the warps, cut by cut. Calls
// `write(cut, count)`.
template <typename Write>
__device__ __forceinline__ void write_counts(
    u32 (&low)[4][LOW], u32 (&high)[4][HIGH], u32 rest[4], Write write) {
    __shared__ u32 shared[PLANES][8 * LANES];
#pragma unroll
    for (int w = 0; w < 4; ++w) {
        u32 planes[PLANES] = {};
#pragma unroll
        for (int p = 0; p < LOW + HIGH; ++p)
            planes[p] = p < LOW ? low[w][p % LOW] : high[w][(p + LOW) % HIGH];
        increment(planes, rest[w]);
#pragma unroll
        for (int round = 0; round < 3; ++round) {
            u32 carry = 0;
#pragma unroll
            for (int p = 0; p < LOW + HIGH + round; ++p)
                carry = full_adder(planes[p], __shfl_down_sync(WARP, planes[p], 16 >> round), carry);
            planes[LOW + HIGH + round] = carry;
        }
#pragma unroll
        for (int p = 0; p < PLANES; ++p)
            if (threadIdx.x % 32 < 4)
                shared[p][threadIdx.x / 32 * LANES + 4 * (threadIdx.x % 4) + w] = planes[p];
    }
    __syncthreads();
    for (int cut = threadIdx.x; cut < 512; cut += 256) {
        u32 count = 0;
        for (int warp = 0; warp < 8; ++warp) count += count_of(shared, warp, cut);
        write(cut, count);
    }
}

// Count the crossings of the groups of sixteen edges from `first` to `stop`, which are fewer than 256·64.
// Four threads share a group. With weights, an edge without bit z becomes a loop, which crosses nothing.
template <bool DEEP, bool WEIGHTED>
__device__ __forceinline__ void count_groups(
    const uint4* tails, const uint4* heads, const u8* weight, u32 first, u32 stop, const uint4* tile, i64 n,
    int depth, u32 either, u32 (&low)[4][LOW], u32 (&high)[4][HIGH]) {
#pragma unroll 1
    for (u32 group = first + threadIdx.x / 4; group < stop; group += 64) {
        u32 tail[16], head[16];
        load_sixteen(tails + (u64)group * 4, tail);
        load_sixteen(heads + (u64)group * 4, head);
        if (WEIGHTED && weight) {
            uint4 bytes = __ldg((const uint4*)weight + group);
            u32 bits[4] = {
                bytes.x >> blockIdx.z, bytes.y >> blockIdx.z, bytes.z >> blockIdx.z, bytes.w >> blockIdx.z};
#pragma unroll
            for (int i = 0; i < 16; ++i) head[i] = bits[i / 4] >> 8 * (i % 4) & 1 ? head[i] : tail[i];
        }
        Quarter carry = carry_save<LOW>(
            low, 0, [&](int i) { return crossings<DEEP>(tile, n, depth, either, tail[i], head[i]); });
#pragma unroll
        for (int w = 0; w < 4; ++w) increment(high[w], carry.word[w]);
    }
}

// Block (x, y, z) counts, for tile y, the crossings of 1,024·steps edges whose weight has bit z; steps < 256.
template <bool DEEP, bool WEIGHTED>
__device__ __forceinline__ void count_edges(
    const uint4* tails, const uint4* heads, const u8* weight, i64 m, int steps, const uint4* words, i64 n,
    int depth, int mode, double* partial) {
    const uint4* tile = words + blockIdx.y * n * depth * (LANES / 4) + threadIdx.x % 4;
    u32 low[4][LOW] = {}, high[4][HIGH] = {}, either = mode == EITHER ? ~0u : 0u;
    u32 first = blockIdx.x * steps * 64, whole = m / 16,
        stop = first + steps * 64 < whole ? first + steps * 64 : whole;
    count_groups<DEEP, WEIGHTED>(tails, heads, weight, first, stop, tile, n, depth, either, low, high);
    Quarter rest = {};
    i64 edge = 16 * (i64)whole + threadIdx.x / 4;  // The first block also takes the last m % 16 edges.
    if (blockIdx.x == 0 && edge < m && (!weight || weight[edge] >> blockIdx.z & 1))
        rest = crossings<DEEP>(tile, n, depth, either, ((const u32*)tails)[edge], ((const u32*)heads)[edge]);
    i64 block = ((i64)blockIdx.z * gridDim.x + blockIdx.x) * gridDim.y + blockIdx.y;
    write_counts(
        low, high, rest.word, [&](int cut, u32 count) { partial[512 * block + cut] = count << blockIdx.z; });
}

#if __CUDA_ARCH__ >= 1000  // There the kernel needs more registers than two blocks would leave it.
#define RESIDENT_BLOCKS 1
#else
#define RESIDENT_BLOCKS 2
#endif

extern "C" __global__ void __launch_bounds__(256, RESIDENT_BLOCKS) count_cuts(
    const uint4* tails, const uint4* heads, const u8* weight, i64 m, int steps, const uint4* words, i64 n,
    int depth, int mode, double* partial) {
    count_edges<false, false>(tails, heads, nullptr, m, steps, words, n, 1, mode, partial);
}

extern "C" __global__ void __launch_bounds__(256, 1) count_weighted_cuts(
    const uint4* tails, const uint4* heads, const u8* weight, i64 m, int steps, const uint4* words, i64 n,
    int depth, int mode, double* partial) {
    count_edges<false, true>(tails, heads, weight, m, steps, words, n, 1, mode, partial);
}

extern "C" __global__ void __launch_bounds__(256, 1) count_partitions(
    const uint4* tails, const uint4* heads, const u8* weight, i64 m, int steps, const uint4* words, i64 n,
    int depth, int mode, double* partial) {
    count_edges<true, true>(tails, heads, weight, m, steps, words, n, depth, mode, partial);
}

struct Segment {
    i64 first, stop, digit, place;
};  // A segment has groups of edges with one digit at one place, as digits.cu describes.

// Block (x, y) adds, for tile y, the digits of segment x to `totals[place][cut]`.
extern "C" __global__ void __launch_bounds__(256, 1) count_digits(
    const uint4* tails, const uint4* heads, const Segment* segments, const uint4* words, i64 n, int mode,
    i64* totals) {
    const uint4* tile = words + blockIdx.y * n * (LANES / 4) + threadIdx.x % 4;
    u32 low[4][LOW] = {}, high[4][HIGH] = {}, rest[4] = {}, either = mode == EITHER ? ~0u : 0u;
    Segment own = segments[blockIdx.x];
    count_groups<false, false>(tails, heads, nullptr, own.first, own.stop, tile, n, 1, either, low, high);
    totals += (own.place * gridDim.y + blockIdx.y) * 512;
    write_counts(low, high, rest, [&](int cut, u32 count) {
        if (count) atomic_add(totals + cut, count * own.digit);
    });
}

// Block (x, y) sums, for tile y, the weights of 64·steps edges. The 16 subset sums of four weights go into a
// table, so that one float64 addition serves four edges. Nothing is subtracted.
extern "C" __global__ void __launch_bounds__(256) weigh_cuts(
    const u32* tails, const u32* heads, const double* weight, i64 m, int steps, const u32* words, i64 n,
    int depth, int mode, double* partial) {
    __shared__ u32 nibbles[16][4][LANES];  // Nibble j of [quad][r][lane] has the quad's bits for cut 4j + r.
    __shared__ double table[16][16];
    int group = threadIdx.x / LANES, lane = threadIdx.x % LANES;
    const u32* tile = words + blockIdx.y * n * depth * LANES + lane;
    // A vertex is an edge from itself to itself, with one end's bits cleared or set.
    u32 either = mode == LEAVING ? 0u : ~0u, kept = mode < INSIDE ? ~0u : 0u,
        set = mode == OUTSIDE ? ~0u : 0u;
    double first = 0, second = 0;
    for (int step = 0; step < steps; ++step) {
        u32 start = (blockIdx.x * steps + step) * 64 + 4 * group, tail[4], head[4], line[4] = {},
            rows[4] = {};
        double subset = 0;
#pragma unroll
        for (int i = 0; i < 4;
             ++i) {  // Past the end the last edge is repeated, so that no branch splits the loads.
            u32 edge = start + i < m ? start + i : m - 1;
            tail[i] = tails ? tails[edge] : edge, head[i] = heads ? heads[edge] : edge;
            double own = weight[edge];
            subset += (lane >> i & 1) && start + i < m ? own : 0.0;
        }
#pragma unroll 1
        for (int plane = 0; plane < depth; ++plane) {
            u32 from[4], to[4];
            const u32* lines = tile + plane * n * LANES;
#pragma unroll
            for (int i = 0; i < 4; ++i) from[i] = part_of(lines, tail[i]), to[i] = part_of(lines, head[i]);
#pragma unroll
            for (int i = 0; i < 4; ++i) line[i] |= crossing(from[i], (to[i] & kept) | set, either);
        }
#pragma unroll
        for (int r = 0; r < 4; ++r) {
#pragma unroll
            for (int i = 0; i < 4; ++i) rows[r] |= (line[i] >> r & 0x11111111u) << i;
            nibbles[group][r][lane] = rows[r];
        }
        table[group][lane] = subset;
        __syncthreads();
#pragma unroll
        for (int quad = 0; quad < 16; ++quad) {
            u32 pair = nibbles[quad][lane % 4][group] >> lane / 4 * 8;
            first += table[quad][pair & 15];
            second += table[quad][pair >> 4 & 15];
        }
        __syncthreads();
    }
    double* out =
        partial + ((i64)blockIdx.x * gridDim.y + blockIdx.y) * 512 + 32 * group + lane / 4 * 8 + lane % 4;
    out[0] = first;
    out[4] = second;
}

// Sum a few cuts, eight to a byte of `sides[x][vertex]`, with a thread an edge. Block (x, y) writes
// eight partial sums. At most one of `small` and `weight` is given.
extern "C" __global__ void __launch_bounds__(256) weigh_few_cuts(
    const u32* tails, const u32* heads, const u8* small, const double* weight, i64 m, const u8* sides, i64 n,
    int cuts, int mode, double* partial) {
    double total[8] = {};
    u32 count[8] = {}, either = mode == EITHER ? ~0u : 0u;
    sides += blockIdx.x * n;
    for (i64 edge = blockIdx.y * 256 + threadIdx.x; edge < m; edge += gridDim.y * 256) {
        u32 crossed = crossing(sides[tails[edge]], sides[heads[edge]], either);
        if (weight) {
            double own = weight[edge];
#pragma unroll
            for (int cut = 0; cut < 8; ++cut)
                if (crossed >> cut & 1) total[cut] += own;
        } else {
            u32 own = small ? small[edge] : 1;
#pragma unroll
            for (int cut = 0; cut < 8; ++cut) count[cut] += crossed >> cut & 1 ? own : 0;
        }
    }
#pragma unroll
    for (int cut = 0; cut < 8; ++cut) {
        if (8 * blockIdx.x + cut >= cuts) break;
        double sum = block_sum(total[cut] + count[cut]);
        if (threadIdx.x == 0) partial[blockIdx.y * (i64)cuts + 8 * blockIdx.x + cut] = sum;
    }
}

// `outside[x][cut]` gets, for the cuts of tile y, a bit for each of the vertices 8x to 8x + 7.
extern "C" __global__ void __launch_bounds__(512)
    group_vertices(const u32* words, i64 n, u32 flip, u8* outside) {
    u32 bits = 0;
    for (int i = 0; i < 8 && 8 * blockIdx.x + i < n; ++i)
        bits |= ((words[(blockIdx.y * n + 8 * blockIdx.x + i) * LANES + threadIdx.x / 32] ^ flip) >>
                     threadIdx.x % 32 &
                 1)
                << i;
    outside[((i64)blockIdx.x * gridDim.y + blockIdx.y) * 512 + threadIdx.x] = bits;
}

// Block (x, y) sums the rows 8x to 8x + 7 of a full matrix for the tiles 4y to 4y + 3. For eight columns at a
// time, a table holds each row's 256 subset sums, so that one addition serves eight edges.
extern "C" __global__ void __launch_bounds__(512) weigh_matrix(
    const double* matrix, const u8* rows_outside, const u8* outside, int tiles, double* partial) {
    __shared__ double table[8][256];
    i64 groups = gridDim.x, cuts = 512 * (i64)tiles, cut = 2048 * blockIdx.y + threadIdx.x;
    int row = threadIdx.x / 64, subset = threadIdx.x % 64;
    u32 inside[4];
    double total[4] = {};
#pragma unroll
    for (int k = 0; k < 4; ++k)
        inside[k] = cut + 512 * k < cuts ? 255 ^ rows_outside[blockIdx.x * cuts + cut + 512 * k] : 0;
    for (i64 group = 0; group < groups; ++group) {
        const double* entries = matrix + ((8 * blockIdx.x + row) * groups + group) * 8;
        double sum = 0;
#pragma unroll
        for (int i = 0; i < 6; ++i) sum += subset >> i & 1 ? entries[i] : 0.0;
        table[row][subset] = sum;
        table[row][subset + 64] = sum + entries[6];
        table[row][subset + 128] = sum + entries[7];
        table[row][subset + 192] = sum + entries[6] + entries[7];
        __syncthreads();
#pragma unroll
        for (int k = 0; k < 4; ++k) {
            u32 heads = inside[k] ? outside[group * cuts + cut + 512 * k] : 0;
#pragma unroll
            for (int r = 0; r < 8; ++r)
                if (inside[k] >> r & 1) total[k] += table[r][heads];
        }
        __syncthreads();
    }
#pragma unroll
    for (int k = 0; k < 4; ++k)
        if (cut + 512 * k < cuts) partial[blockIdx.x * cuts + cut + 512 * k] = total[k];
}

// Add the rows of a matrix of partial sums to `total`, or raise it to their maxima. A block takes `width`
// columns, a power of two, and its threads share their rows, always in the same order.
extern "C" __global__ void __launch_bounds__(THREADS)
    fold_rows(const double* partial, i64 rows, i64 columns, int width, int maxima, double* total) {
    __shared__ double of_threads[THREADS];
    auto join = [&](double a, double b) { return maxima ? fmax(a, b) : a + b; };
    i64 column = (i64)width * blockIdx.x + threadIdx.x % width;
    double own = 0;
    for (i64 row = threadIdx.x / width; column < columns && row < rows; row += THREADS / width)
        own = join(own, partial[row * columns + column]);
    for (int half = THREADS / 2; half >= width; half /= 2) {
        if (half <= threadIdx.x && threadIdx.x < 2 * half) of_threads[threadIdx.x] = own;
        __syncthreads();
        if (threadIdx.x < half) own = join(own, of_threads[threadIdx.x + half]);
    }
    if (threadIdx.x < width && column < columns) total[column] = join(total[column], own);
}

// Convert the weights to bytes. `largest` becomes the largest of them, or 256 unless all are integers from 1
// to 255.
extern "C" __global__ void __launch_bounds__(THREADS)
    shrink_weights(const double* weight, i64 m, u8* small, i64* largest) {
    i64 own = 0;
    Tile(m).each([&](i64 edge, int) {
        double given = weight[edge];
        bool fits = 1 <= given && given <= 255 && given == rint(given);
        small[edge] = fits ? (u8)given : 0;
        own = max(own, fits ? (i64)given : 256);
    });
    own = block_reduce(own, [](i64 a, i64 b) { return max(a, b); });
    if (threadIdx.x == 0) raise_to(largest, own);
}
