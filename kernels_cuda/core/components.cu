// Connected components by union-find.

// Return a vertex's root, in a forest in which a vertex's parent is lower by its `parent_offset`, so that
// zeros make each vertex a root.
//
// On the way to the root, a vertex that is not its child skips its parent. That keeps a long path from being
// walked whole by every thread.
__device__ __forceinline__ int root_of(int* parent_offset, int vertex) {
    const volatile int* offsets = parent_offset;
    for (int step = offsets[vertex]; step;) {
        int next_step = offsets[vertex - step];
        if (next_step) atomicMax(parent_offset + vertex, step + next_step);
        vertex -= step;
        step = next_step;
    }
    return vertex;
}

// Hook each vertex under its lowest neighbour. No hub is then a root that all its edges would contend for.
extern "C" __global__ void __launch_bounds__(THREADS)
    hook_lowest(const int* tails, const int* heads, i64 m, int* parent_offset) {
    __shared__ KeyTable<1> offsets;
    offsets.clear();
    Tile(m).each([&](i64 edge, int) {
        int tail = tails[edge], head = heads[edge];
        raise_to(&offsets.total(offsets.claim(max(tail, head))), abs(tail - head));
    });
    offsets.each([&](int vertex, int slot) { atomicMax(parent_offset + vertex, (int)offsets.total(slot)); });
}

// Hang each vertex under its ancestor `hops` levels up, which makes every path that many times shorter.
extern "C" __global__ void shorten_paths(int* parent_offset, i64 n, int hops) {
    i64 vertex = thread_number();
    if (vertex >= n) return;
    const volatile int* offsets = parent_offset;
    int own = offsets[vertex], total = own;
    for (int step = own; step && --hops; total += step) step = offsets[vertex - total];
    if (total > own) atomicMax(parent_offset + vertex, total);
}

// Hook the higher root under the lower. A root that another thread hooked first is looked for again.
extern "C" __global__ void hook_roots(const int* tails, const int* heads, i64 m, int* parent_offset) {
    i64 edge = thread_number();
    if (edge >= m) return;
    const volatile int* offsets = parent_offset;
    int tail = tails[edge], head = heads[edge];
    if (tail - offsets[tail] == head - offsets[head]) return;
    int first = root_of(parent_offset, tail), second = root_of(parent_offset, head);
    while (first != second) {
        int high = max(first, second), low = min(first, second);
        atomicCAS(parent_offset + high, 0, high - low);
        first = root_of(parent_offset, high);
        second = root_of(parent_offset, low);
    }
}

extern "C" __global__ void find_roots(int* parent_offset, i64 n, int* root) {
    i64 vertex = thread_number();
    if (vertex < n) root[vertex] = root_of(parent_offset, (int)vertex);
}
