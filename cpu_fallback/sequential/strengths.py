"""Edge strengths (Benczúr and Karger): certified lower bounds in near-linear time, or exact values.

The strength of an edge is the largest k for which a k-connected induced subgraph holds it, with directions
ignored. Thresholds k fall by factors of √2. At each, the sets found so far are single vertices, and
sets of those that contract completely at k are merged; the edges inside get the bound k. What is left is
split by cuts below 2.5·k, which gives Σ weight/bound ≤ 2.5·√2·(n − 1).
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..compiling.jit import Array, Int, inline, kernel, or_empty, weight_at
from ..compiling.memory import AHEAD, fetch_ahead
from ..compiling.simd import prefetch
from ..threads import Lanes, counts_to_cursors, over_ranges
from ..tuned import expand_rows, gather_rows, join_components, mark_within, vertex_totals
from ..tuned.structure import constant
from .contraction import Csr, contract, peel
from .minimum_cuts import minimum_by_scans

TIGHT, LOOSE = 1.2, 2.5  # Vertices with degree below this multiple of k are given up for the level.
MARGIN = 1e-4  # Far above the rounding of float32 weights.
LOOP = np.int16(2**15 - 1)


def strength_bounds(
    indptr: Array, indices: Array, weight: Array | None, integral: bool, report: Callable[[float], None]
) -> Array:
    """A lower bound for each edge. `report` is told the share that is done."""
    levels = _merge_levels(Csr(indptr, indices, weight), report)
    table = np.full(2**16, np.inf)
    used = np.arange(-2400, 2040)
    table[used] = np.ceil(2 ** (used / 2) * (1 + MARGIN / 2)) if integral else 2 ** (used / 2)
    bounds = np.empty(len(levels))
    over_ranges(_look_up, len(levels), len(levels), levels.view(np.uint16), table, or_empty(weight), bounds)
    return bounds


@kernel
def _look_up(start: int, stop: int, levels: Array, table: Array, weight: Array, bounds: Array) -> None:
    for edge in range(np.uint64(start), np.uint64(stop)):
        bounds[edge] = max(table[levels[edge]], weight_at(weight, edge))


def _level_of(degree: Array) -> Array:
    """The highest level, k = 2^(level/2), at which a vertex of this degree is worth a look."""
    return np.floor(2 * (np.log2(np.maximum(degree, 5e-324)) - np.log2(TIGHT))).astype(np.int64)


@kernel
def _sort_by_step(
    first: int, last: int, indptr: Array, indices: Array, step: Array, cursor: Array, live: Array
) -> None:
    """Count, or list as (number, tail, head), the edges by the step at which their later end is admitted."""
    for tail in range(first, last):
        for edge in range(indptr[tail], indptr[tail + 1]):
            fetch_ahead(step, indices, edge)
            head = indices[np.uint64(edge)]
            if head != tail:
                bucket = np.uint16(max(step[tail], step[np.uint32(head)]))
                at = np.uint64(cursor[bucket])
                cursor[bucket] += 1
                if live.size:
                    live[at, 0], live[at, 1], live[at, 2] = edge, tail, head


def _by_step(csr: Csr, step: Array) -> tuple[Array, Array]:
    """The edges, loops aside, in the order of the steps, and where each step ends."""
    lanes = Lanes(csr.indptr, 1 + len(csr.indices) // 100_000)
    cursors = np.zeros((lanes.count, 4800), np.int64)

    def sort(edges: Array) -> Array:
        lanes.run(lambda i, a, b: _sort_by_step(a, b, csr.indptr, csr.indices, step, cursors[i], edges))
        return edges

    sort(np.empty((0, 3), np.int32))
    ends = counts_to_cursors(cursors)[1:]
    return sort(np.empty((ends[-1], 3), np.int32)), ends


@inline
def _head_ahead(live: Array, i: int, distance: int) -> Int:
    return np.uint32(live[np.uint64(min(i + distance, len(live) - 1)), 2])


@kernel
def _add_degrees(live: Array, weight: Array, degree: Array) -> None:
    for i in range(len(live)):
        prefetch(degree, _head_ahead(live, i, AHEAD))
        for end in (1, 2):
            degree[np.uint32(live[i, end])] += weight_at(weight, live[i, 0])


@kernel
def _move_ends(start: int, stop: int, live: Array, root: Array) -> None:
    for i in range(start, stop):
        prefetch(root, _head_ahead(live, i, 2 * AHEAD))
        for end in (1, 2):
            live[i, end] = root[np.uint32(live[i, end])]


def _live_degrees(live: Array, weight: Array, n: int) -> Array:
    degree = np.full(n, 0.0)
    Lanes(len(live)).run(lambda _, a, b: _add_degrees(live[a:b], weight, degree))
    return degree


@kernel
def _list_both_ways(
    live: Array, weight: Array, local: Array, unit: float, cursor: Array, neighbor: Array, scaled: Array
) -> None:
    """Count, or list, the edges between vertices with a `local` number."""
    for i in range(len(live)):
        prefetch(local, _head_ahead(live, i, 3 * AHEAD))
        prefetch(cursor, local[_head_ahead(live, i, 2 * AHEAD)])
        if neighbor.size:
            soon = cursor[np.uint32(max(local[_head_ahead(live, i, AHEAD)], 0))]
            prefetch(neighbor, soon)
            prefetch(scaled, soon if scaled.size else 0)
        first, second = local[np.uint32(live[i, 1])], local[np.uint32(live[i, 2])]
        if first | second >= 0:
            here, there = np.uint64(cursor[np.uint32(first)]), np.uint64(cursor[np.uint32(second)])
            cursor[np.uint32(first)] += 1
            cursor[np.uint32(second)] += 1
            if neighbor.size:
                neighbor[here], neighbor[there] = second, first
            if scaled.size:
                value = weight[np.uint32(live[i, 0])]
                scaled[here] = scaled[there] = min(value / unit, 4.0) if unit >= 0 else value


def _symmetric(live: Array, weight: Array, chosen: Array, unit: float, dtype: type) -> Csr:
    """The graph on the chosen vertices, with weights in units of `unit` and at most 4; as they are for -1."""
    local = np.where(chosen, np.cumsum(chosen, dtype=np.int32) - 1, -1)
    count = int(np.count_nonzero(chosen))
    lanes = Lanes(len(live), 1 + len(live) // (100_000 + 4 * count))
    cursors = np.zeros((lanes.count, count), np.int64)

    def list_all(size: int) -> tuple[Array, Array]:
        lists: Any = np.empty(size, np.int32), np.empty(size if weight.size else 0, dtype)
        lanes.run(lambda i, a, b: _list_both_ways(live[a:b], weight, local, unit, cursors[i], *lists))
        return lists[0], lists[1] if weight.size else constant(dtype(min(1 / abs(unit), 4)), size)

    list_all(0)
    indptr = counts_to_cursors(cursors)
    return Csr(indptr, *list_all(indptr[-1]))


@kernel
def _retire(live: Array, level: int, levels: Array) -> int:
    """Give edges inside a set their level, and move the others to the end. Tells how many left."""
    at = len(live)
    for i in range(len(live) - 1, -1, -1):
        if live[i, 1] == live[i, 2]:
            levels[np.uint32(live[i, 0])] = level
        else:
            at -= 1
            live[at, 0], live[at, 1], live[at, 2] = live[i, 0], live[i, 1], live[i, 2]
    return at


def _merge_levels(csr: Csr, report: Callable[[float], None]) -> Array:
    """The level at which each edge's ends are merged."""
    n, weight = len(csr.indptr) - 1, or_empty(csr.weight)
    levels = np.full(len(csr.indices), LOOP)
    admitted = _level_of(np.add(*vertex_totals(*csr, False)))
    top = level = int(admitted.max(initial=-2400))
    edges, ends = _by_step(csr, (top - admitted).astype(np.int16))

    root, done, moved = np.arange(n, dtype=np.int32), 0, 0  # Up to `moved`, the ends of edges are roots.
    while done < len(edges):
        report(done / len(edges))
        live, unit = edges[done : ends[top - level]], 2 ** (level / 2)
        fresh, moved = edges[moved : ends[top - level]], ends[top - level]
        if done:
            over_ranges(_move_ends, len(fresh), 3 * len(fresh), fresh, root)
        degree = _live_degrees(live, weight, n)
        chosen = (degree >= TIGHT * unit) & (degree > 0)
        if np.count_nonzero(chosen) < 2:  # Skip to where a second set, or a new edge, comes into play.
            degree[degree.argmax()] = 0
            second = _level_of(degree.max(keepdims=True))[0]
            waiting = top - int(np.searchsorted(ends, ends[top - level], side="right"))
            level = min(level - 1, max(int(second), waiting))
            continue
        leader = _strong_sets(_symmetric(live, weight, chosen, unit, np.float32))
        if (leader != np.arange(len(leader))).any():
            vertices, merged = np.flatnonzero(chosen), np.arange(n, dtype=np.int32)
            merged[vertices] = vertices[leader]
            root = merged[root]
            over_ranges(_move_ends, len(live), 3 * len(live), live, root)
            done += _retire(live, level, levels)
        level -= 1
    return levels


def _strong_sets(graph: Csr) -> Array:
    """One member, for each vertex, of a set around it that induces a subgraph of connectivity above 1."""
    vertices = np.arange(len(graph.indptr) - 1)
    leader = vertices.copy()
    while (alive := peel(graph, TIGHT)).any():
        smaller, group, component = contract(graph, alive, 1 + MARGIN)
        size = len(graph.indices)
        while len(smaller.indices):
            # Scans surely shrink a graph whose degrees are all loose; tight ones are tried while they do.
            living = peel(smaller, TIGHT if len(smaller.indices) < 0.9 * size else LOOSE)
            if not living.any():
                break
            size = len(smaller.indices)
            smaller, merged, _ = contract(smaller, living, 1 + MARGIN)
            group = merged[group]
        # A set that is a whole component was contracted through its own edges. Others are tried alone.
        members = np.bincount(group)[group]
        whole = alive & (members == np.bincount(component[alive], minlength=len(vertices))[component])
        leader[whole] = component[whole]
        doubtful = ~whole & (members > 1)
        if not doubtful.any():
            break
        del smaller
        inside = mark_within(graph.indptr, graph.indices, np.where(doubtful, group, -1))
        if not inside.any():
            break
        graph = Csr(*gather_rows(*graph, inside, None, None))
    return leader


def exact_strengths(indptr: Array, indices: Array, weight: Array) -> Array:
    """An edge of a minimum cut has the cut's value, or that of an earlier cut around it, as its strength."""
    n, strengths = len(indptr) - 1, np.full(len(weight), np.inf)
    edges = np.stack(
        [np.arange(len(weight), dtype=np.int32), expand_rows(indptr, len(indices)), indices], axis=1
    )
    pieces = [(edges[edges[:, 1] != edges[:, 2]], 0.0)]
    while pieces:
        live, bound = pieces.pop()
        if not len(live):
            continue
        degree = _live_degrees(live, weight, n)
        weak = (degree[live[:, 1:]] <= bound).any(axis=1)
        if not weak.any():
            graph, local = _symmetric(live, weight, degree > 0, -1.0, np.float64), np.cumsum(degree > 0) - 1
            tails = expand_rows(graph.indptr, len(graph.indices))
            root = join_components(len(graph.indptr) - 1, tails, graph.indices)
            if root.any():
                part = np.unique(root, return_inverse=True)[1][local[live[:, 1]]]
                order = np.argsort(part, kind="stable")
                pieces += [(rows, bound) for rows in np.split(live[order], np.cumsum(np.bincount(part))[:-1])]
                continue
            value, side = minimum_by_scans(graph, 1e-12)
            bound, weak = max(bound, value), side[local[live[:, 1]]] != side[local[live[:, 2]]]
        strengths[live[weak, 0]] = bound
        pieces.append((live[~weak], bound))
    return strengths
