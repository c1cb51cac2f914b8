// Passes over a block of a similarity kernel, whose weights are used as they are worked out.
//
// A block of threads has 16 rows, and meets their columns a tile at a time. Each thread works out the weights
// of one row in a slice of the tile, and leaves them in shared memory. One thread for each row then adds them
// from left to right, as a lane does on the CPU. So both give the same bits.

enum { ROWS = 16, SLICES = THREADS / ROWS, SLICE = 16, COLUMNS = SLICES * SLICE };  // A tile has this shape.
enum { DEPTH = 16 };  // This many axes are in shared memory at once.
enum { ZERO_WEIGHT_EXPONENT = 950 };  // From this exponent on, a weight is 0.
enum { RESIDENT_BLOCKS = 2 };  // They share a multiprocessor, so a thread has 128 registers.

// These give this thread's row of the tile, its slice, and whether it adds up its row.
__device__ __forceinline__ int own_row() { return threadIdx.x % ROWS; }
__device__ __forceinline__ int own_slice() { return threadIdx.x / ROWS; }
__device__ __forceinline__ bool leads_row() { return threadIdx.x < ROWS; }

// This is a `KernelBlock`. The points and their scales are float64 if it is `wide`, and else float32.
struct Block {
    const void *rows, *columns, *row_scale, *column_scale;
    const double* values;
    i64 height, width, axes, wide;

    // This is the thread's row. Threads beyond the last repeat it, since all must help with the loads.
    __device__ i64 first_row() const { return (i64)blockIdx.x * ROWS; }
    __device__ i64 row() const { return min(first_row() + own_row(), height - 1); }
    __device__ bool has_row() const { return first_row() + own_row() < height; }
};

// The paddings spread a warp's accesses over the banks.
template <typename Real>
struct __align__(16) Coordinates {
    Real columns[DEPTH][COLUMNS + 4];
    Real rows[DEPTH][ROWS + 1];
};

// A cell holds a squared distance, in the type of the points, and then a weight.
union Cell {
    float narrow;
    double wide;
};

// The coordinates are done with before the cells are written.
union TileMemory {
    Coordinates<float> narrow;
    Coordinates<double> wide;
    Cell cells[COLUMNS][ROWS + 1];
};

__device__ __forceinline__ TileMemory& tile_memory() {
    __shared__ TileMemory memory;
    return memory;
}

// Return the cell of this thread's row at a place of the tile.
__device__ __forceinline__ Cell& cell_at(int place) { return tile_memory().cells[place][own_row()]; }

__device__ __forceinline__ float add_square(float total, float apart) { return fmaf(apart, apart, total); }
__device__ __forceinline__ double add_square(double total, double apart) { return total + apart * apart; }

// Fill the cells with the squared distances to `count` columns from `start` on. All threads must call it.
template <typename Real>
__device__ __forceinline__ void fill_squares(const Block& block, i64 start, int count) {
    Coordinates<Real>& points = *(Coordinates<Real>*)&tile_memory();
    int first = SLICE * own_slice(), axis = threadIdx.x % DEPTH, first_point = threadIdx.x / DEPTH;
    Real sums[SLICE] = {};
    for (i64 base = 0; base < block.axes; base += DEPTH) {
        int depth = min(block.axes - base, (i64)DEPTH);
        if (axis < depth) {
            i64 row = min(block.first_row() + first_point, block.height - 1);
            points.rows[axis][first_point] = ((const Real*)block.rows)[row * block.axes + base + axis];
            const Real* columns = (const Real*)block.columns + start * block.axes + base + axis;
#pragma unroll 4
            for (int column = first_point; column < count; column += THREADS / DEPTH)
                points.columns[axis][column] = columns[column * block.axes];
        }
        __syncthreads();
        for (int at = 0; first < count && at < depth; ++at) {
            Real own = points.rows[at][own_row()];
#pragma unroll
            for (int i = 0; i < SLICE; ++i)
                sums[i] = add_square(sums[i], own - points.columns[at][first + i]);
        }
        __syncthreads();
    }
#pragma unroll
    for (int i = 0; i < SLICE; ++i) *(Real*)&cell_at(first + i) = sums[i];
}

__device__ constexpr double factorial(int number) { return number ? number * factorial(number - 1) : 1; }

// Return the terms of Taylor's series of e^x from `POWER` on, over x^POWER, as far as the type can tell.
template <typename Real, int POWER = 0>
__device__ __forceinline__ Real series(Real x) {
    constexpr Real factor = 1 / factorial(POWER);
    if constexpr (POWER == (sizeof(Real) == 4 ? 6 : 12))
        return factor;
    else
        return series<Real, POWER + 1>(x) * x + factor;
}

template <typename Real>
__device__ __forceinline__ double weigh(const Block& block, i64 column, Real square) {
    Real scale = ((const Real*)block.row_scale)[block.row()] * ((const Real*)block.column_scale)[column];
    Real exponent = square * scale;
    if (!(exponent < ZERO_WEIGHT_EXPONENT)) return 0;
    Real whole = rint(exponent);
    double power = series<Real>((whole - exponent) * (Real)0.6931471805599453);  // ln 2
    return __longlong_as_double(__double_as_longlong(power) - ((i64)(int)whole << 52));
}

// For each tile of a range of columns, call `visit(column, place in the tile)` for this thread's slice, and
// then `finish(first column, count)`. That needs a barrier before it reads other slices. All threads must
// call this, and the next.
template <typename Visit, typename Finish>
__device__ __forceinline__ void each_tile(
    const Block& block, i64 first, i64 last, Visit visit, Finish finish) {
    for (i64 start = first; start < last; start += COLUMNS) {
        int count = min(last - start, (i64)COLUMNS), stop = min(SLICE * (own_slice() + 1), count);
        if (!block.values)
            block.wide ? fill_squares<double>(block, start, count) : fill_squares<float>(block, start, count);
#pragma unroll 1
        for (int place = SLICE * own_slice(); place < stop; ++place) visit(start + place, place);
        finish(start, count);
        __syncthreads();
    }
}

// Do the same, where the cells get the weights that `visit(column, place, weight)` gives back.
template <typename Visit, typename Finish>
__device__ __forceinline__ void each_weight(
    const Block& block, i64 first, i64 last, Visit visit, Finish finish) {
    auto weigh_cell = [&](i64 column, int place) {
        Cell& cell = cell_at(place);
        double weight = block.values ? block.values[block.row() * block.width + column]
                        : block.wide ? weigh(block, column, cell.wide)
                                     : weigh(block, column, cell.narrow);
        cell.wide = visit(column, place, weight);
    };
    each_tile(block, first, last, weigh_cell, finish);
}

// Add the weights of this thread's row at some places, from left to right.
__device__ __forceinline__ double add_weights(double total, int first, int stop) {
#pragma unroll 8
    for (int place = first; place < stop; ++place) total += cell_at(place).wide;
    return total;
}

// The grid's second dimension splits the columns into ranges of `span`.
extern "C" __global__ void __launch_bounds__(THREADS, RESIDENT_BLOCKS)
    kernel_weights(const Block* given, i64 span, double* out) {
    Block block = *given;
    int rows = min(block.height - block.first_row(), (i64)ROWS);
    auto write_tile = [&](i64 start, int count) {
        __syncthreads();
        for (int row = 0; threadIdx.x < count && row < rows; ++row)
            out[(block.first_row() + row) * block.width + start + threadIdx.x] =
                tile_memory().cells[threadIdx.x][row].wide;
    };
    i64 first = blockIdx.y * span;
    each_weight(
        block, first, min(first + span, block.width), [](i64, int, double weight) { return weight; },
        write_tile);
}

// `least` has a row for each of `count` ranks, and starts as infinity. Each thread marks those of its squares
// that are below the last rank so far, and the row's leader sorts them in.
extern "C" __global__ void __launch_bounds__(THREADS, RESIDENT_BLOCKS)
    nearest_squares(const Block* given, int count, double* least, double* positive) {
    __shared__ double last_rank[ROWS];
    __shared__ u32 marks[SLICES][ROWS];
    Block block = *given;
    double least_positive = __longlong_as_double(0x7ffll << 52);
    if (leads_row()) last_rank[own_row()] = least_positive;
    __syncthreads();
    auto square_at = [&](int place) { return block.wide ? cell_at(place).wide : cell_at(place).narrow; };
    u32 nearer = 0;
    auto mark = [&](i64, int place) {
        double square = square_at(place);
        if (square > 0 && square < least_positive) least_positive = square;
        nearer |= (square < last_rank[own_row()]) << place % SLICE;
    };
    auto sort_in = [&](double square) {
        if (square >= last_rank[own_row()]) return;
        for (int rank = 0; rank < count; ++rank) {
            double& held = least[rank * block.height + block.row()];
            double larger = fmax(held, square);
            last_rank[own_row()] = held = fmin(held, square);
            square = larger;
        }
    };
    each_tile(block, 0, block.width, mark, [&](i64, int) {
        marks[own_slice()][own_row()] = nearer;
        nearer = 0;
        __syncthreads();
        for (int slice = 0; leads_row() && block.has_row() && slice < SLICES; ++slice)
            for (u32 left = marks[slice][own_row()]; left; left &= left - 1)
                sort_in(square_at(SLICE * slice + __ffs(left) - 1));
    });
    cell_at(own_slice()).wide = least_positive;
    __syncthreads();
    if (!leads_row() || !block.has_row()) return;
    for (int slice = 1; slice < SLICES; ++slice) least_positive = fmin(least_positive, cell_at(slice).wide);
    positive[block.row()] = least_positive;
}

// A thread keeps the best column of a stratum that it has seen.
struct Winner {
    double key, weight;
    int column;
};

// The grid's second dimension is the strata.
extern "C" __global__ void __launch_bounds__(THREADS, RESIDENT_BLOCKS) draw_from_strata(
    const Block* given, const i64* strata, const int* row_cluster, const int* column_cluster,
    const double* noise, double* totals, int* winners, double* weights) {
    __shared__ Winner of_slices[SLICES][ROWS];
    Block block = *given;
    int own = row_cluster[block.row()];
    Winner best = {};
    double total = 0;
    auto enter = [&](i64 column, int, double weight) {
        if (column_cluster[column] == own) return 0.0;
        double key = weight * noise[block.row() + column];
        if (key > best.key) best = {key, weight, (int)column};
        return weight;
    };
    each_weight(block, strata[blockIdx.y], strata[blockIdx.y + 1], enter, [&](i64, int count) {
        __syncthreads();
        if (leads_row()) total = add_weights(total, 0, count);
    });
    of_slices[own_slice()][own_row()] = best;
    __syncthreads();
    if (!leads_row() || !block.has_row()) return;
    for (int slice = 1; slice < SLICES; ++slice) {
        Winner other = of_slices[slice][own_row()];
        if (other.key > best.key || (other.key == best.key && other.column < best.column)) best = other;
    }
    i64 at = block.row() * gridDim.y + blockIdx.y;
    totals[at] = total;
    winners[at] = best.column;
    weights[at] = best.weight;
}

// This holds `EdgeScores` and `ClusterScores`.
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

// Do as `each_weight` does, with `visit(place, grade)`, for the edges above the diagonal. Any other weight
// counts as 0, and has the grade 0.
template <typename Visit, typename Finish>
__device__ __forceinline__ void each_edge(
    const Block& block, const Scores& scores, Visit visit, Finish finish) {
    i64 row = block.row();
    double leaving = scores.leaving[row];
    Point own(scores.points, row);
    const double* least = scores.least + scores.group[row] * scores.groups;
    auto grade_at = [&](i64 column, double weight) {
        int squared = own.squared_distance(Point(scores.points, column));
        double score = leaving + scores.entering[column] + scores.distance_weight * squared;
#pragma unroll 1
        for (int level = 0; level < scores.levels; ++level) {
            i64 ours = row * scores.levels + level, theirs = column * scores.levels + level;
            if (scores.cluster[ours] != scores.cluster[theirs])
                score += scores.unit[ours] + scores.unit[theirs];
        }
        return grade_of(fmax(score, least[scores.group[column]]) * weight);
    };
    auto grade_cell = [&](i64 column, int place, double weight) {
        bool is_edge = column > row && weight != 0 && block.has_row();
        visit(place, is_edge ? grade_at(column, weight) : 0);
        return is_edge ? weight : 0.0;
    };
    each_weight(block, block.first_row(), block.width, grade_cell, finish);
}

// `totals` starts as 0. Most edges have the lowest grade if the kernel is narrow, so that one costs no atomic
// of its own. Thread g collects the block's count of grade g.
extern "C" __global__ void __launch_bounds__(THREADS, RESIDENT_BLOCKS)
    count_kernel_grades(const Block* given, const Scores* scoring, double* totals, i64* counts) {
    static_assert(THREADS == 256, "a thread for each grade");
    __shared__ u32 tile_counts[256];
    Block block = *given;
    Scores scores = *scoring;
    tile_counts[threadIdx.x] = 0;
    __syncthreads();
    int group = 0, lowest = 0;
    i64 block_count = 0;
    double total = 0;
    auto store_total = [&] {
        if (total > 0) totals[block.row() * scores.groups + group] = total;
        total = 0;
    };
    auto count_grade = [&](int, int grade) {
        lowest += grade == 1;
        if (grade > 1) atomicAdd(tile_counts + grade, 1);
    };
    each_edge(block, scores, count_grade, [&](i64 start, int count) {
        if (lowest) atomicAdd(tile_counts + 1, lowest);
        lowest = 0;
        __syncthreads();
        block_count += tile_counts[threadIdx.x];
        tile_counts[threadIdx.x] = 0;
        const u8* groups = scores.group + start;
        for (int first = 0, stop; leads_row() && first < count; first = stop) {
            if (groups[first] != group) store_total();
            group = groups[first];
            stop = groups[count - 1] == group ? count : last_at_most(groups, 1, count, group) + 1;
            total = add_weights(total, first, stop);
        }
    });
    store_total();
    if (block_count) atomic_add(counts + threadIdx.x, block_count);
}

// `count` goes on beyond the `room`, so that the caller learns how much it takes. Each thread sums the shares
// of its slice, and learns from the slices before it where its running sum starts.
extern "C" __global__ void __launch_bounds__(THREADS, RESIDENT_BLOCKS) sample_kernel(
    const Block* given, const Scores* scoring, const u32* shares, const u32* offsets, i64 room, u64* count,
    int* rows, int* columns, double* weights, u8* grades) {
    enum : u32 { BELOW_MARK = (1u << MARK_BITS) - 1 };
    __shared__ u8 tile_grades[COLUMNS][ROWS];
    __shared__ u32 slice_sums[SLICES][ROWS];
    Block block = *given;
    Scores scores = *scoring;
    // Sums of 32 bits may wrap round, by a multiple of the marks' distance.
    u32 before_tile = offsets[block.row()];
    u64 own_sum = 0;
    auto add_share = [&](int place, int grade) {
        tile_grades[place][own_row()] = grade;
        own_sum += shares[grade];
    };
    each_edge(block, scores, add_share, [&](i64 start, int) {
        slice_sums[own_slice()][own_row()] = own_sum;
        __syncthreads();
        u32 running = 0;
#pragma unroll
        for (int slice = 0; slice < SLICES; ++slice) {
            if (slice == own_slice()) running = before_tile & BELOW_MARK;
            before_tile += slice_sums[slice][own_row()];
        }
        u64 passed = (running + own_sum) >> MARK_BITS;
        own_sum = 0;
        if (!passed) return;
        i64 at = atomicAdd(count, passed), stop = min(at + (i64)passed, room);
        for (int place = SLICE * own_slice(); at < stop; ++place) {
            running += shares[tile_grades[place][own_row()]];
            if (running <= BELOW_MARK) continue;
            running &= BELOW_MARK;
            rows[at] = block.row();
            columns[at] = start + place;
            weights[at] = cell_at(place).wide;
            grades[at++] = tile_grades[place][own_row()];
        }
    });
}
