// Helpers for translated PTX. Registers hold bits; these give the instructions that C spells otherwise.
#include "machine.h"

typedef _Float16 f16;
typedef float f32;
typedef double f64;
typedef __int128 s128;
typedef unsigned __int128 u128;
#define INLINE static inline __attribute__((always_inline))
#define copy __builtin_memcpy

#define VIEWS(F, U)                \
    INLINE F as_##F(U bits) {      \
        F x;                       \
        copy(&x, &bits, sizeof x); \
        return x;                  \
    }                              \
    INLINE U bits_##F(F x) {       \
        U bits;                    \
        copy(&bits, &x, sizeof x); \
        return bits;               \
    }
VIEWS(f16, u16)
VIEWS(f32, u32)
VIEWS(f64, u64)

INLINE f32 ftz_f32(f32 x) {
    u32 b = bits_f32(x);
    return as_f32(b & 0x7f800000 ? b : b & 0x80000000);
}
INLINE f64 ftz_f64(f64 x) {
    u64 b = bits_f64(x);
    return as_f64(b << 1 >> 53 ? b : b >> 63 << 63);
}
INLINE f16 ftz_f16(f16 x) {
    u16 b = bits_f16(x);
    return as_f16(b & 0x7c00 ? b : b & 0x8000);
}
INLINE f64 least(f64 a, f64 b) {
    return a != a ? b : b != b ? a : a == b ? (__builtin_signbit(a) ? a : b) : a < b ? a : b;
}
INLINE f64 most(f64 a, f64 b) { return -least(-a, -b); }
INLINE f64 saturate(f64 x) { return x > 0 ? (x < 1 ? x : 1) : 0; }
INLINE f64 upper_word(f64 x) { return as_f64(bits_f64(x) >> 32 << 32); }
INLINE void round_to(u32 mode) { __builtin_ia32_ldmxcsr((__builtin_ia32_stmxcsr() & ~0x6000) | mode << 13); }
#define CLAMP(x, low, high) ((x) < (low) ? (low) : (x) > (high) ? (high) : (x))

INLINE u64 low_bits(u32 count) { return count > 63 ? ~0ull : (1ull << count) - 1; }

INLINE u64 extract(u64 a, u32 at, u32 count, u32 width, int is_signed) {
    u32 top = at + count > width ? width : at + count, taken = top > at ? top - at : 0;
    u64 field = taken ? a >> at & low_bits(taken) : 0;
    return is_signed && count && a >> (top - 1) & 1 ? field | ~low_bits(taken) : field;
}

INLINE u64 insert(u64 a, u64 b, u32 at, u32 count) {
    u64 mask = at > 63 ? 0 : low_bits(count) << at;
    return (b & ~mask) | (a << (at & 63) & mask);
}

INLINE u64 reverse(u64 a, int width) {
    u64 out = 0;
    for (int i = 0; i < width; ++i) out = out << 1 | (a >> i & 1);
    return out;
}

INLINE u32 permute(u32 a, u32 b, u32 selectors) {
    u32 out = 0;
    for (int i = 0; i < 4; ++i, selectors >>= 4) {
        u8 byte = ((u64)b << 32 | a) >> 8 * (selectors & 7);
        out |= (u32)(selectors & 8 ? (u8)((s8)byte >> 7) : byte) << 8 * i;
    }
    return out;
}

INLINE u32 truth_table(u32 a, u32 b, u32 c, u32 table) {
    u32 out = 0;
    for (int i = 0; i < 8; ++i)
        if (table >> i & 1) out |= (i & 4 ? a : ~a) & (i & 2 ? b : ~b) & (i & 1 ? c : ~c);
    return out;
}

enum { shfl_up, shfl_down, shfl_bfly, shfl_idx };

// A lane that takes no part gives garbage.
static inline u32 shuffle(u32 lane, int mode, u32 value, u32 b, u32 c, u32 mask, int line, u8* in_range) {
    const Lanes* all = sim_exchange(mask, value, SHUFFLE, line);
    int segment = c >> 8 & 31, first = lane & segment, limit = first | (c & 31 & ~segment), by = b & 31;
    int from = mode == shfl_up     ? (int)lane - by
               : mode == shfl_down ? lane + by
               : mode == shfl_bfly ? lane ^ by
                                   : first | (by & ~segment);
    *in_range = mode == shfl_up ? from >= limit : from <= limit;
    if (!*in_range) return value;
    return (all->present & mask) >> from & 1 ? all->value[from] : 0xE7E7E7E7;
}

// The lanes that gave the value `wanted`.
static inline u32 lanes_with(u64 wanted, u64 value, u32 mask, int line) {
    const Lanes* all = sim_exchange(mask, value, VOTE, line);
    u32 out = 0;
    for (int i = 0; i < 32; ++i) out |= (u32)(all->value[i] == wanted) << i;
    return out & all->present & mask;
}
