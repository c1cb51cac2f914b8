// Sums over single rows, for the gains of moves and for small sets.

// A warp takes four entries at a time, each one load of 64 bytes; or 32 entries of a single column.
extern "C" __global__ void __launch_bounds__(THREADS) multiply(
    const i64* indptr, i64 n, const int* neighbor, const double* weight, const double* block, int width,
    double* out, int slots, u64* scratch) {
    Team team(32, group_width(width));
    int column = COLUMN_GROUP * blockIdx.y + team.column;
    sum_terms(
        Rows(indptr, n, slots), team, scratch,
        [&](i64, i64 entry) {
            return (weight ? weight[entry] : 1.0) * block[(i64)neighbor[entry] * width + column];
        },
        [&](i64 row, double total) { out[row * width + column] = total; });
}

extern "C" __global__ void measure_rows(const i64* indptr, const int* rows, i64 count, i64* lengths) {
    i64 at = thread_number();
    if (at < count) lengths[at] = indptr[rows[at] + 1] - indptr[rows[at]];
}

// `bounds` lays the `count` rows that are asked end to end. Heads are looked for among the sorted members of
// the row's set.
extern "C" __global__ void __launch_bounds__(THREADS) sum_weight_to(
    const i64* indptr, const int* indices, const double* weight, const i64* starts, const int* members,
    const i64* row_starts, const int* rows, i64 sets, int inside, const i64* bounds, i64 count,
    int piece_length, double* out, int slots, u64* scratch) {
    Team team(32);
    auto add = [&](Piece piece, double* total) {
        i64 set = last_at_most(row_starts, 1, sets, piece.row), size = starts[set + 1] - starts[set];
        i64 shift = indptr[rows[piece.row]] - bounds[piece.row];
        const int* own = members + starts[set];
        team.each(piece.start + shift, piece.stop + shift, [&](i64 edge) {
            bool is_member = size && own[last_at_most(own, 1, size, indices[edge])] == indices[edge];
            if (is_member == inside) *total += weight ? weight[edge] : 1.0;
        });
    };
    sum_pieces<double, 1>(
        Rows(bounds, count, slots, 1, piece_length), team, scratch, add,
        [&](i64 row, const double* total) { out[row] = *total; });
}
