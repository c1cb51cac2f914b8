// Sums over rows of any length. A team of threads takes a short row whole. A long row is cut into pieces,
// which other teams take, so that a hub does not delay the launch. Sums go in a fixed order, and results
// repeat.

// A team is the threads of one warp that share a piece. Each has a column, and every `stride`-th entry from
// `first` on.
struct Team {
    int size, columns;  // These are powers of two.
    int column, first, stride;

    __device__ Team(int size, int columns = 1)
        : size(size),
          columns(columns),
          column(threadIdx.x & (columns - 1)),
          first((threadIdx.x & (size - 1)) >> log2_of(columns)),
          stride(size >> log2_of(columns)) {}

    __device__ bool is_leader() const { return (threadIdx.x & (size - 1)) == 0; }

    // Call `visit(item)` for every `threads`/size-th item, from that of thread number `thread` on. The
    // threads of a warp stay together, so some get items from `count` on.
    template <typename Index, typename Visit>
    __device__ __forceinline__ void each_item(Index thread, Index threads, Index count, Visit visit) const {
        int size_bits = log2_of(size), in_warp = threadIdx.x % 32 >> size_bits;
        for (Index item = thread >> size_bits; item - in_warp < count; item += threads >> size_bits)
            visit(item);
    }

    // Call `visit(entry)` for this thread's entries of a range.
    template <typename Visit>
    __device__ __forceinline__ void each(i64 start, i64 stop, Visit visit) const {
        for (i64 entry = start + first; entry < stop; entry += stride) visit(entry);
    }

    // Each thread gets the sums over the threads that have its column. The whole warp must call it.
    template <typename Number, int COUNT>
    __device__ __forceinline__ void add_up(Number (&sums)[COUNT]) const {
        for (int gap = size / 2; gap >= columns; gap /= 2) {
#pragma unroll
            for (int i = 0; i < COUNT; ++i) sums[i] += __shfl_xor_sync(WARP, sums[i], gap);
        }
    }
};

struct Piece {
    i64 row, start, stop;
    int number, count;  // These are its place and its row's number of pieces, which is 0 for no piece.
    int first_slot;  // It belongs to the row, whose pieces have consecutive slots.
};

// Consecutive rows, and their pieces. No plan is needed to find them.
//
// The entries are divided into `slots` ranges of equal length. A row's first piece ends with the first range
// that starts inside the row, and each later range is a further piece. The items of work are the slots, of
// which most stand for no piece, and then the first pieces of all rows. With no slots, no row is cut.
struct Rows {
    const i64* bounds;  // Row r has the entries from bounds[r·spacing] up to bounds[r·spacing + 1].
    i64 count, base, entries;
    int slots, spacing;
    int length_bits;  // A range has 2^length_bits entries.

    __device__ Rows(const i64* bounds, i64 count, int slots, int spacing = 1, int least_length = 1)
        : bounds(bounds), count(count), base(0), entries(0), slots(slots), spacing(spacing), length_bits(40) {
        if (!slots) return;
        base = bounds[0];
        entries = bounds[(count - 1) * spacing + 1] - base;
        length_bits = max((64 - __clzll(entries)) - (32 - __clz(slots)), log2_of(least_length));
        length_bits += (i64)slots << length_bits < entries;
    }

    __device__ i64 items() const { return slots + count; }

    __device__ __forceinline__ Piece piece(i64 item) const {
        bool is_slot = item < slots;
        if (is_slot ? item << length_bits >= entries : item >= items()) return {};
        i64 row = is_slot ? last_at_most(bounds, spacing, count, base + (item << length_bits)) : item - slots;
        i64 start = bounds[row * spacing], stop = bounds[row * spacing + 1];
        if ((stop - start) >> length_bits == 0) return {row, start, stop, 0, !is_slot};
        int first_slot = ((start - base - 1) >> length_bits) + 1,
            last_slot = (stop - base - 1) >> length_bits;
        int slot = is_slot ? item : first_slot;
        if (is_slot && slot == first_slot) return {};
        if (is_slot) start = base + ((i64)slot << length_bits);
        stop = min(stop, base + ((slot + 1ll) << length_bits));
        return {row, start, stop, slot - first_slot, last_slot - first_slot + 1, first_slot};
    }
};

__device__ __forceinline__ void publish(int* place, int value) { atomicExch(place, value); }
__device__ __forceinline__ void publish(double* place, double value) {
    atomicExch((u64*)place, __double_as_longlong(value));
}

// Add the sums of a row's pieces by a tree. Each team leaves its sums in its slot, and the last of up to
// BRANCHES teams to arrive adds theirs and goes on. So no team waits. Return true for the team that has the
// total. The whole warp must call it.
//
// A slot of `scratch` is a counter of arrivals, which is 0 before and after, and then room for the sums.
template <typename Number, int COUNT>
__device__ __forceinline__ bool join_pieces(Piece piece, Team team, u64* scratch, Number (&sums)[COUNT]) {
    enum { BRANCHES = 32 };
    int slot_words = 1 + (team.columns * COUNT * sizeof(Number) + 7) / 8;
    // These count the nodes of this level. A team that has handed over has none.
    int node = piece.number, nodes = piece.count;
    for (int spacing = 1; __any_sync(WARP, nodes > 1); spacing *= BRANCHES) {
        auto slot_of = [&](int other) {
            return scratch + ((piece.first_slot + other * spacing) * gridDim.y + blockIdx.y) * slot_words;
        };
        auto sums_of = [&](int other) { return (Number*)(slot_of(other) + 1) + team.column * COUNT; };
        int first = node - node % BRANCHES, siblings = min(nodes - first, (int)BRANCHES);
        if (siblings > 1 && team.first == 0) {
#pragma unroll
            for (int i = 0; i < COUNT; ++i) publish(sums_of(node) + i, sums[i]);
        }
        __threadfence();
        __syncwarp();
        // The counter is that of the second sibling, which is the second at no other level.
        bool is_last = siblings > 1 && team.is_leader() &&
                       atomicInc((u32*)slot_of(first + 1), siblings - 1) == siblings - 1;
        is_last = __shfl_sync(WARP, is_last, 0, team.size);
        if (__any_sync(WARP, is_last)) {
            __syncwarp();
            __threadfence();
            Number joined[COUNT] = {};
            for (int other = team.first; is_last && other < siblings; other += team.stride) {
#pragma unroll
                for (int i = 0; i < COUNT; ++i)
                    joined[i] += ((const volatile Number*)sums_of(first + other))[i];
            }
            team.add_up(joined);
#pragma unroll
            for (int i = 0; i < COUNT; ++i) sums[i] = is_last ? joined[i] : sums[i];
        }
        bool goes_on = siblings == 1 || is_last;
        nodes = goes_on ? (nodes + BRANCHES - 1) / BRANCHES : 0;
        node /= BRANCHES;
    }
    return nodes == 1;
}

// The teams along the grid's first dimension call `add(piece, sums)` for each piece, and then `finish(row,
// sums)` for each row, with one thread for each column. Each y of the grid has slots of its own.
template <typename Number, int COUNT, typename Add, typename Finish>
__device__ __forceinline__ void sum_pieces(Rows rows, Team team, u64* scratch, Add add, Finish finish) {
    team.each_item(thread_number(), thread_count(), rows.items(), [&](i64 item) {
        Piece piece = rows.piece(item);
        if (!__any_sync(WARP, piece.count)) return;
        Number sums[COUNT] = {};
        if (piece.count) add(piece, sums);
        team.add_up(sums);
        if (join_pieces(piece, team, scratch, sums) && team.first == 0) finish(piece.row, sums);
    });
}

// Do the same for one sum of `term(row, entry)`, with `finish(row, sum)`.
template <typename Term, typename Finish>
__device__ __forceinline__ void sum_terms(Rows rows, Team team, u64* scratch, Term term, Finish finish) {
    sum_pieces<double, 1>(
        rows, team, scratch,
        [&](Piece piece, double* sums) {
            team.each(piece.start, piece.stop, [&](i64 entry) { *sums += term(piece.row, entry); });
        },
        [&](i64 row, const double* sums) { finish(row, *sums); });
}

// A block of vectors has 1 or a multiple of eight columns. Each y of a grid takes one such group of columns.
enum { COLUMN_GROUP = 8 };
__device__ __forceinline__ int group_width(int width) { return width == 1 ? 1 : COLUMN_GROUP; }
