// Annealing and climbing, by colour classes: no two vertices of a class are neighbours, so all move at once.
//
// The blocks with one y share a group of replicas, and a warp takes a vertex. A launch takes the classes from
// `first_class` to `last_class`, in each of some sweeps. More than one class needs one block for each group.

// A group's bits for each vertex. With `staged`, the block works on a copy in shared memory.
template <typename Bits>
struct Group {
    enum { STRIDE = 4 * LANES / sizeof(Bits) };  // From one vertex's line to the next.
    Bits *packed, *bits;
    int stride;
    i64 n;

    __device__ Group(void* words, i64 n, bool staged) : n(n) {
        extern __shared__ u32 copy[];
        packed = (Bits*)words + blockIdx.y / STRIDE * n * STRIDE + blockIdx.y % STRIDE;
        bits = staged ? (Bits*)copy : packed;
        stride = staged ? 1 : STRIDE;
        for (i64 v = threadIdx.x; staged && v < n; v += blockDim.x) bits[v] = packed[v * STRIDE];
        __syncthreads();
    }

    __device__ Bits& operator[](i64 vertex) { return bits[vertex * stride]; }

    __device__ void write_back() {
        for (i64 v = threadIdx.x; bits != packed && v < n; v += blockDim.x) packed[v * STRIDE] = bits[v];
    }
};

// Call `visit(vertex)` with whole warps, class after class.
template <typename Visit>
__device__ __forceinline__ void each_vertex(
    const i64* classes, int first_class, int last_class, Visit visit) {
    for (int colour = first_class; colour < last_class; ++colour) {
        i64 stop = classes[colour + 1];
        for (i64 v = classes[colour] + thread_number() / 32; v < stop; v += thread_count() / 32) visit(v);
        __syncthreads();
    }
}

// Of the 32 × 32 bits that a warp holds, lane i gets bit i of every lane.
__device__ __forceinline__ u32 transposed(u32 bits) {
    u32 low = 0xffff;
#pragma unroll
    for (int gap = 16; gap; gap /= 2, low ^= low << gap) {
        u32 other = __shfl_xor_sync(WARP, bits, gap);
        bits =
            threadIdx.x & gap ? (bits & ~low) | (other & ~low) >> gap : (bits & low) | (other & low) << gap;
    }
    return bits;
}

enum { STAGE = 8 };  // Sweeps that share a row of noise.

// A group is 32 replicas. The lanes load 32 neighbours, then trade bits so that each lane has one replica,
// and count them for each of the `digits` of the couplings' magnitudes.
extern "C" __global__ void __launch_bounds__(MOST_THREADS, 1) anneal(
    const i64* indptr, const int* neighbor, const i16* coupling, const int* field,
    const float* temperature_scale, const i64* classes, int digits, const float* noise, i64 noise_width,
    const u32* keys, u64* words, i64 n, int staged, int first_class, int last_class, int first_sweep,
    int last_sweep) {
    Group<u32> inside(words, n, staged);
    int lane = threadIdx.x % 32;
    for (int sweep = first_sweep; sweep < last_sweep; ++sweep) {
        const float* own_noise = noise + sweep / STAGE * noise_width + 32 * blockIdx.y + lane;
        u32 key = keys[sweep];
        each_vertex(classes, first_class, last_class, [&](i64 vertex) {
            int local_field = field[vertex];
            for (i64 start = indptr[vertex], stop = indptr[vertex + 1]; start < stop; start += 32) {
                i64 entry = min(start + lane, stop - 1);  // So that no branch splits the loads.
                int strength = coupling[entry] * (start + lane < stop);
                u32 sides = inside[neighbor[entry]];
                u32 against = transposed(strength < 0 ? ~sides : sides);
                for (int digit = 0; digit < digits; ++digit) {
                    u32 counted = __ballot_sync(WARP, abs(strength) >> digit & 1);
                    local_field += (__popc(counted) - 2 * __popc(counted & against)) * (1 << digit);
                }
            }
            u32 own = inside[vertex], mixed = (u32)vertex * 0x9E3779B1u + key;
            u32 offset = 8 * ((mixed ^ mixed >> 15) * 0x85EBCA6Bu >> 23);
            float loss = own >> lane & 1 ? local_field : -local_field;
            u32 moved = __ballot_sync(WARP, own_noise[offset] * temperature_scale[vertex] >= loss);
            __syncwarp();
            if (lane == 0) inside[vertex] = own ^ moved;
        });
    }
    inside.write_back();
}

// A group is eight of the `count` cuts. `moved` tells for each sweep whether it moved a vertex. A block that
// has several sweeps ends after one that moved none. Eight float64 sums need the registers of a smaller
// block.
extern "C" __global__ void __launch_bounds__(MOST_THREADS / 2, 1) climb(
    const i64* indptr, const int* neighbor, const double* weight, const double* field, const double* least,
    const i64* classes, i64 count, int* moved, u64* words, i64 n, int staged, int first_class, int last_class,
    int first_sweep, int last_sweep) {
    Group<u8> inside(words, n, staged);
    int cuts = min(count - 8 * blockIdx.y, 8ll);
    for (int sweep = first_sweep; sweep < last_sweep; ++sweep) {
        bool moving = false;
        each_vertex(classes, first_class, last_class, [&](i64 vertex) {
            double local_field[8] = {};
            for (i64 entry = indptr[vertex] + threadIdx.x % 32; entry < indptr[vertex + 1]; entry += 32) {
                u32 sides = inside[neighbor[entry]];
                double own = weight ? weight[entry] : 1;
#pragma unroll
                for (int cut = 0; cut < 8; ++cut) local_field[cut] += sides >> cut & 1 ? -own : own;
            }
#pragma unroll
            for (int cut = 0; cut < 8; ++cut)
                if (cut < cuts) local_field[cut] = warp_sum(local_field[cut]);
            if (threadIdx.x % 32) return;
            u32 sides = inside[vertex], moves = 0;
            double own_field = field[vertex], own_least = least[vertex];
#pragma unroll
            for (int cut = 0; cut < 8; ++cut) {
                double gain =
                    sides >> cut & 1 ? -(local_field[cut] + own_field) : local_field[cut] + own_field;
                moves |= (cut < cuts && gain > own_least) << cut;
            }
            inside[vertex] = sides ^ moves;
            moving |= moves != 0;
        });
        if (!__syncthreads_or(moving)) break;
        if (threadIdx.x == 0) moved[sweep] = 1;
    }
    inside.write_back();
}
