// Points for the vertices, and the importance of edges. A point is sixteen int16.

enum { WIDTH = 16, REACH = 4095 };

// How a step centres and stretches the points.
struct Scaling {
    double shift[WIDTH], gain;
};

// One block, with a thread for each coordinate of sixteen probes at a time. The probes are every `stride`-th
// neighbour.
extern "C" __global__ void __launch_bounds__(THREADS) measure_spread(
    const int* neighbor, i64 probes, i64 stride, const i16* points, double spread, Scaling* scaling) {
    __shared__ i64 sums[THREADS];
    int axis = threadIdx.x % WIDTH;
    auto sum_over_probes = [&](auto term) {
        i64 sum = 0;
        for (i64 probe = threadIdx.x / WIDTH; probe < probes; probe += THREADS / WIDTH)
            sum += term(points[(i64)neighbor[probe * stride] * WIDTH + axis]);
        return sum;
    };
    sums[threadIdx.x] = sum_over_probes([](i64 value) { return value; });
    __syncthreads();
    i64 total = 0;
    for (int other = axis; other < THREADS; other += WIDTH) total += sums[other];
    i64 shift = total / probes - (total % probes < 0);
    i64 distance = block_sum(sum_over_probes([&](i64 value) { return max(value - shift, shift - value); }));
    if (threadIdx.x < WIDTH) scaling->shift[axis] = shift;
    if (threadIdx.x == 0) scaling->gain = spread * (probes * WIDTH) / max(distance, 1ll);
}

enum { HALF = WIDTH / 2, TEAM = 8 };

// Eight threads a vertex. They take four neighbours at a time, and each thread half a point, by one load.
extern "C" __global__ void smooth_points(
    const i64* indptr, i64 n, const int* neighbor, const i16* share, const i16* points,
    const Scaling* scaling, i16* out) {
    i64 vertex = min(thread_number() / TEAM, n - 1);
    int half = threadIdx.x % 2, sums[HALF] = {}, total = 0;
    auto add_point = [&](i64 other, int factor) {
        uint4 loaded = half_point(points, other, half);
        u32 pairs[4] = {loaded.x, loaded.y, loaded.z, loaded.w};
#pragma unroll
        for (int i = 0; i < HALF; ++i) sums[i] += factor * (i16)(pairs[i / 2] >> 16 * (i % 2));
    };
    for (i64 entry = indptr[vertex] + threadIdx.x % TEAM / 2, stop = indptr[vertex + 1]; entry < stop;
         entry += TEAM / 2) {
        int factor = share[entry];
        add_point(neighbor[entry], factor);
        total += factor;
    }
    for (int gap = 2; gap < TEAM; gap *= 2) {
        total += __shfl_xor_sync(WARP, total, gap);
#pragma unroll
        for (int i = 0; i < HALF; ++i) sums[i] += __shfl_xor_sync(WARP, sums[i], gap);
    }
    if (thread_number() / TEAM >= n || threadIdx.x % TEAM >= 2) return;
    int own = total / 4 + 1;
    add_point(vertex, own);
    u32 pairs[4] = {};
#pragma unroll
    for (int i = 0; i < HALF; ++i) {
        double moved = (sums[i] * (1.0 / (total + own)) - scaling->shift[HALF * half + i]) * scaling->gain;
        pairs[i / 2] |= (u32)(u16)(i16)fmin(fmax(moved, (double)-REACH), (double)REACH) << 16 * (i % 2);
    }
    ((uint4*)out)[2 * vertex + half] = {pairs[0], pairs[1], pairs[2], pairs[3]};
}

extern "C" __global__ void squared_distances(
    const i16* points, const int* first, const int* second, i64 count, int* out) {
    i64 i = thread_number();
    if (i < count) out[i] = Point(points, first[i]).squared_distance(Point(points, second[i]));
}

extern "C" __global__ void nearest_centres(
    const i16* points, i64 n, const i16* centres, int count, int* nearest, int* distance) {
    i64 vertex = thread_number(), best = 1ll << 62;
    if (vertex >= n) return;
    for (int centre = 0; centre < count; ++centre) {
        i64 found = (i64)Point(points, vertex).squared_distance(Point(centres, centre)) << 16 | centre;
        best = found < best ? found : best;
    }
    nearest[vertex] = best & 0xffff;
    distance[vertex] = best >> 16;
}

// The squared distance along each edge of a tile, in shared memory. Two threads share an edge, so that one
// load takes a head's point whole.
__device__ __forceinline__ const int* distances_of(
    Tile tile, const int* tails, const int* indices, const i16* points) {
    __shared__ int distances[TILE];
    for (int base = 0; base < tile.size; base += THREADS / 2) {
        int place = min(base + (int)threadIdx.x / 2, tile.size - 1), half = threadIdx.x % 2;
        int own = half_distance(
            half_point(points, tails[place], half), half_point(points, indices[tile.start + place], half));
        own += __shfl_xor_sync(WARP, own, 1);
        if (half == 0) distances[base + threadIdx.x / 2] = own;
    }
    __syncthreads();
    return distances;
}

extern "C" __global__ void __launch_bounds__(THREADS) grade_edges(
    const i64* indptr, i64 n, const int* indices, const double* weight, i64 m, const double* leaving,
    const double* entering, const i16* points, double distance_weight, const u8* group, const double* least,
    int groups, u8* grade) {
    Tile tile(m);
    const int* tails = rows_of(tile, indptr, n);
    const int* distances = points ? distances_of(tile, tails, indices, points) : nullptr;
    entering = staged(entering, n);
    group = staged(group, n);
    tile.each([&](i64 edge, int place) {
        int tail = tails[place], head = indices[edge];
        double score = leaving[tail] + entering[head];
        if (points)
            score =
                fmax(score + distance_weight * distances[place], least[group[tail] * groups + group[head]]);
        grade[edge] = tail == head ? 0 : grade_of(weight ? score * weight[edge] : score);
    });
}
