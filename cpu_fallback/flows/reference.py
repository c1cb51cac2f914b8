"""The primitives of `gpusparse.flows.primitives`, in NumPy."""

from typing import cast

import numpy as np

from ..arrays import Amounts, Flags, Floats, Integers, Ints
from ..connectivity.resistances import all_resistances as all_resistances
from ..core.reference import as_matrix, entries_of, row_of_each, two_sum
from ..records import Csr, Network
from ..steps import take_steps

# A wave also takes a step for so many entries. That leaves the largest small graph some two hundred waves.
ENTRIES_PER_STEP = 20_000
# A residual below this share of the numbers that it came from is rounding, and becomes 0.
RESIDUAL_TOLERANCE = 4e-15


def add_inflow(csr: Csr, flow: Floats, sums: Floats) -> None:
    """Add each vertex's inflow less its outflow to `sums`.

    Each round takes off the leading digits of the terms, on a grid on which they add up exactly.
    """
    indptr, indices, _ = csr
    n = len(sums)
    ends = np.concatenate([row_of_each(indptr), indices, np.arange(n), np.arange(n)])
    terms = np.concatenate([-flow, flow, *sums.T])
    sums[:] = 0
    for _ in range(4):
        _, exponent = np.frexp(np.bincount(ends, abs(terms), n))
        grid = np.ldexp(1.0, np.maximum(exponent - 51, -1074))[ends]  # 2^-1074 is the least float.
        leading = np.rint(terms / grid) * grid
        terms = terms - leading
        sums[:, 0], lost = two_sum(sums[:, 0], cast(Floats, np.bincount(ends, leading, n)))
        sums[:, 1] += lost


def _residual_capacity(net: Network, signed: Ints) -> Amounts:
    edge = np.maximum(signed, ~signed)
    return np.where(signed >= 0, net.capacity[edge] - net.flow[edge], net.back[edge] + net.flow[edge])


def _levels(net: Network, deficits: Flags) -> list[Integers]:
    """Return the vertices at each residual distance to a deficit."""
    seen = deficits.copy()
    levels: list[Integers] = [np.flatnonzero(deficits)]
    while len(levels[-1]):
        take_steps(1)
        entries = entries_of(net.indptr, levels[-1])[0]
        entries = entries[~seen[net.neighbor[entries]]]
        levels.append(np.unique(net.neighbor[entries[_residual_capacity(net, ~net.edge[entries]) > 0]]))
        seen[levels[-1]] = True
    return levels[:-1]


def reachable(net: Network, start: Flags, backwards: bool = False) -> Flags:
    from scipy.sparse.csgraph import dijkstra

    is_open = _residual_capacity(net, net.edge ^ -backwards) > 0
    arcs = as_matrix(np.append(0, np.cumsum(is_open))[net.indptr], net.neighbor[is_open], None)
    return cast(Flags, np.isfinite(dijkstra(arcs, indices=np.flatnonzero(start), min_only=True)))


def _push_down(net: Network, excess: Floats, vertices: Integers, below: Flags) -> None:
    """Push excess one level down.

    Each vertex shares its excess among its arcs to those `below`, in proportion to their room.
    """
    entries, starts = entries_of(net.indptr, vertices)
    downward = below[net.neighbor[entries]]
    entries = entries[downward]
    owner = row_of_each(starts)[downward]
    signed = net.edge[entries]
    residual = _residual_capacity(net, signed)
    edge = np.maximum(signed, ~signed)
    total = np.bincount(owner, residual, len(vertices))
    sent = np.minimum(excess[vertices], total)
    amount = residual / total[owner] * sent[owner]
    full = np.where(signed >= 0, net.capacity[edge], -net.back[edge])
    filled = residual - amount <= RESIDUAL_TOLERANCE * np.maximum(amount, abs(net.flow[edge]))
    net.flow[edge] = np.where(filled, full, net.flow[edge] + np.where(signed >= 0, amount, -amount))
    excess[vertices] -= sent
    np.add.at(excess, net.neighbor[entries], amount)


def route(net: Network, excess: Floats) -> None:
    """Send waves of pushes down exact distances."""
    while True:
        levels = _levels(net, excess < 0)
        take_steps(len(net.edge) / ENTRIES_PER_STEP)
        moved = False
        below = np.zeros(len(excess), bool)
        for depth in range(len(levels) - 1, 0, -1):
            active = levels[depth][excess[levels[depth]] > 0]
            if len(active):
                below[levels[depth - 1]] = True
                moved = True
                _push_down(net, excess, active, below)
                below[levels[depth - 1]] = False
        if not moved:
            return
