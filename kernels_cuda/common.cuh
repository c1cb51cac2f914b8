// Joined in front of each .cu file, because CuPy's cache would not notice a changed #include.
// NVRTC has no standard headers. Atomics are for integers alone, whose sums no order changes.

typedef unsigned char u8;
typedef unsigned short u16;
typedef short i16;
typedef unsigned int u32;
typedef long long i64;
typedef unsigned long long u64;

enum : u32 { WARP = 0xffffffffu };  // The mask of all its threads.
enum { LANES = 16 };  // 32-bit words in a vertex's line of 512 cuts: one 64-byte load for a half-warp.

__device__ __forceinline__ i64 thread_number() { return (i64)blockIdx.x * blockDim.x + threadIdx.x; }

// The last i below `count` with sorted[i * stride] <= value.
template <typename Number>
__device__ __forceinline__ i64 last_at_most(const Number* sorted, int stride, i64 count, i64 value) {
    i64 at = 0;
    while (count > 1) {
        i64 half = count >> 1;
        at += sorted[(at + half) * stride] <= value ? half : 0;
        count -= half;
    }
    return at;
}

__device__ __forceinline__ void atomic_add(i64* total, i64 term) { atomicAdd((u64*)total, (u64)term); }

// Add one bit a cut to a counter held as bit planes.
template <int PLANES>
__device__ __forceinline__ void increment(u32 (&planes)[PLANES], u32 carry) {
#pragma unroll
    for (int plane = 0; plane < PLANES; ++plane) {
        u32 before = planes[plane];
        planes[plane] = before ^ carry;
        carry &= before;
    }
}

// One cut's count, from the bit planes that the threads of a block have shared.
template <int PLANES, int THREADS>
__device__ __forceinline__ u32 count_of(const u32 (&shared)[PLANES][THREADS], int group, int cut) {
    u32 count = 0;
#pragma unroll
    for (int plane = 0; plane < PLANES; ++plane)
        count |= (shared[plane][group * LANES + cut / 32] >> cut % 32 & 1) << plane;
    return count;
}

// Lane 0 gets the sum over its warp, always added in the same order.
template <typename Number>
__device__ __forceinline__ Number warp_sum(Number value) {
    for (int gap = 16; gap; gap /= 2) value += __shfl_down_sync(WARP, value, gap);
    return value;
}
