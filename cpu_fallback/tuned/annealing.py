"""Sweeps of simulated annealing, for many replicas at once.

With small integer weights a replica is one bit, and neighbours are counted by carry-save adders. With any
others it is a lane of sixteen bits. Both give just what the reference gives.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..compiling.jit import Array, Int, inline, kernel
from ..compiling.memory import scratch
from ..compiling.simd import I16, I32, I64, Emitter, emits, everywhere
from ..reference.annealing import OFFSETS, STAGE, Problem
from ..reference.structure import row_of_each
from ..threads import over_ranges

BITS, LANES = ir.VectorType(I64, 4), ir.VectorType(I16, 64)
SUMS, REALS = ir.VectorType(I32, 64), ir.VectorType(ir.FloatType(), 64)
REPEATS = 4  # Unit entries for each entry, on average, up to which bits beat lanes.


class Units(NamedTuple):
    """Each weight as so many entries of ±1, and each field as entries for a vertex that never moves.

    An entry is where a line starts: a vertex has its own, and then its complement. Rows are padded to fours.
    """

    indptr: Array
    entries: Array
    degree: Array


def plan_annealing(problem: Problem) -> Problem | Units:
    n, weight, field = len(problem.field), problem.coupling.astype(np.int64), problem.field.astype(np.int64)
    degree = np.bincount(row_of_each(problem.indptr), abs(weight), n).astype(np.int64) + abs(field)
    if (problem.warmth != 1).any() or degree.sum() > REPEATS * len(weight) or degree.max() >= 2**20:
        return problem
    padding, ends = -degree % 4, np.repeat(problem.indptr[1:], 2)
    lines = np.insert(
        2 * problem.neighbor + (weight < 0),
        ends,
        np.stack([2 * n + (field < 0), 0 * field + 2 * n], 1).ravel(),
    )
    repeats = np.insert(abs(weight), ends, np.stack([abs(field), padding], 1).ravel())
    return Units(
        np.append(0, np.cumsum(degree + padding)), np.repeat(4 * lines.astype(np.uint32), repeats), degree
    )


@inline
def _offset(vertex: int, key: Int) -> Int:
    """In eighths of the noise table."""
    mixed = np.uint32(np.uint32(vertex) * np.uint32(0x9E3779B1) + key)
    return np.int64(np.uint32((mixed ^ mixed >> np.uint32(15)) * np.uint32(0x85EBCA6B))) * OFFSETS >> 32


@intrinsic(prefer_literal=True)
def _flip_bits(
    typing: Any, state: Any, vertex: Any, entries: Any, span: Any, noise: Any, place: Any, bits: Any
) -> Any:
    """Update one vertex in 256 replicas. `span` is (start, stop, degree), with a degree below 2^bits; `place`
    is the noise's (first byte, bytes between planes, planes).

    With c neighbours inside, y = 2c + 2^bits − degree is the loss of a vertex outside, plus 2^bits. Inverting
    its bits gives that of one inside, less 1. The loss is held against the noise by one chain of carries.
    """

    def body(
        emit: Emitter, state: Any, vertex: Any, entries: Any, span: Any, noise: Any, place: Any, bits: Any
    ) -> None:
        b, width, (start, stop, degree) = emit.builder, bits.constant, span
        base = b.sub(I64(1 << width), degree)
        lowest, *planes = (
            emit.splat(b.neg(b.and_(b.lshr(base, I64(i)), I64(1))), 4) for i in range(width + 1)
        )
        counter = [cgutils.alloca_once_value(b, plane) for plane in planes]
        for slot, plane in zip(counter, planes, strict=True):
            b.store(plane, slot)

        def add(at: Any, levels: int) -> None:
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
        for level, plane in enumerate(
            loss[:-1]
        ):  # The planes end with one of zeros, which serves all higher.
            row = b.select(b.icmp_signed("<", I64(level), place[2]), I64(level), place[2])
            chance = emit.load(BITS, noise, b.add(place[0], b.mul(row, place[1])))
            accepted = b.or_(b.and_(chance, accepted), b.and_(b.or_(chance, accepted), b.not_(plane)))
        moved = cgutils.alloca_once_value(b, accepted)
        b.store(b.or_(accepted, b.not_(loss[-1])), moved)
        with cgutils.for_range_slice(b, I64(width), place[2], I64(1)) as (level, _):
            b.store(
                b.or_(b.load(moved), emit.load(BITS, noise, b.add(place[0], b.mul(level, place[1])))), moved
            )
        own = b.xor(own, b.load(moved))
        emit.store(own, state, home)
        emit.store(b.not_(own), state, home, 4)

    return emits(types.none, body, state, vertex, entries, span, noise, place, bits)


@kernel
def _sweep_bits(
    first: int,
    last: int,
    indptr: Array,
    entries: Array,
    degree: Array,
    words: Array,
    planes: Array,
    keys: Array,
) -> None:
    n, state = len(degree), scratch(8 * len(degree) + 8)
    state[8 * n + 4 :] = ~np.uint64(0)
    for block in range(first, last):
        lines = words[block // 2, :, 4 * (block % 2) : 4 * (block % 2) + 4]
        for vertex in range(n):
            for i in range(4):
                state[8 * vertex + i], state[8 * vertex + 4 + i] = lines[vertex, i], ~lines[vertex, i]
        for sweep in range(len(keys)):
            noise, key = planes[sweep // STAGE], keys[sweep]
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
                    _flip_bits(state, vertex, entries, span, noise, place, 20)
        for vertex in range(n):
            for i in range(4):
                lines[vertex, i] = state[8 * vertex + i]


@intrinsic
def _flip_lanes(
    typing: Any,
    state: Any,
    vertex: Any,
    neighbor: Any,
    coupling: Any,
    span: Any,
    noise: Any,
    at: Any,
    warmth: Any,
) -> Any:
    """Update a vertex in 64 replicas, each 0 or −1. `span` is (start, stop, the row's sum and field)."""

    def body(
        emit: Emitter,
        state: Any,
        vertex: Any,
        neighbor: Any,
        coupling: Any,
        span: Any,
        noise: Any,
        at: Any,
        warmth: Any,
    ) -> None:
        b, (start, stop, total) = emit.builder, span
        inside, run = cgutils.alloca_once(b, SUMS), cgutils.alloca_once(b, LANES)
        b.store(SUMS(None), inside)
        with cgutils.for_range_slice(b, start, stop, I64(64)) as (first, _):  # So many fit sixteen bits.
            last = b.add(first, I64(64))
            b.store(LANES(None), run)
            with cgutils.for_range_slice(
                b, first, b.select(b.icmp_signed("<", last, stop), last, stop), I64(1)
            ) as (entry, _):
                side = emit.load(LANES, state, b.mul(emit.index(neighbor, entry), I64(64)))
                b.store(
                    b.add(b.load(run), b.and_(side, emit.splat(emit.load(I16, coupling, entry), 64))), run
                )
            b.store(b.add(b.load(inside), b.sext(b.load(run), SUMS)), inside)
        home = b.mul(vertex, I64(64))
        own = emit.load(LANES, state, home)
        pull = b.sub(emit.splat(b.trunc(total, I32), 64), b.shl(b.load(inside), everywhere(SUMS, 1)))
        gain = b.sitofp(b.sub(b.xor(pull, b.sext(own, SUMS)), b.sext(own, SUMS)), REALS)
        moved = b.fcmp_ordered(
            ">=", b.fmul(emit.load(REALS, noise, at), emit.splat(warmth, 64)), b.fneg(gain)
        )
        emit.store(b.xor(own, b.sext(moved, LANES)), state, home)

    return emits(types.none, body, state, vertex, neighbor, coupling, span, noise, at, warmth)


@kernel
def _sweep_lanes(
    first: int, last: int, indptr: Array, neighbor: Array, coupling: Array, field: Array, warmth: Array,
    words: Array, noise: Array, keys: Array,
) -> None:  # fmt: skip
    n, totals = len(field), field.astype(np.int64)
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
            table, key = noise[sweep // STAGE], keys[sweep]
            for vertex in range(n):
                span, at = (
                    (indptr[vertex], indptr[vertex + 1], totals[vertex]),
                    8 * _offset(vertex, key) + 64 * block,
                )
                _flip_lanes(state, vertex, neighbor, coupling, span, table, at, warmth[vertex])
        for vertex in range(n):
            word = np.uint64(0)
            for lane in range(64):
                word |= np.uint64(state[64 * vertex + lane] & 1) << np.uint64(lane)
            lines[vertex] = word


def anneal(plan: Any, words: Array, count: int, noise: Array, keys: Array) -> None:
    if isinstance(plan, Units):
        whole, blocks = np.minimum(noise, 2**20).astype(np.uint32), -(-count // 256)
        depth = int(whole.max()).bit_length()
        whole = whole.astype(np.uint8) if depth < 8 else whole
        planes = np.stack(
            [np.packbits(whole & 1 << bit, axis=1, bitorder="little") for bit in range(depth + 1)], 1
        )
        over_ranges(
            _sweep_bits, blocks, 2 * blocks * len(keys) * len(plan.entries), *plan, words, planes, keys
        )
    else:
        blocks = -(-count // 64)
        over_ranges(
            _sweep_lanes, blocks, 2 * blocks * len(keys) * len(plan.neighbor), *plan[:5], words, noise, keys
        )
