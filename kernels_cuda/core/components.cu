// Connected components by union-find.

// A forest in which a vertex's parent is lower by its `drop`, so that zeros make each vertex a root.
//
// On the way to the root, a vertex that is not its child skips its parent. That keeps a long path from being
// walked whole by every thread.
__device__ __forceinline__ int root_of(int* drop, int vertex) {
    const volatile int* drops = drop;
    for (int step = drops[vertex]; step;) {
        int next_step = drops[vertex - step];
        if (next_step) atomicMax(drop + vertex, step + next_step);
        vertex -= step;
        step = next_step;
    }
    return vertex;
}

// Hook each vertex under its lowest neighbour. No hub is then a root that all its edges would contend for.
extern "C" __global__ void __launch_bounds__(THREADS)
    hook_lowest(const int* tails, const int* heads, i64 m, int* drop) {
    __shared__ KeyTable<1> drops;
    drops.clear();
    Tile(m).each([&](i64 edge, int) {
        int tail = tails[edge], head = heads[edge];
        raise_to(&drops.total(drops.claim(max(tail, head))), abs(tail - head));
    });
    drops.each([&](int vertex, int slot) { atomicMax(drop + vertex, (int)drops.total(slot)); });
}

// Hang each vertex under its ancestor so many `hops` up, which makes every path that many times shorter.
extern "C" __global__ void shorten_paths(int* drop, i64 n, int hops) {
    i64 vertex = thread_number();
    if (vertex >= n) return;
    const volatile int* drops = drop;
    int own = drops[vertex], total = own;
    for (int step = own; step && --hops; total += step) step = drops[vertex - total];
    if (total > own) atomicMax(drop + vertex, total);
}

// Hook the higher root under the lower. A root that another thread hooked first is looked for again.
extern "C" __global__ void hook_roots(const int* tails, const int* heads, i64 m, int* drop) {
    i64 edge = thread_number();
    if (edge >= m) return;
    const volatile int* drops = drop;
    int tail = tails[edge], head = heads[edge];
    if (tail - drops[tail] == head - drops[head]) return;
    int first = root_of(drop, tail), second = root_of(drop, head);
    while (first != second) {
        int high = max(first, second), low = min(first, second);
        atomicCAS(drop + high, 0, high - low);
        first = root_of(drop, high);
        second = root_of(drop, low);
    }
}

extern "C" __global__ void find_roots(int* drop, i64 n, int* root) {
    i64 vertex = thread_number();
    if (vertex < n) root[vertex] = root_of(drop, (int)vertex);
}
