// The corrections of a spectral sketch, which `SpectralCorrections` of cpu_fallback/records.py defines.
//
// A thread has one cut, and a block one tile of cuts and one piece of a part's members. Every array of sums
// has the cuts along its last axis. The pieces are added in order, so results repeat.

// These match `PartColumn` and `MAX_SMALL_SIDE` of cpu_fallback/records.py.
enum { MASS, ONE, DEGREE, NET, FIRST_VECTOR };
enum { MAX_SMALL_SIDE = 64 };

enum {
    TILE_CUTS = 512,
    GROUP_MEMBERS = 32
};  // The sides of a group of members make one number for each cut.
enum { TABLE_MEMBERS = 4, SUBSETS = 16, QUADS = GROUP_MEMBERS / TABLE_MEMBERS };
enum { BLOCK_COLUMNS = 16 };  // A block sums this many columns.
enum { RESIDUAL_BLOCKS = 3 };  // This many blocks share the residuals of a piece, to fill the device.
enum { STAGED_VECTORS = 72 };  // Shared memory holds a group's entries of this many vectors.

struct MemberPiece {
    i64 part, first, stop;
};

struct SpectralPart {
    i64 first_piece, end_piece, vector_count;
    double mass, pair_variance, product_variance, rounding;
};

__device__ __forceinline__ i64 own_cut() { return (i64)blockIdx.y * TILE_CUTS + threadIdx.x; }
__device__ __forceinline__ i64 cut_count() { return (i64)gridDim.y * TILE_CUTS; }

// Return which members of the group from `first` on are in this thread's cut. All threads must call it.
__device__ __forceinline__ u32 sides_of(const u32* words, i64 n, const int* members, i64 first, i64 stop) {
    i64 member = min(first + threadIdx.x % 32, stop - 1);
    return transposed(__ldg(words + (blockIdx.y * n + members[member]) * LANES + threadIdx.x / 32));
}

// Return one cut's sum over the pieces of a part. A piece's sums are `stride` apart.
__device__ __forceinline__ double over_pieces(const SpectralPart& part, const double* sums, i64 stride) {
    double total = 0;
    for (i64 piece = part.first_piece; piece < part.end_piece; ++piece) total += sums[piece * stride];
    return total;
}

// Return all ones if the part's lighter side is outside this thread's cut, and else 0.
__device__ __forceinline__ u32 flip_of(const SpectralPart& part, const double* masses) {
    return 2 * over_pieces(part, masses + own_cut(), cut_count()) > part.mass ? ~0u : 0u;
}

// Block (x, y) writes the mass of piece x that is inside each cut of tile y.
extern "C" __global__ void __launch_bounds__(TILE_CUTS) sum_masses(
    const MemberPiece* pieces, const int* members, const double* columns, int width, const u32* words, i64 n,
    double* masses) {
    __shared__ double mass[TILE_CUTS];
    MemberPiece piece = pieces[blockIdx.x];
    double total = 0;
    for (i64 start = piece.first; start < piece.stop; start += TILE_CUTS) {
        i64 member = start + threadIdx.x;
        mass[threadIdx.x] = member < piece.stop ? columns[member * width + MASS] : 0;
        __syncthreads();
        for (int first = 0; first < TILE_CUTS && start + first < piece.stop; first += GROUP_MEMBERS) {
            u32 sides = sides_of(words, n, members, start + first, piece.stop);
#pragma unroll
            for (int i = 0; i < GROUP_MEMBERS; ++i) total += sides >> i & 1 ? mass[first + i] : 0;
        }
        __syncthreads();
    }
    masses[blockIdx.x * cut_count() + own_cut()] = total;
}

// Block (x, y, z) sums sixteen columns, from 16·z on, over the lighter side within piece x. The sixteen
// subset sums of four members go into a table, so that one addition serves all four.
extern "C" __global__ void __launch_bounds__(TILE_CUTS, 1) sum_columns(
    const MemberPiece* pieces, const SpectralPart* parts, const int* members, const double* columns,
    int width, const u32* words, i64 n, const double* masses, double* partial) {
    __shared__ double2 table[QUADS][BLOCK_COLUMNS / 2][SUBSETS];
    MemberPiece piece = pieces[blockIdx.x];
    int first_column = BLOCK_COLUMNS * blockIdx.z;
    if (first_column >= FIRST_VECTOR + 2 * parts[piece.part].vector_count) return;
    u32 flip = flip_of(parts[piece.part], masses);
    // Four threads fill the table of one quad and one column. They differ in the quad's last two members.
    int own_quad = threadIdx.x / (4 * BLOCK_COLUMNS), own_column = threadIdx.x / 4 % BLOCK_COLUMNS;
    int upper = threadIdx.x % 4;
    double* entries = &table[own_quad][own_column / 2][4 * upper].x + own_column % 2;
    double total[BLOCK_COLUMNS] = {};
    for (i64 first = piece.first; first < piece.stop; first += GROUP_MEMBERS) {
        double value[TABLE_MEMBERS];
#pragma unroll
        for (int i = 0; i < TABLE_MEMBERS; ++i) {
            i64 member = first + TABLE_MEMBERS * own_quad + i;
            bool exists = member < piece.stop && first_column + own_column < width;
            value[i] = exists ? __ldg(columns + member * width + first_column + own_column) : 0;
        }
        double base = (upper & 1 ? value[2] : 0) + (upper & 2 ? value[3] : 0);
        entries[0] = base;
        entries[2] = base + value[0];
        entries[4] = base + value[1];
        entries[6] = base + value[0] + value[1];
        u32 sides = sides_of(words, n, members, first, piece.stop) ^ flip;
        __syncthreads();
#pragma unroll
        for (int quad = 0; quad < QUADS; ++quad) {
            u32 subset = sides >> TABLE_MEMBERS * quad & SUBSETS - 1;
#pragma unroll
            for (int pair = 0; pair < BLOCK_COLUMNS / 2; ++pair) {
                double2 found = table[quad][pair][subset];
                total[2 * pair] += found.x;
                total[2 * pair + 1] += found.y;
            }
        }
        __syncthreads();
    }
    partial += ((i64)blockIdx.x * width + first_column) * cut_count() + own_cut();
#pragma unroll
    for (int column = 0; column < BLOCK_COLUMNS; ++column)
        if (first_column + column < width) partial[column * cut_count()] = total[column];
}

// Block (x, y, z) adds up the pieces of part x, for column z.
extern "C" __global__ void __launch_bounds__(TILE_CUTS)
    join_pieces(const SpectralPart* parts, int width, const double* partial, double* sums) {
    const SpectralPart& part = parts[blockIdx.x];
    if (blockIdx.z >= FIRST_VECTOR + 2 * part.vector_count) return;
    i64 at = blockIdx.z * cut_count() + own_cut();
    sums[blockIdx.x * width * cut_count() + at] = over_pieces(part, partial + at, width * cut_count());
}

// Block (x, y, z) writes the sum of (scale·mass·y)⁴ over its share z of the groups of piece x.
extern "C" __global__ void __launch_bounds__(TILE_CUTS, 1) sum_residuals(
    const MemberPiece* pieces, const SpectralPart* parts, const int* members, const double* columns,
    int width, const double* scales, const u32* words, i64 n, const double* masses, const double* sums,
    double* powers) {
    // Row 0 has the masses, and the others the vectors. All are scaled.
    __shared__ double2 staged[1 + STAGED_VECTORS][GROUP_MEMBERS / 2];
    MemberPiece piece = pieces[blockIdx.x];
    int vectors = parts[piece.part].vector_count;
    u32 flip = flip_of(parts[piece.part], masses);
    const double* coefficients = sums + (piece.part * width + FIRST_VECTOR) * cut_count() + own_cut();
    double total = 0;
    i64 start = piece.first + GROUP_MEMBERS * blockIdx.z;
    for (i64 first = start; first < piece.stop; first += GROUP_MEMBERS * RESIDUAL_BLOCKS) {
        i64 member = min(first + threadIdx.x % 32, piece.stop - 1);
        double scale = first + threadIdx.x % 32 < piece.stop ? scales[member] : 0;
        for (int row = threadIdx.x / 32; row <= vectors; row += TILE_CUTS / 32) {
            int column = row ? FIRST_VECTOR + 2 * (row - 1) : MASS;
            (&staged[row][0].x)[threadIdx.x % 32] = scale * __ldg(columns + member * width + column);
        }
        u32 sides = sides_of(words, n, members, first, piece.stop) ^ flip;
        __syncthreads();
        double residual[GROUP_MEMBERS];
#pragma unroll
        for (int i = 0; i < GROUP_MEMBERS; i += 2) {
            double2 mass = staged[0][i / 2];
            residual[i] = sides >> i & 1 ? mass.x : 0;
            residual[i + 1] = sides >> i + 1 & 1 ? mass.y : 0;
        }
#pragma unroll 1
        for (int vector = 0; vector < vectors; ++vector) {
            double negated = -coefficients[2 * vector * cut_count()];
#pragma unroll
            for (int i = 0; i < GROUP_MEMBERS; i += 2) {
                double2 entry = staged[1 + vector][i / 2];
                residual[i] = fma(negated, entry.x, residual[i]);
                residual[i + 1] = fma(negated, entry.y, residual[i + 1]);
            }
        }
#pragma unroll
        for (int i = 0; i < GROUP_MEMBERS; ++i) {
            double square = residual[i] * residual[i];
            total = fma(square, square, total);
        }
        __syncthreads();
    }
    powers[(blockIdx.x * RESIDUAL_BLOCKS + blockIdx.z) * cut_count() + own_cut()] = total;
}

// Block (0, y) writes the answers for the cuts of tile y that are below `count`.
extern "C" __global__ void __launch_bounds__(TILE_CUTS) write_answers(
    const SpectralPart* parts, int part_count, int width, const double* masses, const double* sums,
    const double* powers, const double* sampled, i64 count, double crossing_share, double net_share,
    double* values, double* errors, double* roundings) {
    i64 cut = own_cut();
    if (cut >= count) return;
    double crossing = 0, net = 0, variance = 0, all_rounding = 0;
    for (i64 number = 0; number < part_count; ++number) {
        const SpectralPart& part = parts[number];
        auto sum_of = [&](int column) { return sums[(number * width + column) * cut_count() + cut]; };
        double product = 0, slow_square = 0;
        for (int vector = 0; vector < part.vector_count; ++vector) {
            double coefficient = sum_of(FIRST_VECTOR + 2 * vector);
            product += coefficient * sum_of(FIRST_VECTOR + 2 * vector + 1);
            slow_square += vector ? coefficient * coefficient : 0;
        }
        double size = sum_of(ONE), mass = sum_of(MASS), rounding = part.rounding * mass;
        double least_square = fmax(mass - sum_of(FIRST_VECTOR) * sum_of(FIRST_VECTOR) - slow_square, 0.0);
        double square = least_square + rounding;
        double bound = part.pair_variance * square * square;
        double by_vertex = 0;
        for (int share = 0; share < RESIDUAL_BLOCKS; ++share)
            by_vertex += over_pieces(part, powers + share * cut_count() + cut, RESIDUAL_BLOCKS * cut_count());
        if (size > MAX_SMALL_SIDE) bound = fmin(bound, by_vertex);
        double inner_pairs = (1 - 1 / fmax(size, 1.0)) * mass * mass;
        bool is_plain = size <= MAX_SMALL_SIDE && inner_pairs <= least_square * least_square;
        crossing += sum_of(DEGREE) + (is_plain ? 0 : 2 * product);
        net += flip_of(part, masses) ? -sum_of(NET) : sum_of(NET);
        variance += is_plain ? 2 * part.pair_variance * inner_pairs
                             : 2 * bound + part.product_variance * square * slow_square;
        all_rounding += rounding;
    }
    values[cut] = sampled[cut] + crossing_share * crossing + net_share * net;
    errors[cut] = crossing_share * sqrt(variance);
    roundings[cut] = all_rounding;
}
