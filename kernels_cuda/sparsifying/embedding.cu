// The embedding of the vertices. A point is sixteen int16.

enum { DIMENSIONS = 16, MAX_COORDINATE = 4095 };

// A step centres and stretches the points by these.
struct Scaling {
    double shift[DIMENSIONS], gain;
};

// One block has a thread for each coordinate of sixteen probes at a time. The probes are every `stride`-th
// neighbour.
extern "C" __global__ void __launch_bounds__(THREADS) measure_spread(
    const int* neighbor, i64 probes, i64 stride, const i16* points, double spread, Scaling* scaling) {
    __shared__ i64 sums[THREADS];
    int axis = threadIdx.x % DIMENSIONS;
    auto sum_over_probes = [&](auto term) {
        i64 sum = 0;
        for (i64 probe = threadIdx.x / DIMENSIONS; probe < probes; probe += THREADS / DIMENSIONS)
            sum += term(points[(i64)neighbor[probe * stride] * DIMENSIONS + axis]);
        return sum;
    };
    sums[threadIdx.x] = sum_over_probes([](i64 value) { return value; });
    __syncthreads();
    i64 total = 0;
    for (int other = axis; other < THREADS; other += DIMENSIONS) total += sums[other];
    i64 shift = total / probes - (total % probes < 0);
    i64 distance = block_sum(sum_over_probes([&](i64 value) { return max(value - shift, shift - value); }));
    if (threadIdx.x < DIMENSIONS) scaling->shift[axis] = shift;
    if (threadIdx.x == 0) scaling->gain = spread * (probes * DIMENSIONS) / max(distance, 1ll);
}

enum { HALF = DIMENSIONS / 2, TEAM = 8 };

// Eight threads share a vertex. They take four neighbours at a time, and each thread half a point, by one
// load.
extern "C" __global__ void __launch_bounds__(THREADS) smooth_points(
    const i64* indptr, i64 n, const int* neighbor, const i16* share, const i16* points,
    const Scaling* scaling, i16* out, int slots, u64* scratch) {
    enum { SHARES = HALF };  // Their total has this place, behind the sums of the coordinates.
    Team team(TEAM, 2);
    int half = team.column;
    auto add_point = [&](int* sums, i64 vertex, int factor) {
        uint4 loaded = half_point(points, vertex, half);
        u32 pairs[4] = {loaded.x, loaded.y, loaded.z, loaded.w};
#pragma unroll
        for (int i = 0; i < HALF; ++i) sums[i] += factor * (i16)(pairs[i / 2] >> 16 * (i % 2));
        sums[SHARES] += factor;
    };
    auto add = [&](Piece piece, int* sums) {
        team.each(
            piece.start, piece.stop, [&](i64 entry) { add_point(sums, neighbor[entry], share[entry]); });
    };
    auto finish = [&](i64 vertex, int* sums) {
        add_point(sums, vertex, sums[SHARES] / 4 + 1);
        u32 pairs[4] = {};
#pragma unroll
        for (int i = 0; i < HALF; ++i) {
            double moved = (sums[i] * (1.0 / sums[SHARES]) - scaling->shift[HALF * half + i]) * scaling->gain;
            pairs[i / 2] |= (u32)(u16)(i16)fmin(fmax(moved, (double)-MAX_COORDINATE), (double)MAX_COORDINATE)
                            << 16 * (i % 2);
        }
        ((uint4*)out)[2 * vertex + half] = {pairs[0], pairs[1], pairs[2], pairs[3]};
    };
    sum_pieces<int, HALF + 1>(Rows(indptr, n, slots), team, scratch, add, finish);
}

// Eight threads take a vertex, and share the centres.
extern "C" __global__ void nearest_centres(
    const i16* points, i64 n, const i16* centres, int count, int* nearest, int* distance) {
    i64 vertex = min(thread_number() / TEAM, n - 1), best = 1ll << 62;
    Team team(TEAM);
    Point own(points, vertex);
    team.each(0, count, [&](i64 centre) {
        best = min(best, (i64)own.squared_distance(Point(centres, centre)) << 16 | centre);
    });
    for (int gap = TEAM / 2; gap; gap /= 2) best = min(best, __shfl_xor_sync(WARP, best, gap));
    if (team.first || thread_number() / TEAM >= n) return;
    nearest[vertex] = best & 0xffff;
    distance[vertex] = best >> 16;
}
