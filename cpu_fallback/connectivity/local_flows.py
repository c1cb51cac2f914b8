"""The minimum cut of a network, by a local flow to each vertex in turn.

As in Hao and Orlin's method, each vertex is the sink for all before it, and then becomes a source. The sink
starts with a deficit of the best cut so far. Push–relabel, run backwards, passes that deficit on towards the
sources; what cannot reach one lies behind a smaller cut.

Three things keep a turn local. The order is random, so after k turns a source lies among the nearest n/k
vertices or so. The distances from the sources are kept from turn to turn, so a deficit moves straight towards
them. And labels are recomputed only in a ball around the deficits, which grows with the work done. On meshes,
rings and nearest-neighbour graphs all turns together then take about log n passes over the edges.

Two more things bound a turn. A vertex comes the sooner the more edges it has, so that a hub is a source
before many turns have read its row. And a turn that keeps relabelling the same vertices is begun again with
the flows of `stalled_turns`.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ..arrays import Amounts, Flags, Integers, Ints, Longs
from ..compiling.jit import inline, kernel
from ..core.reference import entries_of
from ..flows.residuals import distances, push, residual_capacity, snap_for
from ..records import Network
from ..threads import INTERRUPT_INTERVAL
from .stalled_turns import StalledTurns

# The first ball around a sink has this many entries. It was tuned on `bench searching`.
FIRST_BALL_ENTRIES = 256
# It also has this many times the entries of the sink's row. It was tuned on `bench searching`.
FIRST_BALL_ROWS = 16
# These were tuned on `bench growth`. A turn stalls after this many discharges for each edge that it has
# used, and this many more.
MAX_DISCHARGES_PER_EDGE = 16
EXTRA_DISCHARGES = 1000
MAX_DISCHARGES = 2**20  # It stalls after so many in any case, since Ctrl-C is not seen within a turn.
DISCHARGE_WORK = 4  # A discharge costs as much as reading this many entries.
END_OF_LIST = -1
STALLED = -1
TOUCHED, USED, TOP, ACTIVE = range(4)  # These are the places of `SinkState.counts`.


class SinkState(NamedTuple):
    """The state of the flow to one sink. Between turns there is no flow, and each label is the distance."""

    distance: Ints  # It is measured from the sources, which have 0.
    label: Ints  # It bounds that distance in the residual network from below, or is n without a path.
    deficit: Amounts
    cursor: Longs  # A vertex's scan goes on at this entry. It is NONE until the turn touches it.
    first: Ints  # Each label below n has a list of the vertices with a deficit.
    following: Ints
    touched: Ints  # These vertices, and the edges in `used`, are to be reset.
    used: Ints
    is_used: Flags
    ball: Ints
    in_ball: Flags
    queue: Ints
    # It has the sizes of `touched` and `used`, a bound on the listed labels, and the number of listed
    # vertices.
    counts: Longs


@inline
def _touch(net: Network, turn: SinkState, vertex: int) -> None:
    if turn.cursor[vertex] == END_OF_LIST:
        turn.cursor[vertex] = net.indptr[vertex]
        turn.touched[turn.counts[TOUCHED]] = vertex
        turn.counts[TOUCHED] += 1


@inline
def _list(turn: SinkState, vertex: int) -> None:
    """Put a vertex into the list of its label, unless no source can reach it."""
    label = turn.label[vertex]
    if label < turn.label.size:
        turn.following[vertex] = turn.first[label]
        turn.first[label] = vertex
        turn.counts[TOP] = max(turn.counts[TOP], label)
        turn.counts[ACTIVE] += 1


@inline
def _take_highest(turn: SinkState) -> int:
    while turn.first[turn.counts[TOP]] == END_OF_LIST:
        turn.counts[TOP] -= 1
    vertex: int = turn.first[turn.counts[TOP]]
    turn.first[turn.counts[TOP]] = turn.following[vertex]
    turn.counts[ACTIVE] -= 1
    return vertex


@inline
def _lowest_supplier(net: Network, turn: SinkState, vertex: int) -> int:
    """Return 1 plus the least label outside the ball that can still send to a vertex, at most n."""
    lowest = turn.label.size - 1
    for entry in range(np.uint64(net.indptr[vertex]), np.uint64(net.indptr[vertex + 1])):
        other = np.uint32(net.neighbor[entry])
        if (
            turn.label[other] < lowest
            and not turn.in_ball[other]
            and residual_capacity(net, ~net.edge[entry]) > 0
        ):
            lowest = turn.label[other]
    return lowest + 1


@inline
def _discharge(net: Network, turn: SinkState, vertex: int, snap: float) -> int:
    """Pass a deficit on to lower labels. If some is left, relabel, and return the entries that this read."""
    below = turn.label[vertex] - 1
    for entry in range(np.uint64(turn.cursor[vertex]), np.uint64(net.indptr[vertex + 1])):
        other = net.neighbor[entry]
        if turn.label[np.uint32(other)] != below:
            continue
        inward = ~net.edge[entry]
        amount = min(turn.deficit[vertex], residual_capacity(net, inward))
        if amount <= 0:
            continue
        push(net, inward, amount, snap)
        edge = max(inward, ~inward)
        if not turn.is_used[edge]:
            turn.is_used[edge] = True
            turn.used[turn.counts[USED]] = edge
            turn.counts[USED] += 1
        if below:
            if turn.deficit[other] == 0:
                _touch(net, turn, other)
                _list(turn, other)
            turn.deficit[other] += amount
        turn.deficit[vertex] -= amount
        if turn.deficit[vertex] == 0:
            turn.cursor[vertex] = entry
            return 0
    turn.label[vertex] = _lowest_supplier(net, turn, vertex)
    turn.cursor[vertex] = net.indptr[vertex]
    _list(turn, vertex)
    return int(net.indptr[vertex + 1] - net.indptr[vertex])


@inline
def _grow_ball(net: Network, turn: SinkState, size: int, entries: int) -> int:
    """Add to `ball[:size]` what can supply it, but for sources, until this many entries are read."""
    for vertex in turn.ball[:size]:
        turn.in_ball[vertex] = True
    at = 0
    while at < size and entries > 0:
        vertex = turn.ball[at]
        at += 1
        for entry in range(np.uint64(net.indptr[vertex]), np.uint64(net.indptr[vertex + 1])):
            other = np.uint32(net.neighbor[entry])
            if not turn.in_ball[other] and turn.label[other] and residual_capacity(net, ~net.edge[entry]) > 0:
                turn.in_ball[other] = True
                turn.ball[size] = other
                size += 1
                entries -= net.indptr[other + 1] - net.indptr[other]
    return size


@inline
def _relabel_ball(net: Network, turn: SinkState, entries: int) -> None:
    """Raise the labels in a ball around the deficits as far as those outside it allow."""
    n = turn.label.size
    active = turn.counts[ACTIVE]
    for at in range(active):
        turn.ball[at] = _take_highest(turn)
    ball = turn.ball[: _grow_ball(net, turn, active, entries)]

    level = n
    for vertex in ball:  # The lists now hold the ball's vertices, by the labels that the outside gives them.
        _touch(net, turn, vertex)
        turn.cursor[vertex] = net.indptr[vertex]
        turn.label[vertex] = _lowest_supplier(net, turn, vertex)
        level = min(level, turn.label[vertex])
        _list(turn, vertex)
    start = 0
    size = 0
    # This is a search by levels, which they join in turn.
    while level < n and (start < size or turn.counts[ACTIVE]):
        while turn.first[level] != END_OF_LIST:
            vertex = turn.first[level]
            turn.first[level] = turn.following[vertex]
            turn.counts[ACTIVE] -= 1
            if turn.in_ball[vertex]:
                turn.in_ball[vertex] = False
                turn.queue[size] = vertex
                size += 1
        level += 1
        stop = size
        for vertex in turn.queue[start:stop]:
            for entry in range(np.uint64(net.indptr[vertex]), np.uint64(net.indptr[vertex + 1])):
                other = np.uint32(net.neighbor[entry])
                if turn.in_ball[other] and residual_capacity(net, net.edge[entry]) > 0:
                    turn.in_ball[other] = False
                    turn.label[other] = level
                    turn.queue[size] = other
                    size += 1
        start = stop

    turn.counts[TOP] = 0
    for at, vertex in enumerate(ball):
        turn.in_ball[vertex] = False
        if at < active:
            _list(turn, vertex)


@inline
def _drain(net: Network, turn: SinkState, sink: int, best: float, snap: float) -> int:
    """Pass on the sink's deficit, as far as it goes. Return a measure of the work, or STALLED."""
    _touch(net, turn, sink)
    turn.deficit[sink] = best
    turn.counts[TOP] = 0
    _list(turn, sink)
    entries = FIRST_BALL_ENTRIES + FIRST_BALL_ROWS * (net.indptr[sink + 1] - net.indptr[sink])
    due = entries
    work = 0
    discharges = 0
    while turn.counts[ACTIVE]:
        work += _discharge(net, turn, _take_highest(turn), snap)
        discharges += 1
        if discharges > min(EXTRA_DISCHARGES + MAX_DISCHARGES_PER_EDGE * turn.counts[USED], MAX_DISCHARGES):
            while turn.counts[ACTIVE]:
                _take_highest(turn)
            return STALLED
        if work > due and turn.counts[ACTIVE]:
            _relabel_ball(net, turn, entries)
            entries = min(2 * entries, net.neighbor.size)
            due = work + entries
    return work + DISCHARGE_WORK * discharges


@inline
def _vertices_behind_cut(net: Network, turn: SinkState, least: float) -> int:
    """List in `ball` the vertices behind the deficit's cut, and count them.

    That is done only if more than `least` of the deficit is left.
    """
    size = 0
    left = 0.0
    for vertex in turn.touched[: turn.counts[TOUCHED]]:
        if turn.deficit[vertex] > 0:
            left += turn.deficit[vertex]
            turn.ball[size] = vertex
            size += 1
    if left <= least:
        return 0
    size = _grow_ball(net, turn, size, net.neighbor.size + 1)
    for vertex in turn.ball[:size]:
        turn.in_ball[vertex] = False
    return size


@inline
def _reset(net: Network, turn: SinkState) -> None:
    for vertex in turn.touched[: turn.counts[TOUCHED]]:
        turn.label[vertex] = turn.distance[vertex]
        turn.deficit[vertex] = 0
        turn.cursor[vertex] = END_OF_LIST
    for edge in turn.used[: turn.counts[USED]]:
        net.flow[edge] = 0
        turn.is_used[edge] = False
    turn.counts[TOUCHED] = turn.counts[USED] = 0


@inline
def _make_source(net: Network, turn: SinkState, source: int) -> None:
    """Lower the distances of the vertices to which it is the nearest."""
    turn.distance[source] = turn.label[source] = 0
    turn.queue[0] = source
    at = 0
    size = 1
    while at < size:
        vertex = turn.queue[at]
        at += 1
        further = turn.distance[vertex] + 1
        for entry in range(np.uint64(net.indptr[vertex]), np.uint64(net.indptr[vertex + 1])):
            other = np.uint32(net.neighbor[entry])
            if turn.distance[other] > further and residual_capacity(net, net.edge[entry]) > 0:
                turn.distance[other] = turn.label[other] = further
                turn.queue[size] = other
                size += 1


@inline
def _turns(
    net: Network, turn: SinkState, order: Longs, done: int, is_served: bool, best: float, snap: float
) -> tuple[int, int]:
    """Do the work of `_take_turns`. As a helper, it counts no references to its records' arrays."""
    work = 0
    while done < order.size and work < INTERRUPT_INTERVAL:
        if not is_served:
            spent = _drain(net, turn, order[done], best, snap)
            size = STALLED if spent == STALLED else _vertices_behind_cut(net, turn, snap * best)
            work += spent
            _reset(net, turn)
            if size:
                return done, size
        _make_source(net, turn, order[done])
        is_served = False
        done += 1
    return done, 0


@kernel
def _take_turns(
    net: Network, turn: SinkState, order: Longs, done: int, is_served: bool, best: float, snap: float
) -> tuple[int, int]:
    """Make sources of the vertices from `order[done]` on, each once `best` has flowed to it.

    The first needs no flow if it `is_served`. Stops after some work, or at a vertex to which less flows.
    Tells how many are done; and in the second case how many vertices, in `ball`, lie behind that cut, or
    STALLED if its turn was given up.
    """
    return _turns(net, turn, order, done, is_served, best, snap)


def _sink_order(degree: Longs) -> Longs:
    """Return vertex 0, and then sets of doubling size that are drawn in proportion to the degrees.

    Each set is in order, which suits the cache.
    """
    n = len(degree)
    order = np.append(0, 1 + np.argsort(np.random.default_rng(0).exponential(size=n - 1) / degree[1:]))
    for power in range(n.bit_length()):
        order[2**power : 2 ** (power + 1)].sort()
    return order


def entering(net: Network, vertices: Integers) -> float:
    """Return the capacity of the arcs into some vertices from all others. Integers are summed exactly."""
    entries, _ = entries_of(net.indptr, vertices)
    signed = net.edge[entries[~np.isin(net.neighbor[entries], vertices)]]
    amounts = np.append(net.capacity[~signed[signed < 0]], net.back[signed[signed >= 0]])
    return sum(amounts.tolist()) if amounts.dtype.kind == "i" else math.fsum(amounts)


def _first_turn(net: Network) -> SinkState:
    """Return the state in which vertex 0 alone is a source."""
    n = len(net.indptr) - 1
    distance = distances(net, np.arange(n) == 0, False, np.zeros(n, bool))
    first, following, touched, ball, queue = np.full((5, n), END_OF_LIST, np.int32)
    return SinkState(
        distance=distance,
        label=distance.copy(),
        deficit=np.zeros(n, net.flow.dtype),
        cursor=np.full(n, END_OF_LIST, np.int64),
        first=first,
        following=following,
        touched=touched,
        used=np.empty(len(net.flow), np.int32),
        is_used=np.zeros(len(net.flow), bool),
        ball=ball,
        in_ball=np.zeros(n, bool),
        queue=queue,
        counts=np.zeros(4, np.int64),
    )


def minimum_by_flows(net: Network, best: float) -> tuple[float, Flags | None]:
    """Return the least value below `best` of a set with vertex 0, and that set.

    The network must be strongly connected. It must have no flow, and is left with none.
    """
    n = len(net.indptr) - 1
    snap = snap_for(net)
    turn = _first_turn(net)
    stalled = cache(lambda: StalledTurns(net))
    order = _sink_order(np.diff(net.indptr))
    done = 1
    is_served = False
    least = None
    while done < n:
        done, size = _take_turns(net, turn, order, done, is_served, best, snap)
        behind: Integers = turn.ball[: max(size, 0)]
        if size == STALLED:
            behind = stalled().behind_cut(order[:done], order[done], best)
        is_served = size != 0
        if len(behind) and (value := entering(net, behind)) < best:
            best = value
            least = behind.copy()
            # With floats, a sink that gave a smaller cut is taken again: rounding may have hidden another.
            is_served = not snap
    return best, None if least is None else ~np.isin(np.arange(n), least)
