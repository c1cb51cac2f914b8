"""The primitives of `gpusparse.connectivity.primitives`, in Numba."""

import numpy as np

from ..arrays import Flags, Ints, Longs
from ..compiling.jit import kernel
from ..compiling.memory import PREFETCH_DISTANCE, entry_ahead, fetch_ahead, filled_with_huge_pages
from ..compiling.simd import prefetch
from ..core.union_find import unite
from ..records import ARC_NUMBER_MASK, Csr
from ..threads import Lanes
from .local_flows import entering as entering, minimum_by_flows as minimum_by_flows
from .minimum_cuts import minimum_by_scans as minimum_by_scans
from .peeling import peel as peel
from .propagation import propagate_labels as propagate_labels, sample_neighbours as sample_neighbours
from .resistances import all_resistances as all_resistances
from .strengths import exact_strengths as exact_strengths, strength_bounds as strength_bounds


@kernel
def _tarjan(indptr: Longs, indices: Ints) -> tuple[Ints, int]:
    """Run Tarjan's algorithm with explicit stacks; SciPy's would need a float copy of the edges."""
    n = indptr.size - 1
    low, visit, group, path, waiting = filled_with_huge_pages(np.empty(5 * n, np.int32), 0).reshape(5, n)
    cursor = filled_with_huge_pages(np.empty(n, np.int64), 0)  # It has the next edge at each depth.
    clock = count = held = 0
    for root in range(n):
        depth = 0 if low[root] == 0 else -1
        path[0] = root
        while depth >= 0:
            vertex = path[depth]
            if low[vertex] == 0:
                clock += 1
                low[vertex] = visit[vertex] = clock
                waiting[held] = vertex
                held += 1
                cursor[depth] = indptr[vertex]
                for edge in range(
                    indptr[vertex], min(indptr[vertex] + PREFETCH_DISTANCE, indptr[vertex + 1])
                ):
                    prefetch(low, indices[edge])
            edge = cursor[depth]
            least = low[vertex]
            while edge < indptr[vertex + 1] and low[np.uint32(indices[edge])]:
                fetch_ahead(low, indices, edge)
                least = min(least, low[np.uint32(indices[edge])])
                edge += 1
            cursor[depth] = edge
            low[vertex] = least
            if edge < indptr[vertex + 1]:
                depth += 1
                path[depth] = indices[edge]
                continue
            depth -= 1
            if least == visit[vertex]:
                while held and visit[waiting[held - 1]] >= least:
                    held -= 1
                    group[waiting[held]] = count
                    low[waiting[held]] = n + 1
                count += 1
    return group.copy(), count


def strong_components(csr: Csr) -> tuple[Ints, int]:
    return _tarjan(csr.indptr, csr.indices)


@kernel
def _join_in_order(order: Longs, tails: Ints, heads: Ints, rank: Longs, parent: Ints, taken: Flags) -> None:
    for at in range(order.size):
        later = entry_ahead(order, at, 2 * PREFETCH_DISTANCE) & ARC_NUMBER_MASK
        prefetch(tails, later)
        prefetch(heads, later)
        prefetch(rank, later)
        soon = np.uint64(entry_ahead(order, at) & ARC_NUMBER_MASK)
        prefetch(parent, np.int64(tails[soon]))
        prefetch(parent, np.int64(heads[soon]))
        arc = np.uint64(order[at] & ARC_NUMBER_MASK)
        if unite(parent, np.int64(tails[arc]), np.int64(heads[arc])):
            taken[np.uint64(rank[arc] & ARC_NUMBER_MASK)] = True


def take_best_forest(n: int, tails: Ints, heads: Ints, rank: Longs, taken: Flags) -> None:
    order = rank & ~ARC_NUMBER_MASK | np.arange(len(rank))  # Sorting these is quicker than an `argsort`.
    order.sort()
    order = order[::-1].copy()
    parent = np.arange(n, dtype=np.int32)
    Lanes(len(order)).run(
        lambda _, start, stop: _join_in_order(order[start:stop], tails, heads, rank, parent, taken)
    )
