// What the score of an edge is made of: the distance between two points of sixteen int16, and the grade.

// Return the squared distance over eight coordinates.
__device__ __forceinline__ int half_distance(uint4 ours, uint4 theirs) {
    u32 a[4] = {ours.x, ours.y, ours.z, ours.w}, b[4] = {theirs.x, theirs.y, theirs.z, theirs.w};
    int total = 0;
#pragma unroll
    for (int i = 0; i < 4; ++i) {
        int low = (i16)a[i] - (i16)b[i], high = (i16)(a[i] >> 16) - (i16)(b[i] >> 16);
        total += low * low + high * high;
    }
    return total;
}

// Return the first eight coordinates of a vertex's point, or the last.
__device__ __forceinline__ uint4 half_point(const i16* points, i64 vertex, int half) {
    return __ldg((const uint4*)points + 2 * vertex + half);
}

struct Point {
    uint4 first, last;

    __device__ Point(const i16* points, i64 vertex)
        : first(half_point(points, vertex, 0)), last(half_point(points, vertex, 1)) {}

    __device__ int squared_distance(Point other) const {
        return half_distance(first, other.first) + half_distance(last, other.last);
    }
};

// A systematic sample takes an edge whenever its running sum passes a multiple of 2^31.
enum { MARK_BITS = 31 };
enum { GRADE_SHIFT = 52 - 3 };  // It leaves the exponent of a float64 and three more bits.
enum : i64 { GRADE_ZERO = 8 * 1025 - 254 };  // A float64 with these leading bits would have the grade 0.

__device__ __forceinline__ int grade_of(double score) {
    return min(max((__double_as_longlong(score) >> GRADE_SHIFT) - GRADE_ZERO, 1ll), 254ll);
}
