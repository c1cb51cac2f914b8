"""Dinic's algorithm from many sources to many sinks, in turn with the phases of `detours`."""

from collections.abc import Callable
from functools import partial
from itertools import count, takewhile

import numpy as np

from ..arrays import Amounts, Ints
from ..compiling.jit import kernel
from ..records import Network
from .detours import detour_phase
from .residuals import distances, push, residual_capacity, snap_for

# These were tuned on `bench flows growth`.
USUAL_PHASES = 16  # So many finish most flows.
MAX_PATH_STEPS = 2  # A phase ends early once its paths have this many arcs for each entry of the network.


@kernel
def _blocking_flow(net: Network, excess: Amounts, level: Ints, snap: float) -> int:
    """Send excess down the levels to vertices in deficit, until every such path is full. Count the paths."""
    n = excess.size
    cursor = net.indptr[:-1].copy()
    path = np.empty(n, np.int32)
    paths = 0
    steps_left = MAX_PATH_STEPS * net.edge.size
    for source in range(n):
        depth = 0 if level[source] > 0 else -1
        path[0] = source
        while depth >= 0 and excess[source] > 0:
            vertex = path[depth]
            if excess[vertex] < 0:
                steps_left -= depth
                amount = min(excess[source], -excess[vertex])
                for step in range(depth):
                    amount = min(amount, residual_capacity(net, net.edge[cursor[path[step]]]))
                for step in range(depth - 1, -1, -1):
                    signed = net.edge[cursor[path[step]]]
                    push(net, signed, amount, snap)
                    depth = step if residual_capacity(net, signed) == 0 else depth
                excess[source] -= amount
                excess[vertex] += amount
                paths += 1
                if steps_left < 0:
                    return paths
                continue
            entry = cursor[vertex]
            end = net.indptr[vertex + 1]
            below = level[vertex] - 1
            while entry < end and below >= 0:
                if (
                    level[np.uint32(net.neighbor[np.uint64(entry)])] == below
                    and residual_capacity(net, net.edge[entry]) > 0
                ):
                    break
                entry += 1
            cursor[vertex] = entry
            if entry < end and below >= 0:
                depth += 1
                path[depth] = net.neighbor[entry]
            else:
                level[vertex] = -1
                depth -= 1
    return paths


def augment(net: Network, excess: Amounts) -> int:
    """Take one phase of Dinic's algorithm in place, and count the shortest paths that it filled."""
    return _blocking_flow(net, excess, distances(net, excess < 0, True, excess > 0), snap_for(net))


def dinic(net: Network, excess: Amounts, phases: int) -> bool:
    """Route positive `excess` to negative, in place. Return False if `phases` ran out before the maximum."""
    return any(not augment(net, excess) for _ in range(phases))


def in_turns(usual_phase: Callable[[], int], phase_with_detours: Callable[[bool], int]) -> int:
    """Repeat two kinds of phase until one returns 0, and add up what they return.

    Each turn is twice as long as the last. So the usual method ends at last within its own bound on phases.
    """
    both_orders = [partial(phase_with_detours, widest_first) for widest_first in (True, False)]
    turns = ([usual_phase] * (USUAL_PHASES << turn) + both_orders * 2**turn for turn in count())
    return sum(takewhile(bool, (phase() for phases in turns for phase in phases)))


def route(net: Network, excess: Amounts) -> None:
    in_turns(lambda: augment(net, excess), partial(detour_phase, net, excess))


def saturate(net: Network, supply: Amounts) -> int:
    """Run Dinic's algorithm between terminals whose supply, however large, never runs out.

    Counts the paths.
    """
    return in_turns(
        lambda: augment(net, supply.copy()), lambda order: detour_phase(net, supply.copy(), order)
    )
