// Rescale weights until their totals by key meet targets.

constexpr double TWO_KEY_DAMPING = 0.7, FREE_TARGET = -1.0;  // These match the CPU code.

// raking.py fills this in, field by field.
struct Margin {
    const int *first, *second;  // These are the edges' keys. `second` may be null.
    const double* target;
    const i64* ends;  // It lists the edges by key: their numbers for `first`, and m more for `second`.
    const i64* starts;  // Each key's list starts here.
    i64 keys, team,
        slots;  // These count the threads that share a key, and the slots for the pieces of long lists.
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

// Each key has a thread. `ends` sorts the `count` entries of `keys`.
extern "C" __global__ void find_lists(
    const int* keys, const i64* ends, i64 count, i64 key_count, i64* starts) {
    i64 key = thread_number();
    if (key <= key_count) starts[key] = first_at_least(keys, ends, count, key);
}

// Each turn applies the step of the margin before, and measures the next. Weights and steps alternate between
// two halves of their arrays. Several turns in one launch need a grid of one block, which keeps the slots
// in shared memory: they have `scratch_words` in all.
extern "C" __global__ void __launch_bounds__(MAX_THREADS, 1) rake_weights(
    const Margin* margins, int margin_count, i64 m, const double* step_size, const double* least_weight,
    double* weights, double* steps, i64 width, double* totals, u64* scratch, int scratch_words,
    int first_turn, int last_turn) {
    enum { HELD, MOVABLE, SUMS };
    __shared__ Margin margin, before;
    __shared__ double *old_weights, *new_weights, *step, *new_step;  // Registers are short.
    extern __shared__ u64 own_scratch[];
    if (last_turn - first_turn > 1) {
        scratch = own_scratch;
        for (int word = threadIdx.x; word < scratch_words; word += blockDim.x) scratch[word] = 0;
    }
    for (int turn = first_turn; turn < last_turn; ++turn) {
        if (threadIdx.x == 0) {
            margin = margins[turn % margin_count];
            before = margins[(turn + margin_count - 1) % margin_count];
            int own_half = turn % 2, other_half = 1 - own_half;
            old_weights = weights + own_half * m;
            new_weights = weights + other_half * m;
            step = steps + own_half * width;
            new_step = steps + other_half * width;
        }
        __syncthreads();
        Team team(margin.team);

        auto rescale = [&](Piece piece, double* sums) {
            team.each(piece.start, piece.stop, [&](i64 at) {
                i64 end = margin.ends[at], edge = end < m ? end : end - m;
                double weight = old_weights[edge];
                if (turn) {
                    double change = step[before.first[edge]];
                    if (before.second) change = (change + step[before.second[edge]]) * TWO_KEY_DAMPING;
                    weight = fmax(
                        weight * (1 + fmin(fmax(step_size[edge] * change, -0.5), 1.0)), least_weight[edge]);
                }
                if (end < m) new_weights[edge] = weight;
                sums[HELD] += weight;
                sums[MOVABLE] += weight * step_size[edge];
            });
        };
        auto settle = [&](i64 key, const double* sums) {
            totals[key] = sums[HELD];
            bool moves = sums[MOVABLE] > 0 && margin.target[key] != FREE_TARGET;
            new_step[key] = moves ? (margin.target[key] - sums[HELD]) / sums[MOVABLE] : 0;
        };
        sum_pieces<double, SUMS>(
            Rows(margin.starts, margin.keys, margin.slots), team, scratch, rescale, settle);
        __syncthreads();
    }
}
