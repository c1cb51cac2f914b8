// Rescale weights until their totals by key meet targets. Blocks have MOST_THREADS threads.

enum { LONG_LIST = 64 };  // Entries for each thread of a team, beyond which a whole block takes a key.
constexpr double SHARED_STEP = 0.7;  // As on the CPU.

// A count, which that many keys follow in memory.
struct KeyList {
    int count;
    __device__ int* keys() const { return (int*)(this + 1); }
};

// matching.py fills this in, field by field.
struct Side {
    const int *first, *second;  // The edges' keys. `second` may be null.
    const double* target;
    const i64* ends;  // Edges by key: their numbers for `first`, and m more for `second`.
    const i64* starts;  // Of each key among those.
    const KeyList* long_keys;  // Those that have long lists.
    i64 keys, team;  // The threads that share any other key: a power of two, at most 32.
};

__device__ __forceinline__ i64 first_at_least(const int* keys, const i64* ends, i64 count, int key) {
    i64 low = 0, high = count;
    while (low < high) {
        i64 middle = (low + high) / 2;
        if (keys[ends[middle]] < key)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

// A thread a key. `ends` sorts the `count` entries of `keys`.
extern "C" __global__ void find_lists(
    const int* keys, const i64* ends, i64 count, i64 key_count, i64 team, i64* starts, KeyList* long_keys) {
    i64 key = thread_number();
    if (key >= key_count) return;
    i64 stop = starts[key + 1] = first_at_least(keys, ends, count, key + 1);
    i64 probe = stop - LONG_LIST * team - 1;
    if (probe >= 0 && keys[ends[probe]] == key) long_keys->keys()[atomicAdd(&long_keys->count, 1)] = key;
}

struct Sums {
    double held, movable;
};

// Each turn applies the step of the side before, and measures the next. Weights and steps alternate between
// two halves of their arrays. Several turns in one launch need a grid of one block.
extern "C" __global__ void __launch_bounds__(MOST_THREADS, 1) match_totals(
    const Side* sides, int side_count, i64 m, const double* step_size, const double* least_weight,
    double* weights, double* steps, i64 width, double* totals, int first_turn, int last_turn) {
    __shared__ Side side, before;
    for (int turn = first_turn; turn < last_turn; ++turn) {
        if (threadIdx.x == 0) {
            side = sides[turn % side_count];
            before = sides[(turn + side_count - 1) % side_count];
        }
        __syncthreads();
        int own_half = turn % 2, other_half = 1 - own_half;
        const double* step = steps + own_half * width;

        auto rescale = [&](i64 first, i64 stop, int stride) {
            Sums sums = {};
            for (i64 at = first; at < stop; at += stride) {
                i64 end = side.ends[at], edge = end < m ? end : end - m;
                double weight = weights[own_half * m + edge];
                if (turn) {
                    double change = step[before.first[edge]];
                    if (before.second) change = (change + step[before.second[edge]]) * SHARED_STEP;
                    weight = fmax(
                        weight * (1 + fmin(fmax(step_size[edge] * change, -0.5), 1.0)), least_weight[edge]);
                }
                if (end < m) weights[other_half * m + edge] = weight;
                sums.held += weight;
                sums.movable += weight * step_size[edge];
            }
            return sums;
        };
        auto settle = [&](i64 key, Sums sums) {
            totals[key] = sums.held;
            steps[other_half * width + key] =
                sums.movable > 0 ? (side.target[key] - sums.held) / sums.movable : 0;
        };

        int team = side.team, member = threadIdx.x % team, teams = blockDim.x / team;
        for (i64 base = (i64)blockIdx.x * teams; base < side.keys; base += (i64)gridDim.x * teams) {
            i64 key = base + threadIdx.x / team;
            bool ours = key < side.keys && side.starts[key + 1] - side.starts[key] <= LONG_LIST * team;
            Sums sums = ours ? rescale(side.starts[key] + member, side.starts[key + 1], team) : Sums{};
            for (int gap = team / 2; gap; gap /= 2) {
                sums.held += __shfl_down_sync(WARP, sums.held, gap);
                sums.movable += __shfl_down_sync(WARP, sums.movable, gap);
            }
            if (ours && member == 0) settle(key, sums);
        }
        for (int at = blockIdx.x; at < side.long_keys->count; at += gridDim.x) {
            i64 key = side.long_keys->keys()[at];
            Sums sums = rescale(side.starts[key] + threadIdx.x, side.starts[key + 1], blockDim.x);
            sums = {block_sum(sums.held), block_sum(sums.movable)};
            if (threadIdx.x == 0) settle(key, sums);
        }
        __syncthreads();
    }
}
