// One colour class of one sweep of simulated annealing. No two of its vertices are neighbours.

// A warp a vertex and 32 replicas, which are one word of the vertex's line. Block (x, y) has word y.
extern "C" __global__ void sweep_class(
    const i64* indptr, const int* neighbor, const i16* coupling, const int* field, const float* warmth, int first,
    int last, u32* words, i64 n, const float* noise, u32 key) {
    i64 vertex = first + thread_number() / 32;
    if (vertex >= last) return;
    int lane = threadIdx.x % 32, pull = field[vertex];
    u32* tile = words + blockIdx.y / LANES * n * LANES + blockIdx.y % LANES;
#pragma unroll 4
    for (i64 entry = indptr[vertex]; entry < indptr[vertex + 1]; ++entry)
        pull += tile[(i64)neighbor[entry] * LANES] >> lane & 1 ? -coupling[entry] : coupling[entry];
    u32 own = tile[vertex * LANES], mixed = (u32)vertex * 0x9E3779B1u + key;
    u32 offset = 8 * ((mixed ^ mixed >> 15) * 0x85EBCA6Bu >> 23);
    float loss = own >> lane & 1 ? pull : -pull;
    u32 moved = __ballot_sync(WARP, noise[offset + 32 * blockIdx.y + lane] * warmth[vertex] >= loss);
    if (lane == 0) tile[vertex * LANES] = own ^ moved;
}
