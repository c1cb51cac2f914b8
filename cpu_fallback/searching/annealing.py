"""Sweeps of simulated annealing, for many replicas at once.

With small integer weights a replica is one bit, and neighbours are counted by carry-save adders. With any
others it is a lane of sixteen bits. Both give just what the reference gives.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from llvmlite import ir
from llvmlite.ir import Value
from numba.core import cgutils

from ..arrays import Bytes, HalfWords, Ints, Longs, Shorts, Singles, Words
from ..compiling.jit import Int, inline, kernel
from ..compiling.memory import scratch
from ..compiling.simd import I16, I32, I64, Emitter, Values, constant_vector, intrinsic
from ..core.reference import row_of_each
from ..records import SWEEPS_PER_NOISE_ROW, Couplings
from ..threads import over_ranges
from .reference import FIRST_HASH_FACTOR, NOISE_OFFSETS, SECOND_HASH_FACTOR

BITS = ir.VectorType(I64, 4)
LANES = ir.VectorType(I16, 64)
SUMS = ir.VectorType(I32, 64)
REALS = ir.VectorType(ir.FloatType(), 64)
MAX_DEGREE_BITS = 20  # The widest counter has this many bit planes.
# Up to this mean weight, a bit for each replica is faster than sixteen. It was tuned on `bench searching`.
MAX_MEAN_COUPLING = 4


@inline
def _offset(vertex: int, key: Int) -> Int:
    """Return where a vertex starts to read the noise, in steps of eight entries."""
    mixed = np.uint32(np.uint32(vertex) * np.uint32(FIRST_HASH_FACTOR) + key)
    return (
        np.int64(np.uint32((mixed ^ mixed >> np.uint32(15)) * np.uint32(SECOND_HASH_FACTOR))) * NOISE_OFFSETS
        >> 32
    )


@intrinsic(constants=True)
def _flip_bits(
    emit: Emitter,
    state: Value,
    vertex: Value,
    entries: Value,
    span: Values,
    noise: Value,
    place: Values,
    bits: ir.Constant,
) -> None:
    """Update one vertex in 256 replicas.

    `span` is (start, stop, degree), with a degree below 2^bits. `place` is the noise's (first byte, bytes
    between planes, planes).

    With c neighbours inside, y = 2c + 2^bits − degree is the loss of a vertex outside, plus 2^bits. Inverting
    its bits gives that of one inside, less 1. The loss is held against the noise by one chain of carries.
    """
    b = emit.builder
    width = bits.constant
    start, stop, degree = span
    first_byte, plane_bytes, noise_planes = place
    base = b.sub(I64(1 << width), degree)
    lowest, *planes = (emit.splat(b.neg(b.and_(b.lshr(base, I64(i)), I64(1))), 4) for i in range(width + 1))
    counter = [cgutils.alloca_once_value(b, plane) for plane in planes]
    for slot, plane in zip(counter, planes, strict=True):
        b.store(plane, slot)

    def add(at: Value, levels: int) -> None:
        held = [b.load(slot) for slot in counter]
        lines = [
            partial(lambda i: emit.load(BITS, state, emit.index(entries, at, i)), i)
            for i in range(1 << levels)
        ]
        carry = emit.carry_save(held, lines)
        for level in range(levels, width):
            held[level], carry = b.xor(held[level], carry), b.and_(held[level], carry)
        for value, slot in zip(held, counter, strict=True):
            b.store(value, slot)

    size = b.sub(stop, start)
    for levels in (2, 3):
        with b.if_then(b.trunc(b.lshr(size, I64(levels)), ir.IntType(1))):
            add(b.add(start, b.and_(size, I64((1 << levels) - 1))), levels)
    if width > 3:
        with cgutils.for_range_slice(b, b.add(start, b.and_(size, I64(15))), stop, I64(16)) as (at, _):
            add(at, 4)

    home = b.mul(vertex, I64(8))
    own = emit.load(BITS, state, home)
    loss = [b.xor(plane, own) for plane in (lowest, *(b.load(slot) for slot in counter))]
    accepted = b.not_(own)
    for level, plane in enumerate(loss[:-1]):
        # The planes of the noise end with one of zeros, which serves all higher.
        row = b.select(b.icmp_signed("<", I64(level), noise_planes), I64(level), noise_planes)
        noise_bits = emit.load(BITS, noise, b.add(first_byte, b.mul(row, plane_bytes)))
        accepted = b.or_(b.and_(noise_bits, accepted), b.and_(b.or_(noise_bits, accepted), b.not_(plane)))
    moved = cgutils.alloca_once_value(b, accepted)
    b.store(b.or_(accepted, b.not_(loss[-1])), moved)
    with cgutils.for_range_slice(b, I64(width), noise_planes, I64(1)) as (level, _):
        b.store(
            b.or_(b.load(moved), emit.load(BITS, noise, b.add(first_byte, b.mul(level, plane_bytes)))), moved
        )
    own = b.xor(own, b.load(moved))
    emit.store(own, state, home)
    emit.store(b.not_(own), state, home, 4)


@kernel
def _sweep_bits(
    first: int,
    last: int,
    indptr: Longs,
    entries: HalfWords,
    degree: Longs,
    words: Words,
    planes: Bytes,
    keys: HalfWords,
) -> None:
    n = len(degree)
    state = scratch(8 * len(degree) + 8)
    state[8 * n + 4 :] = ~np.uint64(0)
    for block in range(first, last):
        lines = words[block // 2, :, 4 * (block % 2) : 4 * (block % 2) + 4]
        for vertex in range(n):
            for i in range(4):
                state[8 * vertex + i] = lines[vertex, i]
                state[8 * vertex + 4 + i] = ~lines[vertex, i]
        for sweep in range(len(keys)):
            noise = planes[sweep // SWEEPS_PER_NOISE_ROW]
            key = keys[sweep]
            for vertex in range(n):
                own = degree[np.uint64(vertex)]
                span = indptr[np.uint64(vertex)], indptr[np.uint64(vertex + 1)], own
                place = _offset(vertex, key) + 32 * block, noise.shape[1], len(noise) - 1
                if own < 8:
                    _flip_bits(state, vertex, entries, span, noise, place, 3)
                elif own < 32:
                    _flip_bits(state, vertex, entries, span, noise, place, 5)
                elif own < 64:
                    _flip_bits(state, vertex, entries, span, noise, place, 6)
                elif own < 512:
                    _flip_bits(state, vertex, entries, span, noise, place, 9)
                else:
                    _flip_bits(state, vertex, entries, span, noise, place, MAX_DEGREE_BITS)
        for vertex in range(n):
            for i in range(4):
                lines[vertex, i] = state[8 * vertex + i]


@intrinsic()
def _flip_lanes(
    emit: Emitter,
    state: Value,
    vertex: Value,
    neighbor: Value,
    coupling: Value,
    span: Values,
    noise: Value,
    at: Value,
    temperature_scale: Value,
) -> None:
    """Update a vertex in 64 replicas, each 0 or −1. `span` is (start, stop, the row's sum and field)."""
    b = emit.builder
    start, stop, total = span
    inside = cgutils.alloca_once(b, SUMS)
    run = cgutils.alloca_once(b, LANES)
    b.store(SUMS(None), inside)
    with cgutils.for_range_slice(b, start, stop, I64(64)) as (first, _):  # This many fit sixteen bits.
        last = b.add(first, I64(64))
        b.store(LANES(None), run)
        with cgutils.for_range_slice(
            b, first, b.select(b.icmp_signed("<", last, stop), last, stop), I64(1)
        ) as (entry, _):
            side = emit.load(LANES, state, b.mul(emit.index(neighbor, entry), I64(64)))
            b.store(b.add(b.load(run), b.and_(side, emit.splat(emit.load(I16, coupling, entry), 64))), run)
        b.store(b.add(b.load(inside), b.sext(b.load(run), SUMS)), inside)
    home = b.mul(vertex, I64(64))
    own = emit.load(LANES, state, home)
    local_field = b.sub(emit.splat(b.trunc(total, I32), 64), b.shl(b.load(inside), constant_vector(SUMS, 1)))
    gain = b.sitofp(b.sub(b.xor(local_field, b.sext(own, SUMS)), b.sext(own, SUMS)), REALS)
    moved = b.fcmp_ordered(
        ">=", b.fmul(emit.load(REALS, noise, at), emit.splat(temperature_scale, 64)), b.fneg(gain)
    )
    emit.store(b.xor(own, b.sext(moved, LANES)), state, home)


@kernel
def _sweep_lanes(
    first: int,
    last: int,
    indptr: Longs,
    neighbor: Ints,
    coupling: Shorts,
    field: Ints,
    temperature_scale: Singles,
    words: Words,
    noise: Singles,
    keys: HalfWords,
) -> None:
    n = len(field)
    totals = field.astype(np.int64)
    state = scratch(16 * n).view(np.int16)
    for vertex in range(n):
        for entry in range(indptr[vertex], indptr[vertex + 1]):
            totals[vertex] += coupling[entry]
    for block in range(first, last):
        lines = words[block // 8, :, block % 8]
        for vertex in range(n):
            for lane in range(64):
                state[64 * vertex + lane] = -np.int64(lines[vertex] >> np.uint64(lane) & np.uint64(1))
        for sweep in range(len(keys)):
            table = noise[sweep // SWEEPS_PER_NOISE_ROW]
            key = keys[sweep]
            for vertex in range(n):
                span = (indptr[vertex], indptr[vertex + 1], totals[vertex])
                at = 8 * _offset(vertex, key) + 64 * block
                _flip_lanes(state, vertex, neighbor, coupling, span, table, at, temperature_scale[vertex])
        for vertex in range(n):
            word = np.uint64(0)
            for lane in range(64):
                word |= np.uint64(state[64 * vertex + lane] & 1) << np.uint64(lane)
            lines[vertex] = word


def _noise_planes(noise: Singles) -> Bytes:
    """Return the whole parts of the noise as bit planes, the last of which is all zeros."""
    whole = np.minimum(noise, 2**MAX_DEGREE_BITS).astype(np.uint32)
    depth = int(whole.max()).bit_length()
    whole = whole.astype(np.uint8) if depth < 8 else whole
    return np.stack([np.packbits(whole & 1 << bit, axis=1, bitorder="little") for bit in range(depth + 1)], 1)


class UnitRows(NamedTuple):
    """Rows with w entries of ±1 for a weight w. A field is entries for a vertex that never moves.

    An entry is where a line starts: a vertex has its own, and then its complement. Rows are padded to fours.
    """

    indptr: Longs
    entries: HalfWords
    degree: Longs

    def anneal(self, words: Words, count: int, noise: Singles, keys: HalfWords) -> None:
        blocks = -(-count // 256)
        cost = 2 * blocks * len(keys) * len(self.entries)
        over_ranges(_sweep_bits, blocks, cost, *self, words, _noise_planes(noise), keys)


class WeightedRows(NamedTuple):
    """The couplings as they are, for replicas that take sixteen bits each."""

    couplings: Couplings

    def anneal(self, words: Words, count: int, noise: Singles, keys: HalfWords) -> None:
        indptr, neighbor, coupling, field, temperature_scale, _ = self.couplings
        blocks = -(-count // 64)
        cost = 2 * blocks * len(keys) * len(neighbor)
        over_ranges(
            _sweep_lanes,
            blocks,
            cost,
            indptr,
            neighbor,
            coupling,
            field,
            temperature_scale,
            words,
            noise,
            keys,
        )


def plan_annealing(couplings: Couplings) -> UnitRows | WeightedRows:
    n = len(couplings.field)
    weight = couplings.coupling.astype(np.int64)
    field = couplings.field.astype(np.int64)
    degree = np.bincount(row_of_each(couplings.indptr), abs(weight), n).astype(np.int64) + abs(field)
    is_rescaled = (couplings.temperature_scale != 1).any()
    if is_rescaled or degree.sum() > MAX_MEAN_COUPLING * len(weight) or degree.max() >= 2**MAX_DEGREE_BITS:
        return WeightedRows(couplings)
    # Each row gains two entries for the fixed vertex n: one for its field, and one for its padding.
    padding = -degree % 4
    row_ends = np.repeat(couplings.indptr[1:], 2)
    fixed_lines = np.stack([2 * n + (field < 0), np.full(n, 2 * n)], 1).ravel()
    lines = np.insert(2 * couplings.neighbor + (weight < 0), row_ends, fixed_lines)
    repeats = np.insert(abs(weight), row_ends, np.stack([abs(field), padding], 1).ravel())
    indptr = np.append(0, np.cumsum(degree + padding))
    return UnitRows(indptr, np.repeat(4 * lines.astype(np.uint32), repeats), degree)
