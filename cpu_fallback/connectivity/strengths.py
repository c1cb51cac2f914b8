"""Edge strengths (Benczúr and Karger): certified lower bounds in near-linear time, or exact values.

The strength of an edge is the largest k for which a k-connected induced subgraph holds it, with directions
ignored. Thresholds k fall by factors of √2. At each, the sets found so far are single vertices, and
sets of those that contract completely at k are merged; the edges inside get the bound k. What is left is
split by cuts below 2.5·k, which gives Σ weight/bound ≤ 2.5·√2·(n − 1).
"""

from collections.abc import Callable
from typing import cast

import numpy as np

from ..arrays import Counters, Flags, Floats, Ints, Longs, Shorts
from ..compiling.jit import Int, inline, kernel, or_empty, weight_at
from ..compiling.memory import PREFETCH_DISTANCE, fetch_ahead
from ..compiling.simd import prefetch
from ..core.selecting import constant, expand_rows, gather_rows, mark_within
from ..core.sums import vertex_totals
from ..core.union_find import component_roots
from ..records import Csr
from ..threads import Lanes, counts_to_cursors, lane_count, over_ranges
from .contraction import Multigraph, contract, peel
from .minimum_cuts import minimum_by_scans

NUMBER, TAIL, HEAD = range(3)  # These are the columns of a list of live edges.
TIGHT_DEGREE_FACTOR = 1.2  # Vertices with a degree below this multiple of k are left out of the level.
LOOSE_DEGREE_FACTOR = 2.5  # This multiple replaces it when scans stop shrinking the graph.
MIN_SHRINKAGE = 0.9  # A scan shrinks a graph if it leaves less than this share of the entries.
LOWEST_LEVEL = -2400  # It lies below the level of the least float, 2^-1074.
END_LEVEL = 2040  # It lies above the level of the largest total weight, 10^307.
FLOAT32_MARGIN = 1e-4  # It is far above the rounding of float32 weights.
LOOP = np.int16(2**15 - 1)


def strength_bounds(csr: Csr, integral: bool, report: Callable[[float], None]) -> Floats:
    """Return a lower bound for each edge. `report` is told the share that is done."""
    levels = _merge_levels(csr, report)
    table = np.full(2**16, np.inf)
    used = np.arange(LOWEST_LEVEL, END_LEVEL)
    table[used] = np.ceil(2 ** (used / 2) * (1 + FLOAT32_MARGIN / 2)) if integral else 2 ** (used / 2)
    bounds = np.empty(len(levels))
    over_ranges(
        _look_up, len(levels), len(levels), levels.view(np.uint16), table, or_empty(csr.weight), bounds
    )
    return bounds


@kernel
def _look_up(start: int, stop: int, levels: Counters, table: Floats, weight: Floats, bounds: Floats) -> None:
    for edge in range(np.uint64(start), np.uint64(stop)):
        bounds[edge] = max(table[levels[edge]], weight_at(weight, edge))


def _level_of(degree: Floats) -> Longs:
    """Return the highest level, k = 2^(level/2), at which a vertex of this degree is worth a look."""
    return cast(
        Longs,
        np.floor(2 * (np.log2(np.maximum(degree, 5e-324)) - np.log2(TIGHT_DEGREE_FACTOR))).astype(np.int64),
    )


@kernel
def _sort_by_step(
    first: int, last: int, indptr: Longs, indices: Ints, step: Shorts, cursor: Longs, live: Ints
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
                    live[at, NUMBER] = edge
                    live[at, TAIL] = tail
                    live[at, HEAD] = head


def _by_step(csr: Csr, step: Shorts) -> tuple[Ints, Longs]:
    """Return the edges, loops aside, in the order of the steps, and where each step ends."""
    lanes = Lanes(csr.indptr, lane_count(len(csr.indices), 0))
    cursors = np.zeros((lanes.count, -2 * LOWEST_LEVEL), np.int64)

    def sort(edges: Ints) -> Ints:
        lanes.run(
            lambda lane, start, stop: _sort_by_step(
                start, stop, csr.indptr, csr.indices, step, cursors[lane], edges
            )
        )
        return edges

    sort(np.empty((0, 3), np.int32))
    ends = counts_to_cursors(cursors)[1:]
    return sort(np.empty((ends[-1], 3), np.int32)), ends


@inline
def _head_ahead(live: Ints, i: int, distance: int) -> Int:
    return np.uint32(live[np.uint64(min(i + distance, len(live) - 1)), HEAD])


@kernel
def _add_degrees(live: Ints, weight: Floats, degree: Floats) -> None:
    for i in range(len(live)):
        prefetch(degree, _head_ahead(live, i, PREFETCH_DISTANCE))
        for end in (TAIL, HEAD):
            degree[np.uint32(live[i, end])] += weight_at(weight, live[i, NUMBER])


@kernel
def _move_ends(start: int, stop: int, live: Ints, root: Ints) -> None:
    for i in range(start, stop):
        prefetch(root, _head_ahead(live, i, 2 * PREFETCH_DISTANCE))
        for end in (TAIL, HEAD):
            live[i, end] = root[np.uint32(live[i, end])]


def _live_degrees(live: Ints, weight: Floats, n: int) -> Floats:
    degree = np.full(n, 0.0)
    Lanes(len(live)).run(lambda _, start, stop: _add_degrees(live[start:stop], weight, degree))
    return degree


@kernel
def _list_both_ways(
    live: Ints, weight: Floats, local: Ints, unit: float, cursor: Longs, neighbor: Ints, scaled: Floats
) -> None:
    """Count, or list, the edges between vertices with a `local` number."""
    for i in range(len(live)):
        prefetch(local, _head_ahead(live, i, 3 * PREFETCH_DISTANCE))
        prefetch(cursor, local[_head_ahead(live, i, 2 * PREFETCH_DISTANCE)])
        if neighbor.size:
            soon = cursor[np.uint32(max(local[_head_ahead(live, i, PREFETCH_DISTANCE)], 0))]
            prefetch(neighbor, soon)
            prefetch(scaled, soon if scaled.size else 0)
        first = local[np.uint32(live[i, TAIL])]
        second = local[np.uint32(live[i, HEAD])]
        if first | second >= 0:
            here = np.uint64(cursor[np.uint32(first)])
            there = np.uint64(cursor[np.uint32(second)])
            cursor[np.uint32(first)] += 1
            cursor[np.uint32(second)] += 1
            if neighbor.size:
                neighbor[here] = second
                neighbor[there] = first
            if scaled.size:
                value = weight[np.uint32(live[i, NUMBER])]
                scaled[here] = scaled[there] = min(value / unit, 4.0) if unit >= 0 else value


def _symmetric(
    live: Ints, weight: Floats, chosen: Flags, unit: float, dtype: type[np.floating]
) -> Multigraph:
    """Return the graph on the chosen vertices, with weights in units of `unit` and at most 4.

    A unit of -1 leaves the weights as they are.
    """
    local = np.where(chosen, np.cumsum(chosen, dtype=np.int32) - 1, -1)
    count = int(np.count_nonzero(chosen))
    lanes = Lanes(len(live), lane_count(len(live), count))
    cursors = np.zeros((lanes.count, count), np.int64)

    def list_all(size: int) -> tuple[Ints, Floats]:
        neighbor = np.empty(size, np.int32)
        scaled = cast(Floats, np.empty(size if weight.size else 0, dtype))
        lanes.run(
            lambda lane, start, stop: _list_both_ways(
                live[start:stop], weight, local, unit, cursors[lane], neighbor, scaled
            )
        )
        return neighbor, scaled if weight.size else constant(dtype(min(1 / abs(unit), 4)), size)

    list_all(0)
    indptr = counts_to_cursors(cursors)
    return Multigraph(indptr, *list_all(indptr[-1]))


@kernel
def _retire(live: Ints, level: int, levels: Shorts) -> int:
    """Give edges inside a set their level, and move the others to the end. Tell how many left."""
    at = len(live)
    for i in range(len(live) - 1, -1, -1):
        if live[i, TAIL] == live[i, HEAD]:
            levels[np.uint32(live[i, NUMBER])] = level
        else:
            at -= 1
            live[at, NUMBER], live[at, TAIL], live[at, HEAD] = live[i, NUMBER], live[i, TAIL], live[i, HEAD]
    return at


def _merge_levels(csr: Csr, report: Callable[[float], None]) -> Shorts:
    """Return the level at which each edge's ends are merged."""
    n = len(csr.indptr) - 1
    weight = or_empty(csr.weight)
    levels = np.full(len(csr.indices), LOOP)
    admitted = _level_of(np.add(*vertex_totals(csr, False)))
    top = level = int(admitted.max(initial=LOWEST_LEVEL))
    edges, ends = _by_step(csr, (top - admitted).astype(np.int16))

    root = np.arange(n, dtype=np.int32)
    done = 0
    moved = 0  # Up to `moved`, the ends of edges are roots.
    while done < len(edges):
        report(done / len(edges))
        live = edges[done : ends[top - level]]
        unit = 2 ** (level / 2)
        fresh = edges[moved : ends[top - level]]
        moved = ends[top - level]
        if done:
            over_ranges(_move_ends, len(fresh), 3 * len(fresh), fresh, root)
        degree = _live_degrees(live, weight, n)
        chosen = (degree >= TIGHT_DEGREE_FACTOR * unit) & (degree > 0)
        if np.count_nonzero(chosen) < 2:  # Skip to where a second set, or a new edge, comes into play.
            degree[degree.argmax()] = 0
            second = _level_of(degree.max(keepdims=True))[0]
            waiting = top - int(np.searchsorted(ends, ends[top - level], side="right"))
            level = min(level - 1, max(int(second), waiting))
            continue
        leader = _strong_sets(_symmetric(live, weight, chosen, unit, np.float32))
        if (leader != np.arange(len(leader))).any():
            vertices = np.flatnonzero(chosen)
            merged = np.arange(n, dtype=np.int32)
            merged[vertices] = vertices[leader]
            root = merged[root]
            over_ranges(_move_ends, len(live), 3 * len(live), live, root)
            done += _retire(live, level, levels)
        level -= 1
    return levels


def _strong_sets(graph: Multigraph) -> Longs:
    """Find a set around each vertex that induces a subgraph of connectivity above 1.

    Each set is returned as one of its members.
    """
    vertices = np.arange(len(graph.indptr) - 1)
    leader = vertices.copy()
    while (alive := peel(graph, TIGHT_DEGREE_FACTOR)).any():
        smaller, group, component = contract(graph, alive, 1 + FLOAT32_MARGIN)
        size = len(graph.indices)
        while len(smaller.indices):
            # Scans surely shrink a graph whose degrees are all loose; tight ones are tried while they do.
            living = peel(
                smaller,
                TIGHT_DEGREE_FACTOR if len(smaller.indices) < MIN_SHRINKAGE * size else LOOSE_DEGREE_FACTOR,
            )
            if not living.any():
                break
            size = len(smaller.indices)
            smaller, merged, _ = contract(smaller, living, 1 + FLOAT32_MARGIN)
            group = merged[group]
        # A set that is a whole component was contracted through its own edges. Others are tried alone.
        members = np.bincount(group)[group]
        whole = alive & (members == np.bincount(component[alive], minlength=len(vertices))[component])
        leader[whole] = component[whole]
        doubtful = ~whole & (members > 1)
        if not doubtful.any():
            break
        del smaller
        inside = mark_within(Csr(*graph), np.where(doubtful, group, -1))
        if not inside.any():
            break
        kept = gather_rows(Csr(*graph), inside, None, None)
        graph = Multigraph(kept.indptr, kept.indices, cast(Floats, kept.weight))
    return leader


def exact_strengths(csr: Csr) -> Floats:
    """Find each edge's strength.

    An edge of a minimum cut has the cut's value, or that of an earlier cut around it, as its strength.
    """
    indptr, indices, weight = csr
    weight = np.ones(len(indices)) if weight is None else weight
    n = len(indptr) - 1
    strengths = np.full(len(weight), np.inf)
    edges = np.stack(
        [np.arange(len(weight), dtype=np.int32), expand_rows(indptr, len(indices)), indices], axis=1
    )
    pieces = [(edges[edges[:, TAIL] != edges[:, HEAD]], 0.0)]
    while pieces:
        live, bound = pieces.pop()
        if not len(live):
            continue
        degree = _live_degrees(live, weight, n)
        weak = (degree[live[:, TAIL:]] <= bound).any(axis=1)
        if not weak.any():
            graph = _symmetric(live, weight, degree > 0, -1.0, np.float64)
            local = np.cumsum(degree > 0) - 1
            tails = expand_rows(graph.indptr, len(graph.indices))
            root = component_roots(len(graph.indptr) - 1, tails, graph.indices)
            if root.any():
                part = np.unique(root, return_inverse=True)[1][local[live[:, TAIL]]]
                order = np.argsort(part, kind="stable")
                pieces += [(rows, bound) for rows in np.split(live[order], np.cumsum(np.bincount(part))[:-1])]
                continue
            value, side = minimum_by_scans(Csr(*graph), in_integers=False)
            bound = max(bound, value)
            weak = side[local[live[:, TAIL]]] != side[local[live[:, HEAD]]]
        strengths[live[weak, NUMBER]] = bound
        pieces.append((live[~weak], bound))
    return strengths
