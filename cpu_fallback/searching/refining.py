"""Lower a cut's conductance by the method of Fiduccia and Mattheyses, and find the vertices near a cut.

A pass moves vertices one at a time, each at most once and even if that loses, and then goes back to the best
cut that it met. Arrays with an entry for each side have the outside first.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints, Longs
from ..compiling.jit import Int, inline, kernel
from ..records import TwoWayRows

# These were tuned on `bench bottlenecks`. A pass ends after this many moves without a better cut: one for
# each vertex at the cut, but no more than visit `PATIENCE_ENTRIES`, and never fewer than the minimum.
MIN_PATIENCE = 25
PATIENCE_ENTRIES = 16_000
MAX_PASSES = 12
MIN_GAIN = 1e-9  # A smaller share of the conductance may be rounding.
NOT_QUEUED, MOVED = -1, -2


class Queues(NamedTuple):
    """A binary heap of vertices for each side, with the cheapest move on top."""

    heaps: Ints
    keys: Floats  # They lie as the heaps do.
    lengths: Longs
    place: Ints  # It is each vertex's place in its heap, or `NOT_QUEUED`, or `MOVED`.


class Bisection(NamedTuple):
    """A cut, with the totals that moves keep up to date."""

    inside: Flags
    joining_cost: Floats  # The cut is larger by this with the vertex inside than with it outside.
    crossing: Ints  # It counts each vertex's neighbours on the other side.
    cut: Floats  # It has one entry.
    volumes: Floats
    sizes: Longs
    heavy: Longs  # It counts the vertices that have volume, since rounding may leave some where none is.


@inline
def _side_of(inside: Flags, vertex: Int) -> int:
    return 1 if inside[vertex] else 0


@inline
def _settle(queues: Queues, side: int, at: int, vertex: Int, key: float) -> None:
    """Put a vertex into its heap, from a free place. Among equal keys the latest comes first."""
    heaps, keys = queues.heaps, queues.keys
    while at > 0 and keys[side, (at - 1) >> 1] >= key:
        parent = (at - 1) >> 1
        heaps[side, at], keys[side, at] = heaps[side, parent], keys[side, parent]
        queues.place[heaps[side, at]] = at
        at = parent
    while 2 * at + 1 < queues.lengths[side]:
        child = 2 * at + 1
        if child + 1 < queues.lengths[side] and keys[side, child + 1] < keys[side, child]:
            child += 1
        if keys[side, child] >= key:
            break
        heaps[side, at], keys[side, at] = heaps[side, child], keys[side, child]
        queues.place[heaps[side, at]] = at
        at = child
    heaps[side, at], keys[side, at] = vertex, key
    queues.place[vertex] = at


@inline
def _offer(queues: Queues, rows: TwoWayRows, state: Bisection, vertex: Int, price: float) -> None:
    """Queue a vertex, or change its key: the cost of its move, where volume inside is worth `price`."""
    side = _side_of(state.inside, vertex)
    at = int(queues.place[vertex])
    if at == NOT_QUEUED:
        at = queues.lengths[side]
        queues.lengths[side] += 1
    _settle(
        queues, side, at, vertex, (1 - 2 * side) * (state.joining_cost[vertex] - price * rows.volume[vertex])
    )


@inline
def _remove_top(queues: Queues, side: int) -> None:
    top = queues.heaps[side, 0]
    queues.lengths[side] -= 1
    last = queues.lengths[side]
    _settle(queues, side, 0, queues.heaps[side, last], queues.keys[side, last])
    queues.place[top] = MOVED


@inline
def _count_in(rows: TwoWayRows, state: Bisection, vertex: Int, sign: int) -> None:
    side = _side_of(state.inside, vertex)
    state.volumes[side] += sign * rows.volume[vertex]
    state.sizes[side] += sign * rows.size[vertex]
    state.heavy[side] += sign * (rows.volume[vertex] > 0)


@inline
def _move(rows: TwoWayRows, state: Bisection, vertex: Int) -> None:
    _count_in(rows, state, vertex, -1)
    state.inside[vertex] = not state.inside[vertex]
    _count_in(rows, state, vertex, 1)
    sign = 1.0 if state.inside[vertex] else -1.0
    state.cut[0] += sign * state.joining_cost[vertex]
    start, stop = rows.indptr[vertex], rows.indptr[vertex + 1]
    state.crossing[vertex] = stop - start - state.crossing[vertex]
    for entry in range(np.uint64(start), np.uint64(stop)):
        other = np.uint32(rows.neighbor[entry])
        state.joining_cost[other] -= sign * (rows.leaving[entry] + rows.entering[entry])
        state.crossing[other] += 1 if state.inside[other] != state.inside[vertex] else -1


@inline
def _conductance(state: Bisection) -> float:
    smaller = min(state.volumes[0], state.volumes[1])
    if smaller <= 0 or min(state.heavy[0], state.heavy[1]) == 0:
        return np.inf
    return float(max(state.cut[0], 0.0) / smaller)


@inline
def _shortfall(state: Bisection, min_size: int) -> int:
    return int(max(0, min_size - min(state.sizes[0], state.sizes[1])))


@inline
def _side_to_leave(queues: Queues, rows: TwoWayRows, state: Bisection, min_size: int) -> int:
    """Return the side whose cheapest move gives the lower conductance; or -1 if neither may give a vertex.

    A side gives while it has its least size, so it falls short by at most one vertex, until the next move.
    """
    chosen = -1
    least = np.inf
    for side in range(2):
        if queues.lengths[side] == 0 or state.sizes[side] < min_size:
            continue
        vertex = queues.heaps[side, 0]
        cut = state.cut[0] + (1 - 2 * side) * state.joining_cost[vertex]
        smaller = min(
            state.volumes[side] - rows.volume[vertex], state.volumes[1 - side] + rows.volume[vertex]
        )
        value = cut / smaller if smaller > 0 else np.inf
        if chosen < 0 or value < least:
            chosen, least = side, value
    return chosen


@inline
def _pass(
    rows: TwoWayRows, state: Bisection, queues: Queues, moves: Ints, min_size: int, price: float
) -> bool:
    """Take one pass, and tell whether it found a better cut."""
    best = _conductance(state)
    least_shortfall = _shortfall(state, min_size)
    queues.lengths[0] = queues.lengths[1] = 0
    for vertex in range(moves.size):
        queues.place[vertex] = NOT_QUEUED
        if state.crossing[vertex] or least_shortfall or state.joining_cost[vertex] == 0:
            _offer(queues, rows, state, vertex, price)
    affordable = PATIENCE_ENTRIES * moves.size // (rows.neighbor.size + 1)
    patience = max(MIN_PATIENCE, min(queues.lengths[0] + queues.lengths[1], affordable))
    made = kept = 0
    while made - kept < patience:
        side = _side_to_leave(queues, rows, state, min_size)
        if side < 0:
            break
        moved = queues.heaps[side, 0]
        _remove_top(queues, side)
        _move(rows, state, moved)
        moves[made] = moved
        made += 1
        for entry in range(np.uint64(rows.indptr[moved]), np.uint64(rows.indptr[moved + 1])):
            other = np.uint32(rows.neighbor[entry])
            if queues.place[other] != MOVED:
                _offer(queues, rows, state, other, price)
        shortfall = _shortfall(state, min_size)
        value = _conductance(state)
        if shortfall < least_shortfall or (shortfall == least_shortfall and value < best * (1 - MIN_GAIN)):
            best, least_shortfall, kept = value, shortfall, made
    for undone in range(made - 1, kept - 1, -1):
        _move(rows, state, moves[undone])
    return kept > 0


@kernel
def _bisection(rows: TwoWayRows, inside: Flags) -> Bisection:
    n = inside.size
    state = Bisection(
        inside,
        np.empty(n),
        np.empty(n, np.int32),
        np.zeros(1),
        np.zeros(2),
        np.zeros(2, np.int64),
        np.zeros(2, np.int64),
    )
    for vertex in range(n):
        to_outside = from_inside = 0.0
        crossing = 0
        for entry in range(np.uint64(rows.indptr[vertex]), np.uint64(rows.indptr[vertex + 1])):
            is_inside = inside[np.uint32(rows.neighbor[entry])]
            to_outside += rows.leaving[entry] * (not is_inside)
            from_inside += rows.entering[entry] * is_inside
            crossing += is_inside != inside[vertex]
        state.joining_cost[vertex] = to_outside - from_inside
        state.crossing[vertex] = crossing
        state.cut[0] += to_outside * inside[vertex]
        _count_in(rows, state, vertex, 1)
    return state


def conductance_of(rows: TwoWayRows, inside: Flags) -> float:
    state = _bisection(rows, inside)
    smaller = float(state.volumes.min())
    return float(state.cut[0]) / smaller if smaller > 0 else np.inf


@kernel
def _take_passes(rows: TwoWayRows, state: Bisection, min_size: int) -> None:
    """Take passes until two in a row fail.

    Every other one prices the smaller side's volume at the conductance, as Dinkelbach's method for ratios
    does. The others go by the cut alone, which suits sides of nearly equal volume.
    """
    n = state.inside.size
    queues = Queues(
        np.empty((2, n), np.int32), np.empty((2, n)), np.zeros(2, np.int64), np.empty(n, np.int32)
    )
    moves = np.empty(n, np.int32)
    failures = 0
    for number in range(MAX_PASSES):
        price = (
            min(_conductance(state), 1.0) * (number % 2) * (1 if state.volumes[1] < state.volumes[0] else -1)
        )
        failures = 0 if _pass(rows, state, queues, moves, min_size, price) else failures + 1
        if failures == 2:
            break


def move_vertices(rows: TwoWayRows, inside: Flags, min_size: int) -> None:
    _take_passes(rows, _bisection(rows, inside), min_size)


@kernel
def _grow_from_cut(rows: TwoWayRows, inside: Flags, at_cut: Longs, room: Floats, near: Flags) -> None:
    queue = np.empty(inside.size, np.int32)
    length = 0
    for vertex in at_cut:
        if rows.volume[vertex] <= room[_side_of(inside, vertex)]:
            room[_side_of(inside, vertex)] -= rows.volume[vertex]
            near[vertex] = True
            queue[length] = vertex
            length += 1
    at = 0
    while at < length:
        for entry in range(np.uint64(rows.indptr[queue[at]]), np.uint64(rows.indptr[queue[at] + 1])):
            other = np.uint32(rows.neighbor[entry])
            if not near[other] and rows.volume[other] <= room[_side_of(inside, other)]:
                room[_side_of(inside, other)] -= rows.volume[other]
                near[other] = True
                queue[length] = other
                length += 1
        at += 1


def near_the_cut(rows: TwoWayRows, inside: Flags, volumes: Floats) -> Flags:
    crossing = _bisection(rows, inside).crossing
    at_cut = np.flatnonzero(crossing)
    # If they do not all fit, those that have the largest share of their neighbours across go first.
    shares = crossing[at_cut] / (rows.indptr[at_cut + 1] - rows.indptr[at_cut])
    near = np.zeros(len(inside), bool)
    _grow_from_cut(rows, inside, at_cut[np.argsort(-shares, kind="stable")], volumes.copy(), near)
    return near
