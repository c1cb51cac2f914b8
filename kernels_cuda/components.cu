// Connected components, peeling, and covers.

// A forest in which a vertex's parent is lower by its `drop`, so that zeros make each vertex a root.
//
// On the way to the root, a vertex that is not its child skips its parent. That keeps a long path from being
// walked whole by every thread.
__device__ __forceinline__ int root_of(int* drop, int vertex) {
    const volatile int* drops = drop;
    for (int step = drops[vertex]; step;) {
        int next_step = drops[vertex - step];
        if (next_step) atomicMax(drop + vertex, step + next_step);
        vertex -= step;
        step = next_step;
    }
    return vertex;
}

// Hook each vertex under its lowest neighbour. No hub is then a root that all its edges would contend for.
extern "C" __global__ void __launch_bounds__(THREADS)
    hook_lowest(const int* tails, const int* heads, i64 m, int* drop) {
    __shared__ KeyTable<1> drops;
    drops.clear();
    Tile(m).each([&](i64 edge, int) {
        int tail = tails[edge], head = heads[edge];
        raise_to(&drops.total(drops.claim(max(tail, head))), abs(tail - head));
    });
    drops.each([&](int vertex, int slot) { atomicMax(drop + vertex, (int)drops.total(slot)); });
}

// Hang each vertex under its ancestor so many `hops` up, which makes every path that many times shorter.
extern "C" __global__ void shorten_paths(int* drop, i64 n, int hops) {
    i64 vertex = thread_number();
    if (vertex >= n) return;
    const volatile int* drops = drop;
    int own = drops[vertex], total = own;
    for (int step = own; step && --hops; total += step) step = drops[vertex - total];
    if (total > own) atomicMax(drop + vertex, total);
}

// Hook the higher root under the lower. A root that another thread hooked first is looked for again.
extern "C" __global__ void hook_roots(const int* tails, const int* heads, i64 m, int* drop) {
    i64 edge = thread_number();
    if (edge >= m) return;
    const volatile int* drops = drop;
    int tail = tails[edge], head = heads[edge];
    if (tail - drops[tail] == head - drops[head]) return;
    int first = root_of(drop, tail), second = root_of(drop, head);
    while (first != second) {
        int high = max(first, second), low = min(first, second);
        atomicCAS(drop + high, 0, high - low);
        first = root_of(drop, high);
        second = root_of(drop, low);
    }
}

extern "C" __global__ void find_roots(int* drop, i64 n, int* root) {
    i64 vertex = thread_number();
    if (vertex < n) root[vertex] = root_of(drop, (int)vertex);
}

constexpr double PEEL_UNITS = 268435456.0;  // 2^28
constexpr double MOST_LIMIT = 17179869184.0;  // 2^34

__device__ __forceinline__ i64 units_of(const float* weight, i64 entry) {
    return (i64)((weight ? widen(weight[entry]) : 1.0) * PEEL_UNITS);
}

// The tiles are of entries; or without weights, of rows.
extern "C" __global__ void __launch_bounds__(THREADS)
    sum_degrees(const i64* indptr, i64 n, const float* weight, i64 m, i64* degree) {
    if (!weight) {
        Tile(n).each([&](i64 row, int) { degree[row] = (indptr[row + 1] - indptr[row]) * (i64)PEEL_UNITS; });
        return;
    }
    add_by_row(Tile(m), indptr, n, degree, [&](i64 entry, int) { return units_of(weight, entry); });
}

// One round, with a thread for each item of `Rows`. A block removes those of its vertices that are below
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
    bool goes = false;
    if (piece.count) {
        int removed = *(volatile int*)(removed_in + piece.row);
        i64 least = fmin(limit[piece.row], MOST_LIMIT) * PEEL_UNITS;
        goes = piece.number ? removed && removed == round - 1
                            : !removed && *(volatile i64*)(degree + piece.row) < least;
    }
    if (!__syncthreads_or(goes)) return;
    if (threadIdx.x == 0) *has_work = true;
    if (goes && !piece.number) atomicExch(removed_in + piece.row, round);
    losses.clear();
    for (u32 going = __ballot_sync(WARP, goes); going; going &= going - 1) {
        int owner = __ffs(going) - 1;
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

// The steps of a cover. An arc bids at its ends, with its rank, whose low bits are replaced by its place.
enum CoverStep { BID_FOR_BOTH, OFFER_TO_HEAD, TAKE_AT_HEAD, BID_AT_TAIL, TAKE_AT_TAIL, BID_AT_HEAD };
enum { PAIRING_ROUNDS = 4, NUMBER = 0x7fffffff };

__device__ __forceinline__ int kind_of(int step) {
    int later = step - 3 * PAIRING_ROUNDS;
    return later < 0 ? step % 3 : later < 3 ? BID_AT_TAIL + later : TAKE_AT_HEAD;
}

// `bids` has the best at each tail, then at each head, and starts as 0. Several steps need a grid of one
// block.
extern "C" __global__ void __launch_bounds__(MOST_THREADS, 1) cover_vertices(
    const int* tails, const int* heads, const i64* rank, i64 m, i64 n, bool* has_out, bool* has_in,
    bool* taken, i64* bids, int first_step, int last_step) {
    for (int step = first_step; step < last_step; ++step) {
        int kind = kind_of(step);
        i64* best = kind == BID_AT_HEAD || kind == TAKE_AT_HEAD ? bids + n : bids;
        if (kind == BID_FOR_BOTH || kind == BID_AT_TAIL || kind == BID_AT_HEAD) {
            for (i64 arc = thread_number(); arc < m; arc += thread_count()) {
                int tail = tails[arc], head = heads[arc];
                if ((kind != BID_AT_HEAD && has_out[tail]) || (kind != BID_AT_TAIL && has_in[head])) continue;
                raise_to(best + (kind == BID_AT_HEAD ? head : tail), (rank[arc] & ~(i64)NUMBER) | arc);
            }
        } else {
            for (i64 vertex = thread_number(); vertex < n; vertex += thread_count()) {
                i64 bid = best[vertex], arc = bid & NUMBER;
                if (!bid) continue;
                best[vertex] = 0;
                if (kind == OFFER_TO_HEAD)
                    raise_to(bids + n + heads[arc], bid);
                else
                    has_out[tails[arc]] = has_in[heads[arc]] = taken[rank[arc] & NUMBER] = true;
            }
        }
        __syncthreads();
    }
}
