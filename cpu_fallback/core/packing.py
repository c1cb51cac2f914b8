"""Turn a boolean (cuts, vertices) array into tiles of 512 cuts, one line a vertex."""

import numpy as np
from llvmlite import ir
from llvmlite.ir import Value
from numba import types

from ..arrays import Bytes, Flags, Words
from ..compiling.jit import aligned_empty, kernel
from ..compiling.simd import I8, I64, Emitter, intrinsic, transpose_lines
from ..threads import over_ranges

STRIP_VERTICES = 4096  # They take a page of each input row, and 256 KiB of output.


@intrinsic(types.uint64)
def _nonzero_bits(emit: Emitter, flags: Value, offset: Value) -> Value:
    """Return sixty-four bytes as one bit each."""
    kind = ir.VectorType(I8, 64)
    nonzero = emit.builder.icmp_unsigned("!=", emit.load(kind, flags, offset), kind(None))
    return emit.builder.bitcast(nonzero, I64)


@kernel
def _pack_strips(first: int, last: int, flags: Bytes, count: int, n: int, words: Words) -> None:
    strips = (n + STRIP_VERTICES - 1) // STRIP_VERTICES
    for job in range(first, last):
        tile = job // strips
        start = job % strips * STRIP_VERTICES
        stop = min(start + STRIP_VERTICES, n)
        whole = start + (stop - start) // 64 * 64
        base = tile * n * 8
        for bit in range(64):
            for vertex in range(start, whole, 64):
                for word in range(8):
                    cut = tile * 512 + word * 64 + bit
                    packed = _nonzero_bits(flags, cut * n + vertex) if cut < count else np.uint64(0)
                    words[np.uint64(base + (vertex + bit) * 8 + word)] = packed
        # These are eight 64×64 transpositions, in two rounds of three stages.
        for vertex in range(start, whole, 64):
            for i in range(8):
                transpose_lines(words, base + (vertex + 8 * i) * 8, 8, 1)
            for i in range(8):
                transpose_lines(words, base + (vertex + i) * 8, 8, 8)
        if whole < stop:
            _pack_remainder(flags, tile * 512, count, n, whole, words[base + whole * 8 : base + stop * 8])


@kernel
def _pack_remainder(flags: Bytes, first_cut: int, count: int, n: int, start: int, out: Words) -> None:
    """Pack the last n mod 64 vertices. Loads run on into the next row, except at the very end."""
    block = np.zeros(512, np.uint64)
    for cut in range(first_cut, min(first_cut + 512, count)):
        at = cut * n + start
        packed = np.uint64(0)
        if at + 64 <= flags.size:
            packed = _nonzero_bits(flags, at)
        else:
            for i in range(n - start):
                packed |= np.uint64(flags[at + i] != 0) << np.uint64(i)
        block[cut % 64 * 8 + cut % 512 // 64] = packed
    for i in range(8):
        transpose_lines(block, 64 * i, 8, 1)
    for i in range(8):
        transpose_lines(block, 8 * i, 8, 8)
    for i in range(out.size):
        out[i] = block[i]


def pack_cuts(masks: Flags) -> Words:
    count, n = masks.shape
    words = aligned_empty((-(-count // 512), n, 8), np.uint64)
    flags = np.ascontiguousarray(masks).view(np.uint8).reshape(-1)
    flags.flags.writeable = False  # One compilation then serves writable and read-only input.
    jobs = len(words) * -(-n // STRIP_VERTICES)
    over_ranges(_pack_strips, jobs, words.size * 8, flags, count, n, words.reshape(-1))
    return words
