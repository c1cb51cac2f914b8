// Give each vertex an arc out and an arc in.

// These are the steps of a cover. An arc bids at its ends, with its rank, whose low bits are replaced by its
// place.
enum CoverStep { BID_FOR_BOTH, OFFER_TO_HEAD, TAKE_AT_HEAD, BID_AT_TAIL, TAKE_AT_TAIL, BID_AT_HEAD };
enum { PAIRING_ROUNDS = 4, ARC_NUMBER_MASK = 0x7fffffff };

__device__ __forceinline__ int kind_of(int step) {
    int later = step - 3 * PAIRING_ROUNDS;
    return later < 0 ? step % 3 : later < 3 ? BID_AT_TAIL + later : TAKE_AT_HEAD;
}

// `bids` has the best at each tail, then at each head, and starts as 0. Several steps need a grid of one
// block.
extern "C" __global__ void __launch_bounds__(MAX_THREADS, 1) cover_vertices(
    const int* tails, const int* heads, const i64* rank, i64 m, i64 n, bool* has_out, bool* has_in,
    bool* taken, i64* bids, int first_step, int last_step) {
    for (int step = first_step; step < last_step; ++step) {
        int kind = kind_of(step);
        i64* best = kind == BID_AT_HEAD || kind == TAKE_AT_HEAD ? bids + n : bids;
        if (kind == BID_FOR_BOTH || kind == BID_AT_TAIL || kind == BID_AT_HEAD) {
            for (i64 arc = thread_number(); arc < m; arc += thread_count()) {
                int tail = tails[arc], head = heads[arc];
                if ((kind != BID_AT_HEAD && has_out[tail]) || (kind != BID_AT_TAIL && has_in[head])) continue;
                raise_to(
                    best + (kind == BID_AT_HEAD ? head : tail), (rank[arc] & ~(i64)ARC_NUMBER_MASK) | arc);
            }
        } else {
            for (i64 vertex = thread_number(); vertex < n; vertex += thread_count()) {
                i64 bid = best[vertex], arc = bid & ARC_NUMBER_MASK;
                if (!bid) continue;
                best[vertex] = 0;
                if (kind == OFFER_TO_HEAD)
                    raise_to(bids + n + heads[arc], bid);
                else
                    has_out[tails[arc]] = has_in[heads[arc]] = taken[rank[arc] & ARC_NUMBER_MASK] = true;
            }
        }
        __syncthreads();
    }
}
