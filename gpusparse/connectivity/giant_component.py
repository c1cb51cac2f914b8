"""Strong components of a large graph on a GPU, with little work left for the host.

Tarjan's algorithm is sequential, and takes the host far longer than all kernels of a sparsifier. But most
large graphs have one giant strong component, whose paths are short. So the device searches forwards and
backwards from a hub, and contracts the vertices that both searches reach (Fleischer, Hendrickson and Pinar).
Those lie in the hub's component even if the searches stop early. The host gets only the contracted graph.
"""

from typing import cast

import numpy as np

from ..arrays import Count, Flags, Ints, Longs
from ..backend import Backend
from ..core.edges import Edges
from ..core.formulas import count_true, formula, item_numbers
from .components import number_components, strong_components

# These are estimates from counts of launches. They have not been timed on a GPU.
MIN_SIZE = 2**16  # With fewer vertices or arcs, the host has too little work to pay for the launches.
STEPS_PER_CHECK = 16  # After this many steps, the host waits to see whether the searches have ended.
MAX_CHECKS = 16  # Longer paths, as in a mesh, are left to the host.


def is_worth_searching(ops: Backend, n: int, arcs: int) -> bool:
    """Tell whether `hub_groups` is expected to save time on a graph with n vertices and this many arcs."""
    return ops.ON_DEVICE and min(n, arcs) >= MIN_SIZE


@formula
def _search_step(
    tails: Ints, heads: Ints, *, forward: Flags, backward: Flags, next_forward: Flags, next_backward: Flags
) -> None:
    """Mark the vertices that are one arc beyond those that each search has reached."""
    next_forward[heads[forward.take(tails)]] = True
    next_backward[tails[backward.take(heads)]] = True


@formula
def _last_in_both(vertex: Longs, forward: Flags, backward: Flags) -> Count:
    return cast(Count, np.where(forward & backward, vertex, 0).max(initial=0))


@formula
def _representatives(vertex: Longs, forward: Flags, backward: Flags, last: Count) -> Ints:
    return np.where(forward & backward, last, vertex).astype(np.int32)


def hub_groups(ops: Backend, n: int, tails: Ints, heads: Ints) -> tuple[Ints, int]:
    """Return each vertex's group, and the number of groups.

    One group has vertices of a hub's strong component, and every other vertex is alone. The groups are
    numbered in the order of their highest vertices.
    """
    paths_through = ops.sum_by_key(tails, None, n) * ops.sum_by_key(heads, None, n)
    # A step reads one of these two pairs, and adds to the other. Both hold the hub from the start.
    marks = ops.xp.zeros((2, 2, n), bool)
    marks[:, :, int(paths_through.argmax())] = True
    (forward, backward), (next_forward, next_backward) = marks
    reached_before = 0
    for _ in range(MAX_CHECKS):
        for _ in range(STEPS_PER_CHECK):
            _search_step(
                ops,
                tails,
                heads,
                forward=forward,
                backward=backward,
                next_forward=next_forward,
                next_backward=next_backward,
            )
            forward, next_forward = next_forward, forward
            backward, next_backward = next_backward, backward
        reached = int(count_true(ops, marks.ravel()))
        if reached == reached_before:
            break
        reached_before = reached
    vertices = item_numbers(n)
    last = _last_in_both(ops, vertices, forward, backward)
    return number_components(ops, _representatives(ops, vertices, forward, backward, last))


def unordered_strong_components(edges: Edges, spare_transfer: bool = False) -> tuple[Ints, int]:
    """Return each vertex's strong component, and their number. Backends may number them differently.

    With `spare_transfer`, a device searches whatever the size, so that the giant component stays there.
    """
    is_searched = is_worth_searching(edges.ops, edges.n, edges.m) or (spare_transfer and edges.on_device)
    if not (edges.directed and edges.m and is_searched):
        return strong_components(edges)
    group, groups = hub_groups(edges.ops, edges.n, edges.tails(), edges.indices)
    component, count = strong_components(edges.reweighted(None).contracted(group, groups))
    return edges.ops.take(component, group), count
