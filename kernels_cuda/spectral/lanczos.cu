// Products of a symmetric graph with a vector, and Lanczos steps. Sums are in fixed point, as on the CPU.

// Add each row's Σ weight·x[neighbor], in units of 1/scale[row], to `totals`.
__device__ __forceinline__ void add_products(
    const i64* indptr, i64 n, const int* neighbor, const float* weight, i64 m, const double* x,
    const double* scale, bool earlier, i64* totals) {
    x = in_shared_memory(x, n);
    add_by_row(Tile(m), indptr, n, totals, [&](i64 entry, int row) {
        double term = x[neighbor[entry]];
        if (earlier) term = term < x[row];
        return (i64)((weight ? term * widen(weight[entry]) : term) * scale[row]);
    });
}

extern "C" __global__ void __launch_bounds__(THREADS) sum_rows(
    const i64* indptr, i64 n, const int* neighbor, const float* weight, i64 m, const double* x,
    const double* scale, int earlier, i64* totals) {
    add_products(indptr, n, neighbor, weight, m, x, scale, earlier, totals);
}

constexpr double DOT_PRODUCT_SCALE = 576460752303423488.0;  // Dot products have the fixed point 2^59.
constexpr double RESCALING_FACTOR = 64, MIN_SQUARED_NORM = 1e-4;  // This matches the CPU code.
constexpr double BREAKDOWN_NORM = 1e-13;  // A next vector this short is rounding alone.
enum { MAX_RESCALINGS = 10 };

// The blocks of one step add these up for a piece. lanczos.py allocates it as this many int64.
struct StepSums {
    i64 blocks_done, along_current, along_stationary, squares[MAX_RESCALINGS];
};
struct Coefficients {
    double diagonal, length;
};

// Each phase of a step's vector work needs a sum over all vertices from the one before.
enum Phase { RECUR, DROP_CURRENT, DROP_STATIONARY, NORMALISE, PHASES };

__device__ __forceinline__ double from_units(const volatile i64& sum) { return sum / DOT_PRODUCT_SCALE; }

__device__ __forceinline__ double length_of(const StepSums& sums) {
    double gain = 1;
    int rescalings = 0;
    for (; from_units(sums.squares[rescalings]) < MIN_SQUARED_NORM && rescalings + 1 < MAX_RESCALINGS;
         ++rescalings)
        gain *= RESCALING_FACTOR;
    return sqrt(from_units(sums.squares[rescalings])) / gain;
}

// Take one step for each piece of the graph. With m > 0, the blocks multiply `scaled` by the graph, and the
// last to finish takes the phases from `first` to `last` alone, of the only piece. With m = 0, each x of the
// grid has a piece, whose blocks lie along y. If they are several, a launch can have only one phase.
//
// `previous` holds the next vector until the end. `before` has the last step's coefficients.
extern "C" __global__ void __launch_bounds__(THREADS, 2) lanczos_step(
    const i64* indptr, i64 n, const int* neighbor, const float* weight, i64 m, const i64* starts,
    const double* root, const double* stationary, const double* scale, double* previous, double* current,
    i64* product, const double* scaled, double* next_scaled, float* basis, StepSums* sums,
    const Coefficients* before, Coefficients* found, int first, int last) {
    if (m) {
        add_products(indptr, n, neighbor, weight, m, scaled, scale, false, product);
        if (first == last) return;
        __threadfence();
        __syncthreads();
        bool is_last = threadIdx.x == 0 && atomicAdd((u64*)&sums->blocks_done, 1) == gridDim.x - 1;
        if (!__syncthreads_or(is_last)) return;
        __threadfence();
    }
    int piece = m ? 0 : blockIdx.x;
    i64 start = starts[piece] + blockIdx.y * THREADS + threadIdx.x, stop = starts[piece + 1];
    int stride = gridDim.y * THREADS;
    sums += piece;
    double* next = previous;
    for (int phase = first; phase < last; ++phase) {
        if (phase == RECUR) {
            double length = before[piece].length;
            i64 dot = 0;
            for (i64 v = start; v < stop; v += stride) {
                i64 total = atomicExch((u64*)product + v, 0);
                basis[v] = narrow(current[v]);
                next[v] = current[v] + total / scale[v] / root[v] - length * previous[v];
                dot += (i64)(next[v] * current[v] * DOT_PRODUCT_SCALE);
            }
            add_block_sum(&sums->along_current, dot);
        } else if (phase == DROP_CURRENT) {
            double along = from_units(sums->along_current);
            i64 dot = 0;
            for (i64 v = start; v < stop; v += stride) {
                next[v] -= along * current[v];
                dot += (i64)(next[v] * stationary[v] * DOT_PRODUCT_SCALE);
            }
            add_block_sum(&sums->along_stationary, dot);
        } else if (phase == DROP_STATIONARY) {
            double along = from_units(sums->along_stationary);
            u64 squares[MAX_RESCALINGS] = {};  // Those that overflow come after the one that is taken.
            for (i64 v = start; v < stop; v += stride) {
                double entry = next[v] -= along * stationary[v];
#pragma unroll
                for (int i = 0; i < MAX_RESCALINGS; ++i, entry *= RESCALING_FACTOR)
                    squares[i] += (i64)(entry * entry * DOT_PRODUCT_SCALE);
            }
#pragma unroll
            for (int i = 0; i < MAX_RESCALINGS; ++i) add_block_sum(sums->squares + i, squares[i]);
        } else {
            double length = length_of(*sums);
            for (i64 v = start; v < stop; v += stride) {
                double entry = length < BREAKDOWN_NORM ? 0 : next[v] / length;
                previous[v] = current[v];
                current[v] = entry;
                next_scaled[v] = entry / root[v];
            }
            if (start == starts[piece]) found[piece] = {from_units(sums->along_current), length};
        }
        __syncthreads();
    }
}

// The sums are in float32, and keep subnormal numbers.
extern "C" __global__ void add_rows(
    const float* factors, i64 pieces, const int* piece, const float* rows, int count, i64 n, float* total) {
    i64 v = thread_number();
    if (v >= n) return;
    float sum = total[v], term;
    factors += piece[v];
    for (int row = 0; row < count; ++row) {
        asm("mul.rn.f32 %0, %1, %2;" : "=f"(term) : "f"(rows[row * n + v]), "f"(factors[row * pieces]));
        asm("add.rn.f32 %0, %0, %1;" : "+f"(sum) : "f"(term));
    }
    total[v] = sum;
}
