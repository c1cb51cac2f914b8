// Passes over a block of a similarity kernel, whose weights are used as they are worked out.
//
// A thread has a row, and meets its columns from left to right, as a lane does on the CPU. So both give the
// same bits. A block of threads shares the loads of points, and each thread keeps a tile's distances in
// registers.

enum { ROWS = 64, COLUMNS = 32, DEPTH = 16 };  // Of a tile; and the axes that are in shared memory at once.
enum { VANISHING = 950 };  // The exponent from which a weight is 0.
enum { RESIDENT_BLOCKS = 8 };  // On one multiprocessor, which leaves a thread 128 registers.

// A `KernelBlock`. The points and their scales are float64 if it is `wide`, and else float32.
struct Block {
    const void *rows, *columns, *row_scale, *column_scale;
    const double* values;
    i64 height, width, axes, wide;

    // This thread's row. Threads beyond the last repeat it, since all must help with the loads.
    __device__ i64 row() const { return min(thread_number(), height - 1); }
    __device__ bool has_row() const { return thread_number() < height; }
};

template <typename Real>
struct Staging {
    Real columns[DEPTH][COLUMNS];
    Real rows[DEPTH][ROWS + 1];  // The padding spreads a warp's writes over the banks.
    Real squares[COLUMNS][ROWS];
};

template <typename Real>
__device__ __forceinline__ Staging<Real>& staging() {
    extern __shared__ uint4 memory[];
    return *(Staging<Real>*)memory;
}

__device__ __forceinline__ float add_square(float total, float apart) { return fmaf(apart, apart, total); }
__device__ __forceinline__ double add_square(double total, double apart) { return total + apart * apart; }

// The squared distances from this block's rows to the columns from `start` on. All threads must call it.
template <typename Real>
__device__ __forceinline__ void fill_squares(const Block& block, i64 start) {
    Staging<Real>& tile = staging<Real>();
    Real sums[COLUMNS] = {};
    for (i64 base = 0; base < block.axes; base += DEPTH) {
        int depth = min(block.axes - base, (i64)DEPTH), axis = threadIdx.x % DEPTH;
        auto coordinate = [&](const void* points, i64 point, i64 count) {
            return ((const Real*)points)[min(point, count - 1) * block.axes + base + axis];
        };
        __syncthreads();
        if (axis < depth) {
            for (int row = threadIdx.x / DEPTH; row < ROWS; row += ROWS / DEPTH)
                tile.rows[axis][row] = coordinate(block.rows, (i64)blockIdx.x * ROWS + row, block.height);
            for (int column = threadIdx.x / DEPTH; column < COLUMNS; column += ROWS / DEPTH)
                tile.columns[axis][column] = coordinate(block.columns, start + column, block.width);
        }
        __syncthreads();
        for (int at = 0; at < depth; ++at) {
            Real own = tile.rows[at][threadIdx.x];
#pragma unroll
            for (int column = 0; column < COLUMNS; ++column)
                sums[column] = add_square(sums[column], own - tile.columns[at][column]);
        }
    }
#pragma unroll
    for (int column = 0; column < COLUMNS; ++column) tile.squares[column][threadIdx.x] = sums[column];
}

__device__ constexpr double factorial(int number) { return number ? number * factorial(number - 1) : 1; }

// The terms of Taylor's series of e^x from `POWER` on, over x^POWER, as far as the type can tell.
template <typename Real, int POWER = 0>
__device__ __forceinline__ Real series(Real x) {
    constexpr Real factor = 1 / factorial(POWER);
    if constexpr (POWER == (sizeof(Real) == 4 ? 6 : 12))
        return factor;
    else
        return series<Real, POWER + 1>(x) * x + factor;
}

template <typename Real>
__device__ __forceinline__ double weigh(const Block& block, i64 column, int place) {
    Real scale = ((const Real*)block.row_scale)[block.row()] * ((const Real*)block.column_scale)[column];
    Real exponent = staging<Real>().squares[place][threadIdx.x] * scale;
    if (!(exponent < VANISHING)) return 0;
    Real whole = rint(exponent);
    double power = series<Real>((whole - exponent) * (Real)0.6931471805599453);  // ln 2
    return __longlong_as_double(__double_as_longlong(power) - ((i64)(int)whole << 52));
}

// Call `visit(column, place in the tile)` for the columns in a range. All threads must call it.
template <typename Visit>
__device__ __forceinline__ void each_column(const Block& block, i64 first, i64 last, Visit visit) {
    for (i64 start = first; start < last; start += COLUMNS) {
        if (!block.values)
            block.wide ? fill_squares<double>(block, start) : fill_squares<float>(block, start);
        int count = min(last - start, (i64)COLUMNS);
#pragma unroll 1
        for (int place = 0; place < count; ++place) visit(start + place, place);
    }
}

// The same with `visit(column, weight)`.
template <typename Visit>
__device__ __forceinline__ void each_weight(const Block& block, i64 first, i64 last, Visit visit) {
    each_column(block, first, last, [&](i64 column, int place) {
        visit(
            column, block.values ? block.values[block.row() * block.width + column]
                    : block.wide ? weigh<double>(block, column, place)
                                 : weigh<float>(block, column, place));
    });
}

// The grid's second dimension splits the columns into ranges of `span`.
extern "C" __global__ void __launch_bounds__(ROWS, RESIDENT_BLOCKS)
    kernel_weights(const Block* given, i64 span, double* out) {
    Block block = *given;
    each_weight(
        block, blockIdx.y * span, min((blockIdx.y + 1) * span, block.width), [&](i64 column, double weight) {
            if (block.has_row()) out[block.row() * block.width + column] = weight;
        });
}

// `least` has a row for each of `count` ranks, and starts as infinity.
extern "C" __global__ void __launch_bounds__(ROWS, RESIDENT_BLOCKS)
    nearest_squares(const Block* given, int count, double* least, double* positive) {
    Block block = *given;
    double least_positive = __longlong_as_double(0x7ffll << 52), last = least_positive;
    each_column(block, 0, block.width, [&](i64, int place) {
        double square = block.wide ? staging<double>().squares[place][threadIdx.x]
                                   : staging<float>().squares[place][threadIdx.x];
        if (square > 0 && square < least_positive) least_positive = square;
        if (square >= last || !block.has_row()) return;
        for (int rank = 0; rank < count; ++rank) {
            double held = least[rank * block.height + block.row()];
            least[rank * block.height + block.row()] = last = fmin(held, square);
            square = fmax(held, square);
        }
    });
    if (block.has_row()) positive[block.row()] = least_positive;
}

// The grid's second dimension is the strata.
extern "C" __global__ void __launch_bounds__(ROWS, RESIDENT_BLOCKS) draw_from_strata(
    const Block* given, const i64* strata, const int* row_cluster, const int* column_cluster,
    const double* noise, double* totals, int* winners, double* weights) {
    Block block = *given;
    int own = row_cluster[block.row()], winner = 0;
    double total = 0, best_key = 0, best_weight = 0;
    each_weight(block, strata[blockIdx.y], strata[blockIdx.y + 1], [&](i64 column, double weight) {
        if (column_cluster[column] == own) return;
        total += weight;
        double key = weight * noise[block.row() + column];
        if (key <= best_key) return;
        best_key = key;
        winner = column;
        best_weight = weight;
    });
    if (!block.has_row()) return;
    i64 at = block.row() * gridDim.y + blockIdx.y;
    totals[at] = total;
    winners[at] = winner;
    weights[at] = best_weight;
}

// `Importance` and `ClusterScores`.
struct Scores {
    const double *leaving, *entering;
    const i16* points;
    double distance_weight;
    const u8* group;
    const double* least;
    const int* cluster;
    const double* unit;
    i64 groups, levels;
};

// Call `visit(column, weight, grade)` for this thread's edges above the diagonal. All threads must call it.
template <typename Visit>
__device__ __forceinline__ void each_edge(const Block& block, const Scores& scores, Visit visit) {
    i64 row = block.row();
    double leaving = scores.leaving[row];
    Point own(scores.points, row);
    const double* least = scores.least + scores.group[row] * scores.groups;
    each_weight(block, (i64)blockIdx.x * ROWS, block.width, [&](i64 column, double weight) {
        if (column <= row || weight == 0 || !block.has_row()) return;
        int squared = own.squared_distance(Point(scores.points, column));
        double score = leaving + scores.entering[column] + scores.distance_weight * squared;
        for (int level = 0; level < scores.levels; ++level) {
            i64 ours = row * scores.levels + level, theirs = column * scores.levels + level;
            if (scores.cluster[ours] != scores.cluster[theirs])
                score += scores.unit[ours] + scores.unit[theirs];
        }
        visit(column, weight, grade_of(fmax(score, least[scores.group[column]]) * weight));
    });
}

// `totals` starts as 0. Most edges have the lowest grade if the kernel is narrow, so that one costs no
// atomic.
extern "C" __global__ void __launch_bounds__(ROWS, RESIDENT_BLOCKS)
    count_kernel_grades(const Block* given, const Scores* scoring, double* totals, i64* counts) {
    __shared__ i64 own_counts[256];
    Block block = *given;
    Scores scores = *scoring;
    for (int grade = threadIdx.x; grade < 256; grade += ROWS) own_counts[grade] = 0;
    __syncthreads();
    int group = 0, lowest = 0;
    double total = 0;
    auto store_total = [&] {
        if (total > 0) totals[block.row() * scores.groups + group] = total;
        total = 0;
    };
    each_edge(block, scores, [&](i64 column, double weight, int grade) {
        if (scores.group[column] != group) store_total();
        group = scores.group[column];
        total += weight;
        if (grade == 1)
            ++lowest;
        else
            atomic_add(own_counts + grade, 1);
    });
    store_total();
    atomic_add(own_counts + 1, lowest);
    __syncthreads();
    for (int grade = threadIdx.x; grade < 256; grade += ROWS)
        if (own_counts[grade]) atomic_add(counts + grade, own_counts[grade]);
}

// `count` goes on beyond the `room`, so that the caller learns how much it takes.
extern "C" __global__ void __launch_bounds__(ROWS, RESIDENT_BLOCKS) sample_kernel(
    const Block* given, const Scores* scoring, const u32* shares, const u32* offsets, i64 room, u64* count,
    int* rows, int* columns, double* weights, u8* grades) {
    Block block = *given;
    Scores scores = *scoring;
    u32 running = offsets[block.row()];
    each_edge(block, scores, [&](i64 column, double weight, int grade) {
        running += shares[grade];
        if (!(running >> 31)) return;
        running -= 1u << 31;
        i64 at = atomicAdd(count, 1ull);
        if (at >= room) return;
        rows[at] = block.row();
        columns[at] = column;
        weights[at] = weight;
        grades[at] = grade;
    });
}
