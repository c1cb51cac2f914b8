// The counter-based generator Philox4x32-10, as on the CPU.

__device__ __forceinline__ u64 philox(u64 item, u64 seed, u64 stream) {
    u32 a = (u32)item, b = (u32)(item >> 32), c = (u32)stream, d = (u32)(stream >> 32);
#pragma unroll
    for (u32 step = 0; step < 10; ++step) {
        u64 left = (u64)a * 0xD2511F53u, right = (u64)c * 0xCD9E8D57u;
        a = (u32)(right >> 32) ^ b ^ ((u32)seed + step * 0x9E3779B9u);
        c = (u32)(left >> 32) ^ d ^ ((u32)(seed >> 32) + step * 0xBB67AE85u);
        b = (u32)right;
        d = (u32)left;
    }
    return a | (u64)b << 32;
}
