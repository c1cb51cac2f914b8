// Points for the vertices, and the importance of edges. A point is sixteen int16. Blocks have 256 threads.

enum { WIDTH = 16, REACH = 4095 };

__device__ __forceinline__ int squared_distance(const i16* first, const i16* second) {
    int total = 0;
#pragma unroll
    for (int half = 0; half < 2; ++half) {
        uint4 ours = __ldg((const uint4*)first + half), theirs = __ldg((const uint4*)second + half);
        u32 a[4] = {ours.x, ours.y, ours.z, ours.w}, b[4] = {theirs.x, theirs.y, theirs.z, theirs.w};
#pragma unroll
        for (int i = 0; i < 4; ++i) {
            int low = (i16)a[i] - (i16)b[i], high = (i16)(a[i] >> 16) - (i16)(b[i] >> 16);
            total += low * low + high * high;
        }
    }
    return total;
}

// A thread a vertex and coordinate, so that half a warp loads a point whole.
extern "C" __global__ void smooth_points(
    const i64* indptr, i64 n, const int* neighbor, const i16* share, const i16* points, const double* shift,
    double gain, i16* out) {
    i64 vertex = thread_number() / WIDTH;
    if (vertex >= n) return;
    int axis = threadIdx.x % WIDTH, sum = 0, total = 0;
    for (i64 entry = indptr[vertex]; entry < indptr[vertex + 1]; ++entry) {
        sum += share[entry] * points[(i64)neighbor[entry] * WIDTH + axis];
        total += share[entry];
    }
    int own = total / 4 + 1;
    double mean = (sum + own * points[thread_number()]) * (1.0 / (total + own));
    out[thread_number()] = (i16)fmin(fmax((mean - shift[axis]) * gain, (double)-REACH), (double)REACH);
}

extern "C" __global__ void nearest_centres(
    const i16* points, i64 n, const i16* centres, int count, int* nearest, int* distance) {
    i64 vertex = thread_number(), best = 1ll << 62;
    if (vertex >= n) return;
    for (int centre = 0; centre < count; ++centre) {
        i64 found = (i64)squared_distance(points + vertex * WIDTH, centres + centre * WIDTH) << 16 | centre;
        best = found < best ? found : best;
    }
    nearest[vertex] = best & 0xffff;
    distance[vertex] = best >> 16;
}

extern "C" __global__ void grade_edges(
    const i64* indptr, i64 n, const int* indices, const double* weight, const double* leaving,
    const double* entering, const i16* points, double pull, const u8* group, const double* least, int groups,
    u8* grade) {
    i64 edge = thread_number();
    if (edge >= indptr[n]) return;
    i64 tail = last_at_most(indptr, 1, n, edge), head = indices[edge];
    double score = leaving[tail] + entering[head];
    if (points) {
        score += pull * squared_distance(points + tail * WIDTH, points + head * WIDTH);
        score = fmax(score, least[group[tail] * groups + group[head]]);
    }
    i64 step = (__double_as_longlong(weight ? score * weight[edge] : score) >> 49) - (8 * 1025 - 254);
    grade[edge] = tail == head ? 0 : step < 1 ? 1 : step > 254 ? 254 : step;
}
