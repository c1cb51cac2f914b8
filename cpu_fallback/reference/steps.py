"""NumPy forms of the host steps in `sequential`, under the same names, so that small work compiles none."""

from typing import Any

import numpy as np

from .arrays import Array
from .sampling import philox
from .structure import as_matrix, entries_of, row_of_each

SNAP = 4e-15  # A float residual this small, against the numbers it came from, is rounding: it becomes 0.


def strong_components(indptr: Array, indices: Array) -> tuple[Array, int]:
    from scipy.sparse.csgraph import connected_components

    count, component = connected_components(as_matrix(indptr, indices, None), connection="strong")
    return component.astype(np.int32), count


def multiply_full(matrix: Array, block: Array) -> Array:
    return matrix @ block


def add_transpose(matrix: Array) -> Array:
    """In place, by bands that stay in cache."""
    for start in range(0, len(matrix), 64):
        band = slice(start, start + 64)
        matrix[band, start:] += matrix[start:, band].T
        matrix[start + 64 :, band] = matrix[band, start + 64 :].T
    return matrix


def colour_greedily(indptr: Array, neighbor: Array) -> Array:
    bounds, others, colours = indptr.tolist(), neighbor.tolist(), [0] * (len(indptr) - 1)  # Each as a bit.
    for vertex in range(len(colours)):
        taken = 0
        for other in others[bounds[vertex] : bounds[vertex + 1]]:
            taken |= colours[other]
        colours[vertex] = ~taken & taken + 1
    return np.array([bit.bit_length() - 1 for bit in colours], np.int64)


def add_inflow(indptr: Array, indices: Array, flow: Array, sums: Array) -> None:
    """Each round takes off the leading digits of the terms, on a grid on which they add up exactly."""
    n = len(sums)
    ends = np.concatenate([row_of_each(indptr), indices, np.arange(n), np.arange(n)])
    terms = np.concatenate([-flow, flow, *sums.T])
    sums[:] = 0
    for _ in range(4):
        grid = np.ldexp(1.0, np.maximum(np.frexp(np.bincount(ends, abs(terms), n))[1] - 51, -1074))[ends]
        leading = np.rint(terms / grid) * grid
        terms, before, term = terms - leading, sums[:, 0].copy(), np.bincount(ends, leading, n)
        sums[:, 0] += term
        virtual = sums[:, 0] - before
        sums[:, 1] += (before - (sums[:, 0] - virtual)) + (term - virtual)


def _room(net: Any, signed: Array) -> Array:
    edge = np.maximum(signed, ~signed)
    return np.where(signed >= 0, net.capacity[edge] - net.flow[edge], net.back[edge] + net.flow[edge])


def _levels(net: Any, start: Array, backwards: bool) -> list[Array]:
    """The vertices at each residual distance from, or to, those of `start`."""
    seen, levels = start.copy(), [np.flatnonzero(start)]
    while len(levels[-1]):
        entries = entries_of(net.indptr, levels[-1])[0]
        entries = entries[~seen[net.neighbor[entries]]]
        levels.append(np.unique(net.neighbor[entries[_room(net, net.edge[entries] ^ -backwards) > 0]]))
        seen[levels[-1]] = True
    return levels[:-1]


def reachable(net: Any, start: Array, backwards: bool = False) -> Array:
    found = start.copy()
    for vertices in _levels(net, start, backwards):
        found[vertices] = True
    return found


def _push_down(net: Any, excess: Array, vertices: Array, below: Array) -> None:
    """Each vertex shares its excess among its arcs to those `below`, in proportion to their room."""
    entries, starts = entries_of(net.indptr, vertices)
    downward = below[net.neighbor[entries]]
    entries, owner = entries[downward], row_of_each(starts)[downward]
    signed = net.edge[entries]
    room, edge = _room(net, signed), np.maximum(signed, ~signed)
    total = np.bincount(owner, room, len(vertices))
    sent = np.minimum(excess[vertices], total)
    amount = room / total[owner] * sent[owner]
    full = np.where(signed >= 0, net.capacity[edge], -net.back[edge])
    filled = room - amount <= SNAP * np.maximum(amount, abs(net.flow[edge]))
    net.flow[edge] = np.where(filled, full, net.flow[edge] + np.where(signed >= 0, amount, -amount))
    excess[vertices] -= sent
    np.add.at(excess, net.neighbor[entries], amount)


def route(net: Any, excess: Array, patience: float) -> bool:
    """Waves of pushes down exact distances. Deep networks need many: False after `patience` levels."""
    while patience > 0:
        levels, moved = _levels(net, excess < 0, True), False
        below = np.zeros(len(excess), bool)
        for depth in range(len(levels) - 1, 0, -1):
            active = levels[depth][excess[levels[depth]] > 0]
            if len(active):
                below[levels[depth - 1]], moved = True, True
                _push_down(net, excess, active, below)
                below[levels[depth - 1]] = False
        if not moved:
            return True
        patience -= len(levels) + len(net.edge) / 2000
    return False


def draw_rows(indptr: Array, draws: Array, seed: int, stream: int) -> Array:
    """Floyd's method takes a number's own limit in its place if an earlier turn has taken that number."""
    starts = np.append(0, np.cumsum(draws[:, :, 0]))
    draw = row_of_each(starts).astype(np.int64)
    count, room, first, hole, hole_size = draws.reshape(-1, 5)[draw].T.astype(np.int64)
    number = np.arange(len(draw))
    limit = room - count + number - starts[draw]
    pick = ((philox(number, seed, stream) >> 11) * 2.0**-53 * (limit + 1)).astype(np.int64)
    taken = np.ones(len(draw), bool)
    taken[np.unique(draw << 32 | pick, return_index=True)[1]] = False
    chained = np.flatnonzero((pick >= room - count) & (pick < limit))
    while (late := taken[chained + (pick - limit)[chained]] & ~taken[chained]).any():
        taken[chained[late]] = True
    heads = first + np.where(taken, limit, pick)
    heads += hole_size * (heads >= hole)
    return (np.sort(draw // 2 << 32 | heads) & 0xFFFFFFFF).astype(np.int32)


def draw_quadrants(m: int, scale: int, limits: Array, names: Array, seed: int, stream: int) -> Array:
    ends = np.zeros((2, m), np.int64)
    for block in range((scale + 3) // 4):
        words = philox(8 * np.arange(m) + block, seed, stream)
        for part in range(4):
            quadrant = np.searchsorted(limits, (words >> 16 * part & 0xFFFF).astype(np.int64), side="right")
            ends = 2 * ends + [quadrant >> 1, quadrant & 1]
    return names[ends & len(names) - 1]


def prefix_cuts(indptr: Array, indices: Array, weight: Array | None, rank: Array) -> list[Array]:
    ends, given = (
        (rank[row_of_each(indptr)], rank[indices]),
        np.ones(len(indices)) if weight is None else weight,
    )
    return [
        _intervals(low[low < high], high[low < high] - 1, given[low < high], len(rank))
        for low, high in (ends, ends[::-1])
    ]


def _intervals(first: Array, last: Array, weight: Array, n: int) -> Array:
    """For each of n − 1 places, the weight of the intervals that hold it."""
    size = 1 << n.bit_length()
    level = np.frexp(first ^ last)[1]
    values = np.bincount(first[level == 0], weight[level == 0], size).astype(np.float64)
    for bit in range(size.bit_length() - 1):
        own = level == bit + 1
        rising, falling = (
            np.bincount(end[own], weight[own], size).reshape(-1, 1 << bit) for end in (first, last)
        )
        values += (np.cumsum(rising, axis=1) + np.cumsum(falling[:, ::-1], axis=1)[:, ::-1]).ravel()
    return values[: max(n - 1, 0)]
