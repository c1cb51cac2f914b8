// Annealing and climbing. A sweep visits the vertices in order, and each decides by its local field whether
// to change sides. The results are those of that sequential sweep. Two things let many vertices go at once:
//
// - The vertices are ordered by colour. No two of one class are neighbours, so all of them move together.
// - Where classes are small, a window of 32 consecutive vertices sums its fields together. Then each vertex
//   that moves, in order, corrects the fields of the later ones.
//
// A thread holds the fields of a vertex in up to eight replicas, whose sides are one byte. stages.py cuts a
// sweep into stages, each of which is one launch of `sweep_grid` or of `sweep_block`, or one of both.

enum { REPLICAS = 8, FEW_REPLICAS = 2, WINDOW = 32, SWEEP_THREADS = 512 };
enum { LINE_BYTES = 4 * LANES };

// A rule gives each vertex and replica a `threshold`, and says whether a `gain` is enough to move.
struct Annealing {
    typedef int Number;
    typedef i16 Weight;
    enum { SWEEPS_PER_NOISE_ROW = 8, STOPS_WITHOUT_MOVES = false };

    const int* field;
    const float *temperature_scale, *noise;
    i64 noise_width;
    const u32* keys;

    __device__ float threshold(int vertex, int replica, int sweep) const {
        u32 mixed = (u32)vertex * 0x9E3779B1u + keys[sweep];
        u32 offset = 8 * ((mixed ^ mixed >> 15) * 0x85EBCA6Bu >> 23);
        return (noise + sweep / SWEEPS_PER_NOISE_ROW * noise_width + offset)[replica] *
               temperature_scale[vertex];
    }
    __device__ static bool moves(int gain, float allowed_loss) { return allowed_loss >= (float)-gain; }
};

struct Climbing {
    typedef double Number;
    typedef double Weight;
    enum { STOPS_WITHOUT_MOVES = true };

    const double *field, *least_gain;

    __device__ double threshold(int vertex, int, int) const { return least_gain[vertex]; }
    __device__ static bool moves(double gain, double least) { return gain > least; }
};

// A step has the vertices that one block takes together: a class, or a window.
struct Step {
    int first, last, team, is_window;
};

// launchers.py fills this in, field by field.
template <typename Rule>
struct Search {
    typedef typename Rule::Number Number;
    struct Csr {
        const i64* indptr;
        const int* neighbor;
        const typename Rule::Weight* weight;  // It is null if all are 1.
    };

    Csr inner, outer;  // Inner entries have both ends in one stage, and the others are outer.
    const Step* steps;
    u8* words;
    i64 n, replicas;
    Number* outer_fields;  // It is indexed by byte of replicas, vertex of a stage, and replica.
    u64* scratch;
    int* moved;  // It tells whether each sweep moved a vertex. Only climbing has it.
    Rule rule;

    // Return where a vertex has its sides in the replicas from 8·`byte` on.
    __device__ u8& sides(int byte, i64 vertex) const {
        return words[(byte / LINE_BYTES * n + vertex) * LINE_BYTES + byte % LINE_BYTES];
    }

    // Return where `outer_fields` has a replica's field of a vertex, which has this place in a stage of this
    // size.
    __device__ static i64 field_place(u32 replica, int place, int size) {
        return ((i64)(replica / REPLICAS) * size + place) * REPLICAS + replica % REPLICAS;
    }

    __device__ bool has_ended(int sweep) const {
        return Rule::STOPS_WITHOUT_MOVES && sweep && !moved[sweep - 1];
    }

    // Return in which of WIDTH replicas, from `first` on, a vertex moves, given the sums over its neighbours.
    template <int WIDTH>
    __device__ __forceinline__ u32
    moves(int vertex, int first, int sweep, u32 own, const Number* sums) const {
        u32 moving = 0;
#pragma unroll
        for (int i = 0; i < WIDTH; ++i) {
            Number local_field = sums[i] + rule.field[vertex];
            Number gain = own >> i & 1 ? -local_field : local_field;
            moving |= Rule::moves(gain, rule.threshold(vertex, first + i, sweep)) << i;
        }
        return moving & ((1 << min(max(replicas - first, 0ll), (i64)WIDTH)) - 1);
    }
};

// A neighbour adds its weight to the field where it is outside, and takes it away where it is inside.
template <int WIDTH, typename Number>
__device__ __forceinline__ void add_neighbor(Number* sums, Number weight, u32 sides) {
#pragma unroll
    for (int i = 0; i < WIDTH; ++i) sums[i] += sides >> i & 1 ? -weight : weight;
}

// The whole grid sums the outer entries of a stage, with a byte of replicas for each column of a team. A
// stage that is one class has no others, and moves at once. Any other leaves the sums for `sweep_block`.
template <typename Rule>
__device__ __forceinline__ void sweep_grid(
    const Search<Rule> search, int first, int last, int is_class, int team_size, int columns, int slots,
    int sweep) {
    typedef typename Rule::Number Number;
    if (search.has_ended(sweep)) return;
    Team team(team_size, columns);
    int byte = blockIdx.y * columns + team.column;
    const u8* lines = &search.sides(byte, 0);
    auto add = [&](Piece piece, Number* sums) {
        team.each(piece.start, piece.stop, [&](i64 entry) {
            Number weight = search.outer.weight ? search.outer.weight[entry] : 1;
            add_neighbor<REPLICAS>(sums, weight, lines[(u64)(u32)search.outer.neighbor[entry] * LINE_BYTES]);
        });
    };
    auto finish = [&](i64 row, const Number* sums) {
        if (!is_class) {
#pragma unroll
            for (int i = 0; i < REPLICAS; ++i)
                search.outer_fields[search.field_place(REPLICAS * byte + i, row, last - first)] = sums[i];
            return;
        }
        u8& own = search.sides(byte, first + row);
        u32 moving = search.template moves<REPLICAS>(first + row, REPLICAS * byte, sweep, own, sums);
        if (!moving) return;
        own ^= moving;
        if (Rule::STOPS_WITHOUT_MOVES) search.moved[sweep] = 1;
    };
    sum_pieces<Number, REPLICAS>(
        Rows(search.outer.indptr + first, last - first, slots), team, search.scratch, add, finish);
}

template <typename Rule>
struct Window {
    typename Rule::Weight weight[WINDOW]
                                [WINDOW + 1];  // Entry [u][v] is the weight of u in the row of v, or 0.
    typename Rule::Number field[REPLICAS][WINDOW];
    u32 moved[REPLICAS];  // Each vertex has a bit.
};

// One block sweeps WIDTH replicas over the inner entries of a stage, whose sides it keeps in shared
// memory. All threads must call the methods.
template <typename Rule, int WIDTH>
struct BlockSweep {
    typedef typename Rule::Number Number;

    const Search<Rule>& search;
    Window<Rule>& window;
    u8* sides;  // They belong to the vertices from `first` up to `last`.
    int first, last, first_replica;

    // Call `finish(vertex, sums)` for the vertices of a step, and `look(vertex, neighbor, weight)` for their
    // entries.
    template <typename Look, typename Finish>
    __device__ __forceinline__ void sum_fields(Step step, Look look, Finish finish) const {
        Team team(step.team);
        team.each_item<int>(threadIdx.x, SWEEP_THREADS, step.last - step.first, [&](int place) {
            int v = step.first + place;
            const i64* indptr = search.inner.indptr;
            Number sums[WIDTH] = {};
            i64 start = indptr[min(v, step.last)];
            int length = indptr[min(v + 1, step.last)] - start;
            for (int done = 0; done < length; done += team.size) {
                bool is_own = done + team.first < length;
                // Idle threads repeat the last entry, so that no branch splits the loads.
                i64 entry = start + min(done + team.first, length - 1);
                int neighbor = search.inner.neighbor[entry];
                Number weight = search.inner.weight ? search.inner.weight[entry] : 1;
                add_neighbor<WIDTH>(sums, is_own ? weight : 0, sides[neighbor - first]);
                if (is_own) look(v, neighbor, weight);
            }
            team.add_up(sums);
            if (team.is_leader() && v < step.last) finish(v, sums);
        });
        __syncthreads();
    }

    // Tell whether this thread moved a vertex. The next method does too.
    __device__ __forceinline__ bool take_class(Step step, int sweep) const {
        u32 any_moving = 0;
        sum_fields(
            step, [](int, int, Number) {},
            [&](int v, const Number* sums) {
                u32 moving = search.template moves<WIDTH>(v, first_replica, sweep, sides[v - first], sums);
                sides[v - first] ^= moving;
                any_moving |= moving;
            });
        return any_moving;
    }

    __device__ __forceinline__ bool take_window(Step step, int sweep) const {
        u32 size = step.last - step.first;
        for (int i = threadIdx.x; i < WINDOW * WINDOW; i += SWEEP_THREADS)
            window.weight[i / WINDOW][i % WINDOW] = 0;
        __syncthreads();
        sum_fields(
            step,
            [&](int v, int neighbor, Number weight) {
                u32 place = neighbor - step.first;
                if (place < size) window.weight[place][v - step.first] = weight;
            },
            [&](int v, const Number* sums) {
#pragma unroll
                for (int i = 0; i < WIDTH; ++i) window.field[i][v - step.first] = sums[i];
            });
        if (threadIdx.x < 32 * WIDTH) move_in_order(step, threadIdx.x / 32, sweep);
        __syncthreads();
        u32 moving = 0;
        if (threadIdx.x < size) {
#pragma unroll
            for (int i = 0; i < WIDTH; ++i) moving |= (window.moved[i] >> threadIdx.x & 1) << i;
            sides[step.first - first + threadIdx.x] ^= moving;
        }
        __syncthreads();
        return moving;
    }

    // A warp takes one replica, with a lane for each vertex of the window. It has a turn for each move.
    __device__ __forceinline__ void move_in_order(Step step, int bit, int sweep) const {
        int lane = threadIdx.x % 32, size = step.last - step.first, v = step.first + min(lane, size - 1);
        Number local_field = window.field[bit][v - step.first] + search.rule.field[v];
        if (search.outer_fields)
            local_field +=
                search.outer_fields[search.field_place(first_replica + bit, v - first, last - first)];
        auto threshold = search.rule.threshold(v, first_replica + bit, sweep);
        bool is_inside = sides[v - first] >> bit & 1;
        u32 inside = __ballot_sync(WARP, is_inside), moved = 0;
        u32 undecided = first_replica + bit < search.replicas ? WARP >> (32 - size) : 0;
        while (u32 willing =
                   undecided &
                   __ballot_sync(WARP, Rule::moves(is_inside ? -local_field : local_field, threshold))) {
            int mover = __ffs(willing) - 1;
            moved |= 1u << mover;
            undecided &= ~1u << mover;
            Number change = 2 * window.weight[mover][lane];
            local_field += inside >> mover & 1 ? change : -change;
        }
        if (lane == 0) window.moved[bit] = moved;
    }
};

// Block x takes the x-th WIDTH replicas through a range of steps, in each of some sweeps. More than one sweep
// needs a stage that is the whole graph. Where there are outer fields, all steps are windows.
template <int WIDTH, typename Rule>
__device__ __forceinline__ void sweep_replicas(
    const Search<Rule> search, Window<Rule>& window, int first_step, int last_step, int first_sweep,
    int last_sweep) {
    extern __shared__ u8 sides[];
    int first = search.steps[first_step].first, last = search.steps[last_step - 1].last;
    int first_replica = WIDTH * blockIdx.x, shift = first_replica % 32;
    auto word_of = [&](int v) { return (u32*)&search.sides(first_replica / 32 * sizeof(u32), v); };
    auto stored_sides = [&](int v) { return *(volatile u32*)word_of(v) >> shift & ((1 << WIDTH) - 1); };
    BlockSweep<Rule, WIDTH> block{search, window, sides, first, last, first_replica};
    for (int v = first + threadIdx.x; v < last; v += SWEEP_THREADS) sides[v - first] = stored_sides(v);
    __syncthreads();
    for (int sweep = first_sweep; sweep < last_sweep; ++sweep) {
        bool moving = false;
        for (int number = first_step; number < last_step; ++number) {
            Step step = search.steps[number];
            moving |= step.is_window ? block.take_window(step, sweep) : block.take_class(step, sweep);
        }
        if (!Rule::STOPS_WITHOUT_MOVES) continue;
        if (!__syncthreads_or(moving)) break;
        if (threadIdx.x == 0) search.moved[sweep] = 1;
    }
    for (int v = first + threadIdx.x; v < last; v += SWEEP_THREADS)  // Other blocks share these words.
        if (u32 changed = sides[v - first] ^ stored_sides(v)) atomicXor(word_of(v), changed << shift);
}

// A block has `width` replicas: few, so that there are many blocks; or eight, which share each load.
template <typename Rule>
__device__ __forceinline__ void sweep_block(
    const Search<Rule> search, int width, int first_step, int last_step, int first_sweep, int last_sweep) {
    __shared__ Window<Rule> window;
    if (search.has_ended(first_sweep)) return;
    if (width == FEW_REPLICAS)
        sweep_replicas<FEW_REPLICAS>(search, window, first_step, last_step, first_sweep, last_sweep);
    else
        sweep_replicas<REPLICAS>(search, window, first_step, last_step, first_sweep, last_sweep);
}

extern "C" __global__ void __launch_bounds__(THREADS, 2) anneal_grid(
    const Search<Annealing>* search, int first, int last, int is_class, int team, int columns, int slots,
    int sweep) {
    sweep_grid(*search, first, last, is_class, team, columns, slots, sweep);
}

extern "C" __global__ void __launch_bounds__(THREADS, 2) climb_grid(
    const Search<Climbing>* search, int first, int last, int is_class, int team, int columns, int slots,
    int sweep) {
    sweep_grid(*search, first, last, is_class, team, columns, slots, sweep);
}

extern "C" __global__ void __launch_bounds__(SWEEP_THREADS, 1) anneal_block(
    const Search<Annealing>* search, int width, int first_step, int last_step, int first_sweep,
    int last_sweep) {
    sweep_block(*search, width, first_step, last_step, first_sweep, last_sweep);
}

extern "C" __global__ void __launch_bounds__(SWEEP_THREADS, 1) climb_block(
    const Search<Climbing>* search, int width, int first_step, int last_step, int first_sweep,
    int last_sweep) {
    sweep_block(*search, width, first_step, last_step, first_sweep, last_sweep);
}
