// Packing and summing cuts. Threads are dealt edges, never vertices, so skewed degrees cause no divergence.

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

// This lane's 32 cuts that an edge crosses. A partition has `depth` bit planes of n lines each.
__device__ __forceinline__ u32 crossing(const u32* tile, i64 n, int depth, int mode, i64 tail, i64 head) {
    u32 from = __ldg(tile + tail * LANES), to = __ldg(tile + head * LANES);
    u32 crossed = mode == LEAVING ? from & ~to : from ^ to;
#pragma unroll 1
    for (int plane = 1; plane < depth; ++plane)
        crossed |= __ldg(tile + (plane * n + tail) * LANES) ^ __ldg(tile + (plane * n + head) * LANES);
    return crossed;
}

// Add 2^LEVELS lines, from number `first` on, into that many bit planes by full adders; gives the carry.
template <int LEVELS, typename Line>
__device__ __forceinline__ u32 carry_save(u32 (&planes)[4], int first, Line line) {
    if constexpr (LEVELS == 0) {
        return line(first);
    } else {
        u32 a = carry_save<LEVELS - 1>(planes, first, line);
        u32 b = carry_save<LEVELS - 1>(planes, first + (1 << (LEVELS - 1)), line);
        u32 carry = (a & b) | (planes[LEVELS - 1] & (a ^ b));
        planes[LEVELS - 1] ^= a ^ b;
        return carry;
    }
}

// Block (x, y, z) counts, for tile y, the crossings of 256·steps edges whose weight has bit z; steps < 256.
// Each half-warp loads 16 edges at once, and adds their lines with a Harley-Seal tree.
extern "C" __global__ void __launch_bounds__(256, 2) count_cuts(
    const int* tails, const int* heads, const u8* weight, i64 m, int steps, const u32* words, i64 n, int depth,
    int mode, double* partial) {
    __shared__ u32 shared[12][256];
    const u32* tile = words + blockIdx.y * n * depth * LANES + threadIdx.x % LANES;
    u32 low[4] = {}, high[8] = {};
    for (int step = 0; step < steps; ++step) {
        i64 edge = ((i64)blockIdx.x * steps + step) * 256 + threadIdx.x;
        bool counted = edge < m && (!weight || weight[edge] >> blockIdx.z & 1);
        int tail = counted ? tails[edge] : 0, head = counted ? heads[edge] : 0;  // A loop crosses nothing.
        auto line = [=](int i, int planes) {
            int from = __shfl_sync(WARP, tail, i, LANES), to = __shfl_sync(WARP, head, i, LANES);
            return crossing(tile, n, planes, mode, from, to);
        };
        // With a constant depth there is no inner loop, and all 32 loads are in flight together.
        increment(high, depth == 1 ? carry_save<4>(low, 0, [=](int i) { return line(i, 1); })
                                   : carry_save<4>(low, 0, [=](int i) { return line(i, depth); }));
    }
#pragma unroll
    for (int plane = 0; plane < 12; ++plane)
        shared[plane][threadIdx.x] = plane < 4 ? low[plane % 4] : high[(plane + 4) % 8];
    __syncthreads();
    for (int cut = threadIdx.x; cut < 512; cut += 256) {
        u32 count = 0;
        for (int group = 0; group < 256 / LANES; ++group) count += count_of(shared, group, cut);
        partial[(((i64)blockIdx.z * gridDim.x + blockIdx.x) * gridDim.y + blockIdx.y) * 512 + cut] =
            count << blockIdx.z;
    }
}

// Block (x, y) sums, for tile y, the weights of 64·steps edges. The 16 subset sums of four weights go into a
// table, so that one float64 addition serves four edges. Nothing is subtracted.
extern "C" __global__ void __launch_bounds__(256) weigh_cuts(
    const int* tails, const int* heads, const double* weight, i64 m, int steps, const u32* words, i64 n,
    int depth, int mode, double* partial) {
    __shared__ u32 nibbles[16][4][LANES];  // Nibble j of [quad][r][lane]: the quad's bits for cut 4j + r.
    __shared__ double table[16][16];
    int group = threadIdx.x / LANES, lane = threadIdx.x % LANES;
    const u32* tile = words + blockIdx.y * n * depth * LANES + lane;
    double first = 0, second = 0;
    for (int step = 0; step < steps; ++step) {
        u32 rows[4] = {};
        double subset = 0;
#pragma unroll
        for (int i = 0; i < 4; ++i) {
            i64 edge = ((i64)blockIdx.x * steps + step) * 64 + 4 * group + i;
            if (edge >= m) continue;
            u32 line = mode < INSIDE ? crossing(tile, n, depth, mode, tails[edge], heads[edge])
                                     : tile[edge * LANES] ^ (mode == OUTSIDE ? ~0u : 0u);
#pragma unroll
            for (int r = 0; r < 4; ++r) rows[r] |= (line >> r & 0x11111111u) << i;
            subset += lane >> i & 1 ? weight[edge] : 0.0;
        }
#pragma unroll
        for (int r = 0; r < 4; ++r) nibbles[group][r][lane] = rows[r];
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
    double* out = partial + ((i64)blockIdx.x * gridDim.y + blockIdx.y) * 512 + 32 * group + lane / 4 * 8 + lane % 4;
    out[0] = first;
    out[4] = second;
}

// One unpacked cut; each warp writes a partial sum. At most one of `small` and `weight` is given.
extern "C" __global__ void weigh_one_cut(
    const int* tails, const int* heads, const u8* small, const double* weight, i64 m, const u8* mask, int mode,
    double* partial) {
    double total = 0;
    i64 count = 0;
    for (i64 edge = thread_number(); edge < m; edge += (i64)gridDim.x * blockDim.x) {
        bool from = mask[tails[edge]], to = mask[heads[edge]];
        if (from == to || (mode == LEAVING && to)) continue;
        if (weight) total += weight[edge];
        else count += small ? small[edge] : 1;
    }
    total = warp_sum(total + count);
    if (threadIdx.x % 32 == 0) partial[thread_number() / 32] = total;
}
