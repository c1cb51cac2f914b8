// What the kernels that tracing.py writes may call. Their blocks have THREADS threads.

__device__ __forceinline__ bool inverted(bool flag) { return !flag; }

template <typename Integer>
__device__ __forceinline__ Integer inverted(Integer bits) {
    return ~bits;
}

// Divide integers as NumPy does: downwards, and with 0 for a divisor of 0.
template <typename Integer>
__device__ __forceinline__ Integer floor_divide(Integer dividend, Integer divisor) {
    if (!divisor) return 0;
    Integer quotient = dividend / divisor;
    return quotient - (quotient * divisor != dividend && (dividend > 0) != (divisor > 0));
}

// Each thread adds its items to a reduction of its own. Each block then sends one atomic to the result.
struct Sum {
    i64 total = 0;
    __device__ void add(i64 term) { total += term; }
    __device__ void add_to(i64* result) { add_block_sum(result, total); }
};

// From 0 up, floats sort as their bits.
struct Largest {
    i64 bits = 0;
    __device__ void add(i64 term) { bits = max(bits, term); }
    __device__ void add(double term) { add(__double_as_longlong(term)); }
    __device__ void add_to(void* result) {
        i64 found = block_reduce(bits, [](i64 a, i64 b) { return max(a, b); });
        if (threadIdx.x == 0) atomicMax((i64*)result, found);
    }
};
