// Building edge arrays, and matching degrees.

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

// A warp a vertex: the step that would bring its edges to their target. `ends` lists them, modulo m.
extern "C" __global__ void vertex_steps(
    const i64* starts, const i64* ends, i64 n, i64 m, const double* weight, const double* flex,
    const double* target, double* step) {
    i64 vertex = thread_number() / 32;
    if (vertex >= n) return;
    double held = 0, loose = 0;
    for (i64 at = starts[vertex] + threadIdx.x % 32; at < starts[vertex + 1]; at += 32) {
        i64 edge = ends[at] < m ? ends[at] : ends[at] - m;
        held += weight[edge];
        loose += weight[edge] * flex[edge];
    }
    held = warp_sum(held);
    loose = warp_sum(loose);
    if (threadIdx.x % 32 == 0) step[vertex] = loose > 0 ? (target[vertex] - held) / loose : 0;
}

extern "C" __global__ void rescale_edges(
    const int* first, const int* second, i64 m, const double* step, const double* flex, double* weight) {
    i64 edge = thread_number();
    if (edge >= m) return;
    double change = second ? (step[first[edge]] + step[second[edge]]) / 2 : step[first[edge]];
    weight[edge] *= 1 + fmin(fmax(flex[edge] * change, -0.5), 1.0);
}
