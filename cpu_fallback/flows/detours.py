"""Phases of augmenting paths that may take detours, for flows on which the usual methods are slow.

Dinic's algorithm needs a phase for each length of path, and walks each path arc by arc; push-relabel passes
an excess to and fro. So both take quadratic time where many small flows gather on long paths, as on a ladder.

Here an arc's length is one over its residual capacity. A depth-first search heads for the nearest deficit,
but goes on with a vertex's other arcs when the best are full. It keeps its paths in dynamic trees and tries
each arc once, so a phase takes O(m log m) steps however many paths it fills. It touches only what it visits.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Amounts, Bytes, Floats, Ints, Longs
from ..compiling.jit import Int, inline, kernel
from ..records import Network
from ..threads import INTERRUPT_INTERVAL
from .dynamic_trees import LEAST, NONE, RIGHT, Forest, cut, expose, last_before, last_full, link, send
from .heaps import Heaps, insert, take_top
from .residuals import push, residual_capacity, snap_for

UNSEEN, OPEN, DEAD = range(3)  # A vertex is dead when it has tried all its arcs.
VISITED, STARTED, PATHS = range(3)  # These are the places of `Search.counts`.
STEP_WORK = 8  # An operation on a tree or a heap costs as much as reading this many entries.
MAX_LENGTH = 1e290  # No sum of such lengths overflows.


class Guide(NamedTuple):
    """The order in which a vertex tries its arcs. Neither order suits every network."""

    distance: Floats  # It is measured to the deficits, and may be out of date.
    # Then the arcs that lead nearer come first, and the widest of each kind. Else the shortest route does.
    widest_first: bool


class Search(NamedTuple):
    """The state of a phase. Between two, every vertex is UNSEEN and has no arc."""

    forest: Forest
    untried: Heaps  # Each open vertex has a heap of entries, where its row lies.
    untried_count: Longs
    stage: Bytes
    arc: Longs  # It is the entry of a vertex's arc in the forest, or NONE.
    visited: Ints
    counts: Longs

    @classmethod
    def of(cls, net: Network) -> "Search":
        n = len(net.indptr) - 1
        return cls(
            forest=Forest.of(n, net.flow.dtype),
            untried=Heaps(np.empty(len(net.edge) + n), np.empty(len(net.edge) + n, np.int64)),
            untried_count=np.empty(n, np.int64),
            stage=np.full(n, UNSEEN, np.uint8),
            arc=np.full(n, NONE, np.int64),
            visited=np.empty(n, np.int32),
            counts=np.zeros(3, np.int64),
        )

    @property
    def last_visited(self) -> Ints:
        """The vertices whose arcs the last phase has tried."""
        return self.visited[: self.counts[VISITED]]


@inline
def _length(net: Network, signed: Int) -> float:
    room = residual_capacity(net, signed)
    return min(1 / room, MAX_LENGTH) if room > 0 else np.inf


@kernel
def _settle_some(net: Network, queue: Heaps, distance: Floats, size: int) -> int:
    """Go on with Dijkstra's algorithm for a while, and return the size of its queue."""
    work = 0
    while size and work < INTERRUPT_INTERVAL:
        queued_at = queue.keys[0]
        vertex = take_top(queue, 0, size)
        size -= 1
        if queued_at > distance[vertex]:
            continue
        for entry in range(net.indptr[vertex], net.indptr[vertex + 1]):
            tail = net.neighbor[entry]
            further = distance[vertex] + _length(net, ~net.edge[entry])
            if further < distance[tail]:
                distance[tail] = further
                insert(queue, 0, size, further, tail)
                size += 1
            work += STEP_WORK
    return size


def distances_to(net: Network, search: Search, targets: Longs) -> Floats:
    """Return the length of each vertex's shortest route to a target, or infinity."""
    queue = search.untried  # These arrays are free between phases.
    distance = np.full(len(net.indptr) - 1, np.inf)
    size = len(targets)
    distance[targets] = queue.keys[:size] = 0
    queue.items[:size] = targets
    while size:
        size = _settle_some(net, queue, distance, size)
    return distance


@inline
def _drop_arc(net: Network, search: Search, vertex: int, snap: float) -> None:
    """Take a vertex's arc out of the forest, and write its flow into the network."""
    sent = cut(search.forest, vertex)
    if sent > 0:
        push(net, net.edge[search.arc[vertex]], sent, snap)
    search.arc[vertex] = NONE


@inline
def _open(net: Network, search: Search, guide: Guide, vertex: int) -> int:
    """Queue a vertex's arcs in the order in which it tries them. Return the work."""
    search.stage[vertex] = OPEN
    search.visited[search.counts[VISITED]] = vertex
    search.counts[VISITED] += 1
    size = 0
    for entry in range(net.indptr[vertex], net.indptr[vertex + 1]):
        length = _length(net, net.edge[entry])
        left = guide.distance[net.neighbor[entry]]
        if length + left < np.inf:
            by_width = -1 / length if left < guide.distance[vertex] else length
            key = by_width if guide.widest_first else length + left
            insert(search.untried, net.indptr[vertex], size, key, entry)
            size += 1
    search.untried_count[vertex] = size
    return int(net.indptr[vertex + 1] - net.indptr[vertex])


@inline
def _try_next_arc(net: Network, search: Search, root: int) -> None:
    """Give a root its next arc, unless that leads to a dead vertex or closes a cycle."""
    entry = take_top(search.untried, net.indptr[root], search.untried_count[root])
    search.untried_count[root] -= 1
    head = net.neighbor[entry]
    if search.stage[head] == DEAD:
        return
    if root != (head if search.arc[head] == NONE else expose(search.forest, head)):
        link(search.forest, root, head, residual_capacity(net, net.edge[entry]))
        search.arc[root] = entry


@inline
def _step(net: Network, search: Search, excess: Amounts, guide: Guide, start: int, snap: float) -> int:
    """Mend, lengthen or fill the path from `start`. Return the work."""
    forest = search.forest
    root = expose(forest, start)
    path = forest.links[root, RIGHT]
    if path != NONE and forest.amounts[path, LEAST] <= 0:
        _drop_arc(net, search, last_full(forest, root), snap)
    elif excess[root] < 0:
        amount = min(excess[start], -excess[root], forest.amounts[path, LEAST])
        send(forest, path, amount)
        excess[start] -= amount
        excess[root] += amount
        search.counts[PATHS] += 1
    elif search.stage[root] == UNSEEN:
        return STEP_WORK + _open(net, search, guide, root)
    elif search.untried_count[root]:
        _try_next_arc(net, search, root)
    else:
        search.stage[root] = DEAD
        if root != start:
            _drop_arc(net, search, last_before(forest, root), snap)
    return STEP_WORK


@kernel
def _search(net: Network, search: Search, excess: Amounts, guide: Guide, starts: Longs, snap: float) -> bool:
    """Go on with a phase for a while, and tell whether it has ended."""
    work = 0
    while search.counts[STARTED] < starts.size:
        start = starts[search.counts[STARTED]]
        if excess[start] <= 0 or search.stage[start] == DEAD:
            search.counts[STARTED] += 1
        elif work > INTERRUPT_INTERVAL:
            return False
        else:
            work += _step(net, search, excess, guide, start, snap)
    for vertex in search.visited[: search.counts[VISITED]]:
        if search.arc[vertex] != NONE:
            _drop_arc(net, search, vertex, snap)
        search.stage[vertex] = UNSEEN
    return True


def guided_phase(net: Network, search: Search, excess: Amounts, starts: Longs, guide: Guide) -> int:
    """Send the excess at `starts` into deficits, in place, and count the paths.

    If no path is found there is none, and the phase has visited all else that the excess can reach at a
    finite distance.
    """
    search.counts[:] = 0
    while not _search(net, search, excess, guide, starts, snap_for(net)):
        pass
    return int(search.counts[PATHS])


def detour_phase(net: Network, excess: Amounts, widest_first: bool) -> int:
    """Take one phase over the whole network in place, and count the paths that it filled."""
    search = Search.of(net)
    distance = distances_to(net, search, np.flatnonzero(excess < 0))
    return guided_phase(net, search, excess, np.flatnonzero(excess > 0), Guide(distance, widest_first))
