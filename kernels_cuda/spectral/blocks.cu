// Blocks of vectors: Laplacian products, triangular solves, and the vector work of iterations.
// A block has 1 or a multiple of eight columns. Sums go in a fixed order, so results repeat.

// `edge` is ~number where the row is the head.
extern "C" __global__ void __launch_bounds__(THREADS) multiply_laplacian(
    const i64* indptr, i64 n, const int* neighbor, const int* edge, const double* weight, const double* block,
    int width, double* out, int slots, u64* scratch) {
    Team team(32, group_width(width));
    int column = COLUMN_GROUP * blockIdx.y + team.column;
    sum_terms(
        Rows(indptr, n, slots), team, scratch,
        [&](i64 row, i64 entry) {
            double drop = block[row * width + column] - block[(i64)neighbor[entry] * width + column];
            return weight[max(edge[entry], ~edge[entry])] * drop;
        },
        [&](i64 row, double total) { out[row * width + column] = total; });
}

extern "C" __global__ void __launch_bounds__(THREADS) signed_net_flows(
    const i64* indptr, i64 n, const int* edge, const double* flow, const u8* signs, double* out, int slots,
    u64* scratch) {
    Team team(32, COLUMN_GROUP);
    sum_terms(
        Rows(indptr, n, slots), team, scratch,
        [&](i64, i64 entry) {
            int number = max(edge[entry], ~edge[entry]);
            bool leaves = (signs[number] >> team.column & 1) == (edge[entry] < 0);
            return leaves ? flow[number] : -flow[number];
        },
        [&](i64 row, double total) { out[row * COLUMN_GROUP + team.column] = total; });
}

// A warp takes a row.
extern "C" __global__ void multiply_full(
    const double* matrix, i64 rows, i64 n, const double* block, int width, double* out) {
    i64 row = thread_number() / 32;
    if (row >= rows) return;
    Team team(32, group_width(width));
    int column = COLUMN_GROUP * blockIdx.y + team.column;
    double total[1] = {};
    team.each(0, n, [&](i64 at) { *total += matrix[row * n + at] * block[at * width + column]; });
    team.add_up(total);
    if (team.first == 0) out[row * width + column] = *total;
}

// This is a row of the table that `plan_triangular` in blocks.py makes.
struct Level {
    i64 first_row, rows, slots;
    i64 stride;  // This many threads should share a row for each column.
};

// Solve the levels from `first` up to `last`. Several levels need a grid of one block for each group of
// columns.
extern "C" __global__ void __launch_bounds__(MAX_THREADS, 1) substitute(
    const i64* indptr, const int* indices, const double* weight, const int* vertex, const Level* levels,
    const double* scale, const double* block, int width, double* out, u64* scratch, int first, int last) {
    for (int number = first; number < last; ++number) {
        Level level = levels[number];
        int columns = group_width(width);
        Team team(min((int)level.stride * columns, 32), columns);
        int column = COLUMN_GROUP * blockIdx.y + team.column;
        sum_terms(
            Rows(indptr + level.first_row, level.rows, level.slots), team, scratch,
            [&](i64, i64 entry) { return weight[entry] * out[(i64)indices[entry] * width + column]; },
            [&](i64 row, double total) {
                i64 v = vertex[level.first_row + row];
                out[v * width + column] = (block[v * width + column] + total) * scale[v];
            });
        __syncthreads();
    }
}

// The threads of a grid share a group of columns. Each has a column, and every `stride`-th vertex.
struct ColumnShare {
    int width, lanes, column;
    i64 first, stride;

    __device__ explicit ColumnShare(int width)
        : width(width),
          lanes(group_width(width)),
          column(COLUMN_GROUP * blockIdx.y + threadIdx.x % lanes),
          first(thread_number() / lanes),
          stride(thread_count() / lanes) {}

    // Call `visit(place)` for this thread's entries of a block.
    template <typename Visit>
    __device__ __forceinline__ void each(i64 n, Visit visit) const {
        for (i64 v = first; v < n; v += stride) visit(v * width + column);
    }

    // Every thread gets the sum over those of its block that have its column. All must call it.
    __device__ double block_total(double term) const {
        __shared__ double of_warps[THREADS / 32][COLUMN_GROUP];
        for (int gap = 16; gap >= lanes; gap /= 2) term += __shfl_down_sync(WARP, term, gap);
        __syncthreads();
        if (threadIdx.x % 32 < lanes) of_warps[threadIdx.x / 32][threadIdx.x % 32] = term;
        __syncthreads();
        double total = 0;
        for (int warp = 0; warp < THREADS / 32; ++warp) total += of_warps[warp][threadIdx.x % lanes];
        return total;
    }

    // Leave this block's sum in its row of `parts`.
    __device__ void leave(double term, double* parts) const {
        double total = block_total(term);
        if (threadIdx.x < lanes) parts[blockIdx.x * width + column] = total;
        __syncthreads();
    }

    // Return the sum of what this many blocks have left.
    __device__ double collect(const double* parts, int count) const {
        double term = 0;
        for (int part = threadIdx.x / lanes; part < count; part += THREADS / lanes)
            term += parts[part * width + column];
        return block_total(term);
    }
};

// Block z has one pair of the stacks. The blocks along x leave their parts, and then one adds them up: in the
// same launch if it is alone, and else in the next.
extern "C" __global__ void __launch_bounds__(THREADS) column_dots(
    const double* first, const double* second, int seconds, i64 n, int width, double* parts, int part_count,
    double* out) {
    ColumnShare share(width);
    parts += (i64)blockIdx.z * part_count * width;
    if (gridDim.x == part_count) {
        first += blockIdx.z / seconds * n * width;
        second += blockIdx.z % seconds * n * width;
        double term = 0;
        share.each(n, [&](i64 at) { term += first[at] * second[at]; });
        share.leave(term, parts);
    }
    if (gridDim.x > 1) return;
    double total = share.collect(parts, part_count);
    if (threadIdx.x < share.lanes) out[blockIdx.z * width + share.column] = total;
}

// Each entry of a block has a thread.
extern "C" __global__ void combine_columns(
    const double* factors, int results, int count, const double* blocks, i64 size, int width, double* out) {
    i64 at = thread_number();
    if (at >= size) return;
    for (int i = 0; i < results; ++i) {
        double total = 0;
        for (int j = 0; j < count; ++j)
            total += factors[(i * count + j) * width + at % width] * blocks[j * size + at];
        out[i * size + at] = total;
    }
}

// Each phase of a step of conjugate gradients needs a sum over all vertices from the one before.
enum StepPhase { MEASURE, DESCEND, REDIRECT };

__device__ __forceinline__ double quotient(double above, double below) {
    return below > 0 ? above / below : 0;
}

// Take the phases from `first` up to `last`. With several blocks along x, a launch can have only one.
// `parts` has two rows for each of those blocks, and then one for the old squares.
extern "C" __global__ void __launch_bounds__(THREADS) conjugate_gradient_step(
    double* solution, double* residual, double* direction, double* square, const double* image, i64 n,
    int width, double* parts, double* found, int first, int last) {
    ColumnShare share(width);
    double* curvature_parts = parts;
    double* square_parts = parts + gridDim.x * width;
    double* old_square = square_parts + gridDim.x * width + share.column;
    bool writes = blockIdx.x == 0 && threadIdx.x < share.lanes;
    for (int phase = first; phase < last; ++phase) {
        double term = 0;
        if (phase == MEASURE) {
            if (writes) *old_square = square[share.column];
            share.each(n, [&](i64 at) { term += direction[at] * image[at]; });
            share.leave(term, curvature_parts);
        } else if (phase == DESCEND) {
            double curvature = share.collect(curvature_parts, gridDim.x);
            double length = quotient(*old_square, curvature);
            share.each(n, [&](i64 at) {
                solution[at] += length * direction[at];
                residual[at] -= length * image[at];
                term += residual[at] * residual[at];
            });
            share.leave(term, square_parts);
            if (writes) found[share.column] = curvature;
        } else {
            double new_square = share.collect(square_parts, gridDim.x);
            double carried = quotient(new_square, *old_square);
            share.each(n, [&](i64 at) { direction[at] = carried * direction[at] + residual[at]; });
            if (writes) found[width + share.column] = square[share.column] = new_square;
        }
    }
}

// Eight threads share an edge, so that they load 64 bytes of a vertex's row at once.
extern "C" __global__ void __launch_bounds__(THREADS) edge_dot_products(
    const i64* indptr, i64 n, const int* indices, i64 m, const double* first, const double* second, int width,
    double* out) {
    Tile tile(m);
    const int* tails = rows_of(tile, indptr, n);
    for (int base = 0; base < tile.size; base += THREADS / 8) {
        int place = base + threadIdx.x / 8;
        double total = 0;
        if (place < tile.size) {
            i64 tail = (i64)tails[place] * width, head = (i64)indices[tile.start + place] * width;
            for (int i = threadIdx.x % 8; i < width; i += 8)
                total += (first[tail + i] - first[head + i]) * (second[tail + i] - second[head + i]);
        }
        for (int gap = 1; gap < 8; gap *= 2) total += __shfl_xor_sync(WARP, total, gap);
        if (place < tile.size && threadIdx.x % 8 == 0) out[tile.start + place] = total;
    }
}
