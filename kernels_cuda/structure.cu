// Building edge arrays, components and peeling.

extern "C" __global__ void expand_rows(const i64* indptr, i64 n, i64 m, int* tails) {
    i64 edge = thread_number();
    if (edge < m) tails[edge] = (int)last_at_most(indptr, 1, n, edge);
}

// Parallel edges are summed in the order in which they were given, as on the CPU.
extern "C" __global__ void sum_runs(const i64* starts, i64 runs, i64 m, const double* weight, double* totals) {
    i64 run = thread_number();
    if (run >= runs) return;
    i64 start = starts[run], stop = run + 1 < runs ? starts[run + 1] : m;
    double total = weight ? 0 : stop - start;
    for (i64 edge = start; weight && edge < stop; ++edge) total += weight[edge];
    totals[run] = total;
}

__device__ __forceinline__ int root_of(const volatile int* parent, int vertex) {
    while (parent[vertex] != vertex) vertex = parent[vertex];
    return vertex;
}

// Hook the higher root under the lower. A root that another thread hooked first is looked for again.
extern "C" __global__ void hook(const int* tails, const int* heads, i64 m, int* parent) {
    i64 edge = thread_number();
    if (edge >= m) return;
    int first = root_of(parent, tails[edge]), second = root_of(parent, heads[edge]);
    while (first != second) {
        int high = first > second ? first : second, low = first + second - high;
        int found = atomicCAS(parent + high, high, low);
        first = root_of(parent, found == high ? low : found);
        second = root_of(parent, low);
    }
    atomicMin(parent + tails[edge], first);  // Any lower fellow will do as a parent, and shortens the paths.
    atomicMin(parent + heads[edge], first);
}

extern "C" __global__ void find_roots(const int* parent, i64 n, int* root) {
    i64 vertex = thread_number();
    if (vertex < n) root[vertex] = root_of(parent, (int)vertex);
}

// A thread for each entry of the listed rows, whose sizes have the running sum `starts`.
extern "C" __global__ void credit_neighbors(
    const i64* indptr, const int* neighbor, const float* weight, const i64* rows, const i64* starts, i64 count,
    i64 sign, i64* spare) {
    i64 item = thread_number();
    if (item >= starts[count]) return;
    i64 at = last_at_most(starts, 1, count, item), entry = indptr[rows[at]] + item - starts[at];
    atomic_add(spare + neighbor[entry], sign * (i64)((weight ? weight[entry] : 1.0) * 268435456.0));
}
