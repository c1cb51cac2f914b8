"""Improve a cut by a maximum flow through the vertices near it (Sanders and Schulz, 2011).

What lies beyond that corridor is contracted to a source and a sink. The least cut between them may unbalance
the sides, so it is kept only if its conductance is lower after local moves. Else a narrower corridor is
tried.
"""

import numpy as np

from ...arrays import Flags
from ...backend.records import Csr
from ...core.edges import Edges
from ...flows.circulation import network
from ...flows.primitives import compiled_steps as flow_steps
from ..primitives import compiled_steps
from .candidates import Candidate, Level

# These were tuned on `bench bottlenecks`.
# A corridor takes these shares of the smaller volume, on each side.
WIDTHS = 1 / 2, 1 / 4, 1 / 8, 1 / 16, 1 / 32
MAX_CORRIDOR_ENTRIES = 400_000
FLOW_WORK = 10**7  # A flow stops after this many entries times phases, and its cut is taken as it is.
MAX_FLOWS = 10
SINK, SOURCE = range(2)


def _least_cut(level: Level, cut: Candidate, near: Flags) -> Flags:
    """Return the set that differs from the cut only `near` it, and has the least value for its volume."""
    inside = cut.inside
    count = 2 + int(np.count_nonzero(near))
    cluster = np.where(near, 1 + np.cumsum(near), inside).astype(np.int32)
    rows = compiled_steps().contract(level.rows, cluster, count)
    tails = np.repeat(np.arange(count), np.diff(rows.indptr))
    once = np.flatnonzero(tails < rows.neighbor)
    once = once[np.argsort(tails[once] * count + rows.neighbor[once])]
    pairs = Csr(np.searchsorted(tails[once], np.arange(count + 1)), rows.neighbor[once], None)
    net = network(Edges(*pairs, True, "numba").incidence(), rows.leaving[once], rows.entering[once])
    # If one side is the smaller whatever happens, each unit of volume that it gains is worth the conductance.
    free = rows.volume[2:].sum()
    lead = rows.volume[SINK] - rows.volume[SOURCE]
    excess = cut.conductance * rows.volume * (np.sign(lead) if abs(lead) >= free else 0)
    excess[SOURCE], excess[SINK] = np.inf, -np.inf
    flow_steps().dinic(net, excess, phases=1 + FLOW_WORK // (len(rows.neighbor) + count))
    reached = flow_steps().reachable(net, excess > 0)
    return np.where(near, reached[cluster], inside)


def after_flows(level: Level, cut: Candidate) -> Candidate:
    """Return the cut as flows and local moves improve it."""
    volume = level.rows.volume
    smaller = min(volume.sum(where=cut.inside), volume.sum(where=~cut.inside))
    widest = min(smaller, volume.sum() * min(MAX_CORRIDOR_ENTRIES / level.work, 1))
    flows = 0
    for width in WIDTHS:
        while 0 < cut.conductance < np.inf and flows < MAX_FLOWS:
            flows += 1
            near = compiled_steps().near_the_cut(level.rows, cut.inside, np.full(2, width * widest))
            inside = _least_cut(level, cut, near)
            if np.array_equal(inside, cut.inside):
                return cut
            found = level.after_moves(inside)
            if found.conductance >= cut.conductance:
                break
            cut = found
    return cut
