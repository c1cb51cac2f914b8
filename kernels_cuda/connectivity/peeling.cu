// The core of a graph: what remains when vertices of low degree are removed repeatedly.

constexpr double PEEL_SCALE = 268435456.0;  // 2^28
constexpr double MAX_PEEL_LIMIT = 17179869184.0;  // 2^34

__device__ __forceinline__ i64 units_of(const float* weight, i64 entry) {
    return (i64)((weight ? widen(weight[entry]) : 1.0) * PEEL_SCALE);
}

// The tiles are of entries, or of rows if there are no weights.
extern "C" __global__ void __launch_bounds__(THREADS)
    sum_degrees(const i64* indptr, i64 n, const float* weight, i64 m, i64* degree) {
    if (!weight) {
        Tile(n).each([&](i64 row, int) { degree[row] = (indptr[row + 1] - indptr[row]) * (i64)PEEL_SCALE; });
        return;
    }
    add_by_row(Tile(m), indptr, n, degree, [&](i64 entry, int) { return units_of(weight, entry); });
}

// Take one round, with a thread for each item of `Rows`. A block removes those of its vertices that are below
// their limit, and takes their edges from their neighbours. The later pieces of a long row follow in the next
// round. A block may or may not see what others take meanwhile: the rounds end in the same core.
//
// `removed_in` has the round, from 1 on, in which each vertex was removed, or 0.
extern "C" __global__ void __launch_bounds__(THREADS) peel_round(
    const i64* indptr, i64 n, int slots, const int* neighbor, const float* weight, const double* limit,
    i64* degree, int* removed_in, int round, bool* has_work) {
    // The table may fill up. A vertex that loses many edges is likely to be in it by then.
    enum { TRIES = 8 };
    __shared__ KeyTable<1> losses;
    Piece piece = Rows(indptr, n, slots).piece(thread_number());
    bool is_removed = false;
    if (piece.count) {
        int removed = *(volatile int*)(removed_in + piece.row);
        i64 least = fmin(limit[piece.row], MAX_PEEL_LIMIT) * PEEL_SCALE;
        is_removed = piece.number ? removed && removed == round - 1
                                  : !removed && *(volatile i64*)(degree + piece.row) < least;
    }
    if (!__syncthreads_or(is_removed)) return;
    if (threadIdx.x == 0) *has_work = true;
    if (is_removed && !piece.number) atomicExch(removed_in + piece.row, round);
    losses.clear();
    for (u32 removing = __ballot_sync(WARP, is_removed); removing; removing &= removing - 1) {
        int owner = __ffs(removing) - 1;
        i64 start = __shfl_sync(WARP, piece.start, owner), stop = __shfl_sync(WARP, piece.stop, owner);
        for (i64 entry = start + threadIdx.x % 32; entry < stop; entry += 32) {
            int slot = losses.claim(neighbor[entry], TRIES);
            if (slot == losses.EMPTY)
                atomic_add(degree + neighbor[entry], -units_of(weight, entry));
            else
                losses.add(slot, units_of(weight, entry));
        }
    }
    losses.each([&](int other, int slot) { atomic_add(degree + other, -losses.total(slot)); });
}
