// Label propagation over a fixed number of sampled neighbours, so that a hub costs no more than a leaf.

// These match the CPU code.
enum { WALK_SAMPLES = 16, COUNT_SHIFT = 26 };
enum : u32 { MIX_FACTOR = 0x7feb352du, TIE_FACTOR = 0x2c1b3c6du, SWEEP_STRIDE = 0x632be5abu };

// Each sample has a thread. `running` sums the shares up to and including each entry.
extern "C" __global__ void sample_neighbours(
    const i64* indptr, i64 n, const int* neighbor, const i64* running, int* out) {
    i64 sample = thread_number(), row = sample / WALK_SAMPLES;
    if (row >= n) return;
    i64 start = indptr[row], stop = indptr[row + 1];
    i64 before = start ? running[start - 1] : 0;
    i64 step = stop > start ? (running[stop - 1] - before) / WALK_SAMPLES : 0;
    if (!step) {
        out[sample] = row;
        return;
    }
    i64 mark = before + sample % WALK_SAMPLES * step + step / 2;
    i64 passed = running[start] > mark ? 0 : 1 + last_at_most(running + start, 1, stop - start, mark);
    out[sample] = neighbor[start + passed];
}

__device__ __forceinline__ u32 mixed(u32 number) {
    u32 word = number * MIX_FACTOR;
    return (word ^ word >> 15) * MIX_FACTOR;
}

// Each pair of vertices has half a warp, with a thread for each sample. The labels alternate between two
// halves of their array, and at step 0 each vertex is its own label. Several steps need a grid of one block.
extern "C" __global__ void __launch_bounds__(MAX_THREADS, 1) propagate_labels(
    const int* neighbours, i64 n, int earlier_steps, int* labels, int first_step, int last_step) {
    u32 place = threadIdx.x % WALK_SAMPLES;
    i64 pairs = (n + 1) / 2, whole_warps = (pairs * WALK_SAMPLES + 31) / 32 * 32;
    for (int step = first_step; step < last_step; ++step) {
        const int* label = labels + step % 2 * n;
        int* next = labels + (step + 1) % 2 * n;
        for (i64 sample = thread_number(); sample < whole_warps; sample += thread_count()) {
            i64 pair = sample / WALK_SAMPLES;
            u32 salt = mixed((u32)pair + (earlier_steps + step) / 2 * SWEEP_STRIDE);
            i64 vertex = min(2 * pair + (salt >> 31 ^ step & 1), n - 1), other = vertex ^ 1;
            int neighbour = neighbours[vertex * WALK_SAMPLES + place];
            int seen = step ? label[neighbour] : neighbour;
            u32 count = 0;
#pragma unroll
            for (int gap = 0; gap < WALK_SAMPLES; ++gap) count += __shfl_xor_sync(WARP, seen, gap) == seen;
            u32 tie = (seen ^ salt) * TIE_FACTOR >> (32 - COUNT_SHIFT);
            u32 best = count << COUNT_SHIFT | tie / WALK_SAMPLES * WALK_SAMPLES | place;
#pragma unroll
            for (int gap = WALK_SAMPLES / 2; gap; gap /= 2)
                best = max(best, __shfl_xor_sync(WARP, best, gap));
            if (pair < pairs && best % WALK_SAMPLES == place) {
                next[vertex] = seen;
                if (other < n) next[other] = step ? label[other] : other;
            }
        }
        __syncthreads();
    }
}
