// Independent and systematic samples of edges, and the grades by which edges are drawn.

extern "C" __global__ void bernoulli_trials(
    const double* probability, i64 count, u64 seed, u64 stream, bool* kept) {
    i64 i = thread_number();
    if (i < count) kept[i] = philox(i, seed, stream) >> 1 < (u64)(probability[i] * 9223372036854775808.0);
}

enum { GRADES = 256, PLACES = 256 };

extern "C" __global__ void __launch_bounds__(THREADS)
    sum_shares(const i64* indptr, i64 n, const u8* grade, i64 m, const u32* shares, i64* totals) {
    shares = in_shared_memory(shares, GRADES);
    add_by_row(Tile(m), indptr, n, totals, [&](i64 edge, int) { return (i64)shares[grade[edge]]; });
}

enum { PIECES_PER_BLOCK = 4, BUCKETS = 2 * PLACES };

// The running sums of a row's buckets, which one warp keeps in shared memory.
struct Cursors {
    i64 sums[BUCKETS];
    u32 shares[32];

    // Add each lane's share to its bucket, whose number is `bits` wide. Return the sum that the lane
    // found.
    __device__ i64 advance(int bucket, int bits, u32 share) {
        int lane = threadIdx.x % 32;
        u32 peers = WARP;
        for (int bit = 0; bit < bits; ++bit) {
            u32 set = __ballot_sync(WARP, bucket >> bit & 1);
            peers &= bucket >> bit & 1 ? set : ~set;
        }
        shares[lane] = share;
        __syncwarp();
        i64 sum = sums[bucket];
        for (u32 lower = peers & ((1u << lane) - 1); lower; lower &= lower - 1)
            sum += shares[__ffs(lower) - 1];
        __syncwarp();
        if (peers >> lane == 1) sums[bucket] = sum + share;
        return sum;
    }

    __device__ void clear(int count) {
        for (int bucket = threadIdx.x % 32; bucket < count; bucket += 32) sums[bucket] = 0;
    }

    // Turn the totals of `count` buckets into where each starts.
    __device__ void start_from(i64 start, int count) {
        int lane = threadIdx.x % 32;
        __syncwarp();
        for (int base = 0; base < count; base += 32) {
            i64 own = base + lane < count ? sums[base + lane] : 0, running = own;
            for (int gap = 1; gap < 32; gap *= 2) {
                i64 lower = __shfl_up_sync(WARP, running, gap);
                if (lane >= gap) running += lower;
            }
            sums[base + lane] = start + running - own;
            start += __shfl_sync(WARP, running, 31);
        }
    }
};

// launchers.py fills this in, field by field.
struct Draw {
    const i64* indptr;
    i64 n, slots;
    const int* indices;
    const u8* grade;
    const u32* shares;
    const u8* place;
    const u32* turns;
    const i64* running;  // It sums the shares of the rows before each.
    i64 offset;
    i64* piece_sums;  // A row of several pieces has BUCKETS for each, ordered by bucket and then by piece.
};

// A warp takes a piece of a row. Nothing is sorted: a first pass totals the buckets, and in the second each
// edge advances its own. The edges that the turn moves to the row's end have buckets of their own, so both
// passes go in the edges' order.
struct PieceWalk {
    Draw draw;
    Piece piece;
    Cursors& cursors;
    i64 middle;
    u32 turn;
    int place_bits, buckets;

    __device__ PieceWalk(Draw draw, Piece piece, Cursors& cursors)
        : draw(draw), piece(piece), cursors(cursors), turn(draw.turns[piece.row]) {
        i64 start = draw.indptr[piece.row], length = draw.indptr[piece.row + 1] - start;
        middle = start + ((turn >> 8) * length >> 24);
        place_bits = draw.place ? min(63 - __clzll(length), 8) : 0;
        buckets = 2 << place_bits;
    }

    // Return where `piece_sums` has the first piece of the row and its first bucket; and this piece and a
    // bucket.
    __device__ i64 first_sum() const { return (i64)piece.first_slot * BUCKETS; }
    __device__ i64 sum_of(int bucket) const { return first_sum() + (i64)bucket * piece.count + piece.number; }

    // Advance the cursors, and call `visit(edge)` for each edge at which one passes a mark.
    template <typename Visit>
    __device__ __forceinline__ void advance(Visit visit) const {
        int lane = threadIdx.x % 32;
        for (i64 edge = piece.start + lane; edge - lane < piece.stop; edge += 32) {
            i64 entry = min(edge, piece.stop - 1);  // This way no branch splits the loads.
            int bucket = entry < middle;
            if (place_bits) bucket += (u8)(draw.place[draw.indices[entry]] + turn) >> (8 - place_bits) << 1;
            u32 share = draw.shares[draw.grade[entry]] * (edge < piece.stop);
            i64 before = cursors.advance(bucket, 1 + place_bits, share);
            if ((before + share) >> MARK_BITS != before >> MARK_BITS) visit(edge);
        }
        __syncwarp();
    }

    __device__ __forceinline__ void total_buckets() const {
        cursors.clear(buckets);
        advance([](i64) {});
    }
};

// Call `visit(walk)` with each warp that has a piece of a row from which something is drawn.
template <typename Visit>
__device__ __forceinline__ void each_drawn_piece(Draw draw, Visit visit) {
    __shared__ Cursors of_warps[PIECES_PER_BLOCK];
    draw.shares = in_shared_memory(draw.shares, GRADES);
    draw.place = in_shared_memory(draw.place, draw.n);
    Piece piece = Rows(draw.indptr, draw.n, draw.slots).piece(thread_number() / 32);
    auto marks_before = [&](i64 row) { return (draw.offset + draw.running[row]) >> MARK_BITS; };
    if (piece.count && marks_before(piece.row) != marks_before(piece.row + 1))
        visit(PieceWalk(draw, piece, of_warps[threadIdx.x / 32]));
}

// Take the first pass, for the rows of several pieces. `piece_sums` starts as 0, and gets each total one
// place late, so that its running sums tell where each bucket starts in each piece.
extern "C" __global__ void __launch_bounds__(32 * PIECES_PER_BLOCK) total_pieces(const Draw* draw) {
    each_drawn_piece(*draw, [](const PieceWalk& walk) {
        if (walk.piece.count == 1) return;
        walk.total_buckets();
        for (int bucket = threadIdx.x % 32; bucket < walk.buckets; bucket += 32)
            walk.draw.piece_sums[walk.sum_of(bucket) + 1] = walk.cursors.sums[bucket];
    });
}

// `kept` starts as false. A row of one piece takes both passes here.
extern "C" __global__ void __launch_bounds__(32 * PIECES_PER_BLOCK)
    draw_at_multiples(const Draw* draw, bool* kept) {
    each_drawn_piece(*draw, [&](const PieceWalk& walk) {
        i64 start = walk.draw.offset + walk.draw.running[walk.piece.row];
        if (walk.piece.count == 1) {
            walk.total_buckets();
            walk.cursors.start_from(start, walk.buckets);
        } else {
            const i64* sums = walk.draw.piece_sums;
            for (int bucket = threadIdx.x % 32; bucket < walk.buckets; bucket += 32)
                walk.cursors.sums[bucket] = start + sums[walk.sum_of(bucket)] - sums[walk.first_sum()];
        }
        walk.advance([&](i64 edge) { kept[edge] = true; });
    });
}

// Write where each row's kept edges start, from the `running` sums of the shares. `summary` gets the number
// of kept edges, and the length of the longest row.
extern "C" __global__ void __launch_bounds__(THREADS)
    count_multiples(const i64* indptr, i64 n, const i64* running, i64 offset, i64* starts, i64* summary) {
    i64 row = thread_number();
    if (row <= n) starts[row] = (offset + running[row]) >> MARK_BITS;
    if (row == n) summary[0] = starts[n];
    i64 longest =
        block_reduce(row < n ? indptr[row + 1] - indptr[row] : 0, [](i64 a, i64 b) { return max(a, b); });
    if (threadIdx.x == 0) raise_to(summary + 1, longest);
}

extern "C" __global__ void squared_distances(
    const i16* points, const int* first, const int* second, i64 count, int* out) {
    i64 i = thread_number();
    if (i < count) out[i] = Point(points, first[i]).squared_distance(Point(points, second[i]));
}

// Return the squared distance along each edge of a tile, in shared memory. Two threads share an edge, so that
// one load takes a head's point whole.
__device__ __forceinline__ const int* distances_of(
    Tile tile, const int* tails, const int* indices, const i16* points) {
    __shared__ int distances[TILE];
    for (int base = 0; base < tile.size; base += THREADS / 2) {
        int place = min(base + (int)threadIdx.x / 2, tile.size - 1), half = threadIdx.x % 2;
        int own = half_distance(
            half_point(points, tails[place], half), half_point(points, indices[tile.start + place], half));
        own += __shfl_xor_sync(WARP, own, 1);
        if (half == 0) distances[base + threadIdx.x / 2] = own;
    }
    __syncthreads();
    return distances;
}

extern "C" __global__ void __launch_bounds__(THREADS) grade_edges(
    const i64* indptr, i64 n, const int* indices, const double* weight, i64 m, const double* leaving,
    const double* entering, const i16* points, double distance_weight, const u8* group, const double* least,
    int groups, u8* grade) {
    Tile tile(m);
    const int* tails = rows_of(tile, indptr, n);
    const int* distances = points ? distances_of(tile, tails, indices, points) : nullptr;
    entering = in_shared_memory(entering, n);
    group = in_shared_memory(group, n);
    tile.each([&](i64 edge, int place) {
        int tail = tails[place], head = indices[edge];
        double score = leaving[tail] + entering[head];
        if (points)
            score =
                fmax(score + distance_weight * distances[place], least[group[tail] * groups + group[head]]);
        grade[edge] = tail == head ? 0 : grade_of(weight ? score * weight[edge] : score);
    });
}
