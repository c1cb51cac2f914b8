// This header is joined in front of each .cu file, because CuPy's cache would not notice a changed #include.
// NVRTC has no standard headers. Atomics add whole numbers alone, whose sums no order changes.

typedef unsigned char u8;
typedef unsigned short u16;
typedef short i16;
typedef unsigned int u32;
typedef long long i64;
typedef unsigned long long u64;

enum : u32 { WARP = 0xffffffffu };  // This mask has all threads of a warp.
enum { THREADS = 256, MAX_THREADS = 1024 };  // The larger block takes many steps alone.
enum { LANES = 16 };  // A vertex's 512 cuts take this many 32-bit words, which a half-warp loads at once.

__device__ __forceinline__ i64 thread_number() { return (i64)blockIdx.x * blockDim.x + threadIdx.x; }
__device__ __forceinline__ i64 thread_count() { return (i64)gridDim.x * blockDim.x; }

__device__ __forceinline__ int log2_of(int power_of_two) { return 31 - __clz(power_of_two); }

// CuPy compiles with -ftz=true, under which a cast would turn a subnormal float into 0. These two keep it.
__device__ __forceinline__ double widen(float value) {
    double wide;
    asm("cvt.f64.f32 %0, %1;" : "=d"(wide) : "f"(value));
    return wide;
}

__device__ __forceinline__ float narrow(double value) {
    float rounded;
    asm("cvt.rn.f32.f64 %0, %1;" : "=f"(rounded) : "d"(value));
    return rounded;
}

// Return the last i below `count` with sorted[i * stride] <= value.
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

// Most values lose to the largest so far, and then cost no atomic.
__device__ __forceinline__ void raise_to(i64* largest, i64 value) {
    if (value > *(volatile i64*)largest) atomicMax(largest, value);
}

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

// Leave the sum bits in `plane`, and return the carries.
__device__ __forceinline__ u32 full_adder(u32& plane, u32 a, u32 b) {
    u32 carry = (a & b) | (plane & (a | b));
    plane ^= a ^ b;
    return carry;
}

// Of the 32 × 32 bits that a warp holds, lane i gets bit i of every lane.
__device__ __forceinline__ u32 transposed(u32 bits) {
    u32 low = 0xffff;
#pragma unroll
    for (int gap = 16; gap; gap /= 2, low ^= low << gap) {
        u32 other = __shfl_xor_sync(WARP, bits, gap);
        bits =
            threadIdx.x & gap ? (bits & ~low) | (other & ~low) >> gap : (bits & low) | (other & low) << gap;
    }
    return bits;
}

// Thread 0 gets the values of its block joined, always in the same order. All threads must call it.
template <typename Number, typename Join>
__device__ __forceinline__ Number block_reduce(Number value, Join join) {
    __shared__ Number of_warps[MAX_THREADS / 32];
    for (int gap = 16; gap; gap /= 2) value = join(value, __shfl_down_sync(WARP, value, gap));
    if (threadIdx.x % 32 == 0) of_warps[threadIdx.x / 32] = value;
    __syncthreads();
    for (int warp = 1; threadIdx.x == 0 && warp < blockDim.x / 32; ++warp)
        value = join(value, of_warps[warp]);
    __syncthreads();
    return value;
}

template <typename Number>
__device__ __forceinline__ Number block_sum(Number value) {
    return block_reduce(value, [](Number a, Number b) { return a + b; });
}

// Add the terms of a block's threads to a total, with one atomic.
__device__ __forceinline__ void add_block_sum(i64* total, i64 term) {
    u64 sum = block_sum((u64)term);
    if (threadIdx.x == 0 && sum) atomic_add(total, sum);
}
