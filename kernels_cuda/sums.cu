// Sums by key and by row. Blocks have 256 threads.

__device__ __forceinline__ i64 key_at(const u8* keys, int bytes, i64 i) {
    return bytes == 1 ? keys[i] : ((const int*)keys)[i];
}

// Non-negative floats sort as their bits, which are read without the sign.
extern "C" __global__ void maxima(const int* keys, const u64* values, i64 count, u64* largest) {
    i64 i = thread_number();
    if (i >= count) return;
    u64 value = values[i] << 1 >> 1;
    if (value > largest[keys[i]]) atomicMax(largest + keys[i], value);
}

extern "C" __global__ void count_keys(const u8* keys, int bytes, i64 count, i64* counts) {
    i64 i = thread_number();
    if (i < count) atomic_add(counts + key_at(keys, bytes, i), 1);
}

// Each term, scaled by the square of its key's `root`, goes into two limbs of 31 bits.
extern "C" __global__ void add_limbs(
    const int* keys, const double* values, i64 count, const double* root, i64* high, i64* low) {
    i64 i = thread_number();
    if (i >= count) return;
    double scaled = values[i] * root[keys[i]] * root[keys[i]];
    i64 whole = (i64)scaled;
    atomic_add(high + keys[i], whole);
    atomic_add(low + keys[i], (i64)((scaled - whole) * 2147483648.0));
}

enum { RUN = 16 };

// A thread takes a run of entries, whatever rows they lie in, so that hubs hold up no one.
extern "C" __global__ void sum_rows(
    const i64* indptr, i64 n, const int* neighbor, const float* weight, const double* x, const double* scale,
    int earlier, i64* totals) {
    i64 entry = thread_number() * RUN, stop = entry + RUN < indptr[n] ? entry + RUN : indptr[n];
    while (entry < stop) {
        i64 row = last_at_most(indptr, 1, n, entry), total = 0;
        for (; entry < stop && entry < indptr[row + 1]; ++entry) {
            double term = earlier ? (double)(x[neighbor[entry]] < x[row]) : x[neighbor[entry]];
            total += (i64)((weight ? term * weight[entry] : term) * scale[row]);
        }
        atomic_add(totals + row, total);
    }
}

// A warp a row and eight columns, or one. It takes four entries at a time, each one load of 64 bytes, or 32.
extern "C" __global__ void multiply(
    const i64* indptr, i64 n, const int* neighbor, const double* weight, const double* block, int width,
    double* out) {
    i64 row = thread_number() / 32;
    if (row >= n) return;
    int lanes = width == 1 ? 1 : 8, column = 8 * blockIdx.y + threadIdx.x % lanes;
    double total = 0;
    for (i64 entry = indptr[row] + threadIdx.x % 32 / lanes; entry < indptr[row + 1]; entry += 32 / lanes)
        total += (weight ? weight[entry] : 1.0) * block[(i64)neighbor[entry] * width + column];
    for (int gap = 16; gap >= lanes; gap /= 2) total += __shfl_down_sync(WARP, total, gap);
    if (threadIdx.x % 32 < lanes) out[row * width + column] = total;
}

// A warp for each row that is asked. Heads are looked for among the sorted members of the row's set.
extern "C" __global__ void sum_escapes(
    const i64* indptr, const int* indices, const double* weight, const i64* starts, const int* members,
    const i64* row_starts, const int* rows, i64 sets, double* out) {
    i64 at = thread_number() / 32;
    if (at >= row_starts[sets]) return;
    i64 set = last_at_most(row_starts, 1, sets, at), size = starts[set + 1] - starts[set];
    const int* own = members + starts[set];
    double total = 0;
    for (i64 edge = indptr[rows[at]] + threadIdx.x % 32; edge < indptr[rows[at] + 1]; edge += 32)
        if (!size || own[last_at_most(own, 1, size, indices[edge])] != indices[edge]) total += weight ? weight[edge] : 1.0;
    total = warp_sum(total);
    if (threadIdx.x % 32 == 0) out[at] = total;
}

extern "C" __global__ void edge_forms(
    const i64* indptr, i64 n, const int* indices, const double* first, const double* second, int width,
    double* out) {
    i64 edge = thread_number();
    if (edge >= indptr[n]) return;
    i64 tail = last_at_most(indptr, 1, n, edge) * width, head = (i64)indices[edge] * width;
    double total = 0;
    for (int i = 0; i < width; ++i) total += (first[tail + i] - first[head + i]) * (second[tail + i] - second[head + i]);
    out[edge] = total;
}

// A warp a key: the step that would bring its edges to their target. `ends` lists them, modulo m.
extern "C" __global__ void key_steps(
    const i64* starts, const i64* ends, i64 n, i64 m, const double* weight, const double* flex,
    const double* target, double* totals, double* step) {
    i64 key = thread_number() / 32;
    if (key >= n) return;
    double held = 0, loose = 0;
    for (i64 at = starts[key] + threadIdx.x % 32; at < starts[key + 1]; at += 32) {
        i64 edge = ends[at] < m ? ends[at] : ends[at] - m;
        held += weight[edge];
        loose += weight[edge] * flex[edge];
    }
    held = warp_sum(held);
    loose = warp_sum(loose);
    if (threadIdx.x % 32) return;
    totals[key] = held;
    step[key] = loose > 0 ? (target[key] - held) / loose : 0;
}

extern "C" __global__ void rescale_edges(
    const int* first, const int* second, i64 m, const double* step, const double* flex, const double* floor,
    double* weight) {
    i64 edge = thread_number();
    if (edge >= m) return;
    double change = second ? (step[first[edge]] + step[second[edge]]) * 0.7 : step[first[edge]];
    weight[edge] = fmax(weight[edge] * (1 + fmin(fmax(flex[edge] * change, -0.5), 1.0)), floor[edge]);
}
