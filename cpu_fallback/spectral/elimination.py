"""Approximate Cholesky factors of Laplacians, after Kyng and Sachdeva, and Gao, Kyng and Spielman.

Eliminating a vertex joins all its neighbours. Here that clique is replaced by a random tree which equals it
on average, so the graph never grows and stays connected. Each round eliminates vertices of low degree that
are not neighbours, so that a device can later solve for all of a round at once.
"""

from typing import NamedTuple, cast

import numpy as np

from ..arrays import Flags, Floats, Ints, Longs
from ..compiling.jit import Int, inline, kernel
from ..records import Csr
from ..threads import INTERRUPT_INTERVAL

CHUNK_ENTRIES = 8  # This many entries of a list lie together, and their weights fill a cache line.
MAX_INSERTION_SORT = 48

END_OF_CHAIN = -1
NOT_ELIMINATED = -1  # This is the round of a vertex that still remains.
GROUNDED_ROUND = 2**31 - 1  # It is above all other rounds.
# The counters hold the first free chunk, the number of free chunks, and the number of entries.
FREE, FREE_COUNT, WRITTEN = range(3)
# This is Knuth's linear congruential generator, whose upper bits are used.
MULTIPLIER = np.uint64(6364136223846793005)
INCREMENT = np.uint64(1442695040888963407)


class Lists(NamedTuple):
    """Each vertex's edges, as a chain of chunks. Edges to eliminated vertices are skipped on reading."""

    newest: Ints  # This is each vertex's last chunk, which alone may have room.
    length: Ints
    degree: Ints  # It counts the edges to vertices that remain, parallel ones included.
    older: Ints  # Each chunk points to the one before it. The free chunks form a chain too.
    neighbor: Ints
    weight: Floats
    counters: Longs


class Columns(NamedTuple):
    """The factor so far."""

    elimination_round: Ints  # Each vertex has its round.
    pivot: Floats
    start: Longs  # Each vertex's entries start here.
    length: Longs  # Each vertex has this many.
    neighbor: Ints
    weight: Floats


@inline
def _append(lists: Lists, vertex: Int, neighbor: Int, weight: float) -> None:
    place = lists.length[vertex] % CHUNK_ENTRIES
    if place == 0:
        chunk = lists.counters[FREE]
        lists.counters[FREE] = lists.older[chunk]
        lists.counters[FREE_COUNT] -= 1
        lists.older[chunk] = lists.newest[vertex]
        lists.newest[vertex] = chunk
    at = np.uint64(CHUNK_ENTRIES * np.int64(lists.newest[vertex]) + place)
    lists.neighbor[at] = neighbor
    lists.weight[at] = weight
    lists.length[vertex] += 1
    lists.degree[vertex] += 1


@kernel
def _fill(lists: Lists, indptr: Longs, indices: Ints, weight: Floats) -> None:
    for vertex in range(indptr.size - 1):
        for entry in range(indptr[vertex], indptr[vertex + 1]):
            if weight[entry] > 0:
                _append(lists, vertex, indices[entry], weight[entry])


@inline
def _collect(lists: Lists, elimination_round: Ints, vertex: Int, merged: Floats, neighbors: Ints) -> int:
    """List and count the remaining neighbours, add up the weight to each, and free the vertex's chunks."""
    count = 0
    chunk = lists.newest[vertex]
    filled = (lists.length[vertex] - 1) % CHUNK_ENTRIES + 1
    while chunk != END_OF_CHAIN:
        for at in range(
            np.uint64(CHUNK_ENTRIES * np.int64(chunk)), np.uint64(CHUNK_ENTRIES * np.int64(chunk) + filled)
        ):
            neighbor = np.uint32(lists.neighbor[at])
            if elimination_round[neighbor] == NOT_ELIMINATED or elimination_round[neighbor] == GROUNDED_ROUND:
                lists.degree[neighbor] -= 1
                neighbors[count] = neighbor
                count += merged[neighbor] == 0
                merged[neighbor] += lists.weight[at]
        older = lists.older[chunk]
        lists.older[chunk] = lists.counters[FREE]
        lists.counters[FREE] = chunk
        lists.counters[FREE_COUNT] += 1
        chunk = older
        filled = CHUNK_ENTRIES
    return count


@inline
def _sort(neighbors: Ints, weight: Floats, count: int) -> None:
    """Run Shell's sort, by ascending weight. It allocates nothing."""
    gap = count // 3 if count > MAX_INSERTION_SORT else 1
    while gap:
        for i in range(gap, count):
            moved = neighbors[i]
            key = weight[i]
            at = i
            while at >= gap and weight[np.uint64(at - gap)] > key:
                neighbors[np.uint64(at)] = neighbors[np.uint64(at - gap)]
                weight[np.uint64(at)] = weight[np.uint64(at - gap)]
                at -= gap
            neighbors[np.uint64(at)] = moved
            weight[np.uint64(at)] = key
        gap = 1 if gap == 2 else gap // 3


@inline
def _join(
    lists: Lists, neighbors: Ints, weight: Floats, running: Floats, count: int, state: np.uint64
) -> None:
    """Join each neighbour to one heavier, which is drawn in proportion to its weight."""
    pivot = running[count - 1]
    for i in range(count - 1):
        state = state * MULTIPLIER + INCREMENT
        heavier = pivot - running[i]
        mark = running[i] + heavier * (state >> np.uint64(11)) * 2.0**-53
        j = i + 1
        span = count - j
        while span > 1:
            half = span >> 1
            j += half * (running[np.uint64(j + half - 1)] <= mark)
            span -= half
        joined = weight[i] * (heavier / pivot)
        if joined > 0:
            _append(lists, np.uint32(neighbors[i]), neighbors[j], joined)
            _append(lists, np.uint32(neighbors[j]), neighbors[i], joined)


@kernel
def _eliminate_some(
    lists: Lists,
    columns: Columns,
    candidates: Ints,
    this_round: int,
    beside: Ints,
    merged: Floats,
    scratch: tuple[Ints, Floats, Floats],
    seed: int,
) -> int:
    """Eliminate the candidates that are `beside` no vertex of this round, and count those examined.

    It stops early when room is short, or to let Ctrl-C be seen.
    """
    neighbors, weight, running = scratch
    work = 0
    for done in range(candidates.size):
        vertex = candidates[done]
        if beside[vertex] == this_round:
            continue
        degree = lists.degree[vertex]
        at = lists.counters[WRITTEN]
        if (
            lists.counters[FREE_COUNT] < 2 * degree
            or at + degree > columns.weight.size
            or work > INTERRUPT_INTERVAL // 8
        ):
            return done
        work += degree
        count = _collect(lists, columns.elimination_round, vertex, merged, neighbors)
        for i in range(count):
            weight[i] = merged[neighbors[i]]
            merged[neighbors[i]] = 0.0
            beside[neighbors[i]] = this_round
        _sort(neighbors, weight, count)
        pivot = 0.0
        for i in range(count):
            pivot += weight[i]
            running[i] = pivot
        columns.elimination_round[vertex] = this_round
        columns.pivot[vertex] = pivot
        columns.start[vertex] = at
        root = np.sqrt(pivot)
        for i in range(count):
            if columns.elimination_round[neighbors[i]] != GROUNDED_ROUND:
                columns.neighbor[at] = neighbors[i]
                columns.weight[at] = weight[i] / root
                at += 1
        columns.length[vertex] = at - columns.start[vertex]
        lists.counters[WRITTEN] = at
        if count > 1:
            _join(
                lists, neighbors, weight, running, count, (np.uint64(seed + vertex) * MULTIPLIER) ^ INCREMENT
            )
    return candidates.size


def _with_chunks(lists: Lists, more: int) -> Lists:
    """Return the same lists, with this many more free chunks."""
    before = len(lists.older)
    chain = np.append(np.arange(before + 1, before + more), lists.counters[FREE]).astype(np.int32)
    lists.counters[FREE] = before
    lists.counters[FREE_COUNT] += more
    return lists._replace(
        older=np.concatenate([lists.older, chain]),
        neighbor=np.concatenate([lists.neighbor, np.empty(CHUNK_ENTRIES * more, np.int32)]),
        weight=np.concatenate([lists.weight, np.empty(CHUNK_ENTRIES * more)]),
    )


def _with_entries(columns: Columns, more: int) -> Columns:
    return columns._replace(
        neighbor=np.concatenate([columns.neighbor, np.empty(more, np.int32)]),
        weight=np.concatenate([columns.weight, np.empty(more)]),
    )


def _listed(csr: Csr) -> Lists:
    n = len(csr.indptr) - 1
    length, degree = np.zeros((2, n), np.int32)
    none = np.empty(0, np.int32)
    lists = Lists(
        np.full(n, END_OF_CHAIN, np.int32),
        length,
        degree,
        none,
        none,
        np.empty(0),
        np.array([END_OF_CHAIN, 0, 0]),
    )
    lists = _with_chunks(lists, 2 * len(csr.indices) // CHUNK_ENTRIES + n + 1)
    _fill(lists, csr.indptr, csr.indices, cast(Floats, csr.weight))
    return lists


def _as_rows(columns: Columns) -> Csr:
    indptr = np.append(0, np.cumsum(columns.length))
    entries = np.repeat(columns.start - indptr[:-1], columns.length)
    entries += np.arange(indptr[-1])
    return Csr(indptr, columns.neighbor.take(entries), columns.weight.take(entries))


def eliminate(csr: Csr, ungrounded: Flags, seed: int) -> tuple[Csr, Floats, Ints]:
    n = len(ungrounded)
    lists = _listed(csr)
    elimination_round = np.where(ungrounded, NOT_ELIMINATED, GROUNDED_ROUND).astype(np.int32)
    start, length = np.zeros((2, n), np.int64)
    room = len(csr.indices)
    columns = Columns(elimination_round, np.zeros(n), start, length, np.empty(room, np.int32), np.empty(room))
    beside = np.full(n, END_OF_CHAIN, np.int32)
    merged = np.zeros(n)
    scratch = np.empty(n + 1, np.int32), np.empty(n), np.empty(n)
    remaining = np.flatnonzero(ungrounded).astype(np.int32)
    this_round = 0
    while len(remaining):
        degree = lists.degree[remaining]
        candidates = remaining[degree <= np.partition(degree, len(degree) // 2)[len(degree) // 2]]
        while len(candidates):
            needed = int(lists.degree[candidates[0]])
            if lists.counters[FREE_COUNT] < 2 * needed:
                lists = _with_chunks(lists, len(lists.older) // 2 + 2 * needed)
            if lists.counters[WRITTEN] + needed > len(columns.weight):
                columns = _with_entries(columns, len(columns.weight) // 2 + needed)
            done = _eliminate_some(lists, columns, candidates, this_round, beside, merged, scratch, seed)
            candidates = candidates[done:]
        remaining = remaining[elimination_round[remaining] == NOT_ELIMINATED]
        this_round += 1
    elimination_round[~ungrounded] = this_round
    del lists
    return _as_rows(columns), columns.pivot, elimination_round
