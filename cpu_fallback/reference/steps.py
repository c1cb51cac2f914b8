"""NumPy forms of the host steps in `sequential`, under the same names, so that small work compiles none."""

from typing import TypeVar, cast

import numpy as np

from ..arrays import Amounts, Csr, Flags, Floats, Integers, Ints, Longs, Network
from .resistances import all_resistances as all_resistances
from .sampling import philox
from .structure import as_matrix, entries_of, join_components, row_of_each

Summand = TypeVar("Summand", float, Floats)

ENTRIES_A_LEVEL = 2000  # Chosen: a wave over so many entries costs as much as one level of a search.
SNAP = 4e-15  # Chosen: a residual this small, against the numbers it came from, is rounding, and becomes 0.


def strong_components(csr: Csr) -> tuple[Ints, int]:
    indptr, indices, _ = csr
    from scipy.sparse.csgraph import connected_components

    count, component = connected_components(as_matrix(indptr, indices, None), connection="strong")
    return component.astype(np.int32), count


def add_transpose(matrix: Floats) -> Floats:
    """Add the transpose in place, by bands that stay in cache."""
    for start in range(0, len(matrix), 64):
        band = slice(start, start + 64)
        matrix[band, start:] += matrix[start:, band].T
        matrix[start + 64 :, band] = matrix[band, start + 64 :].T
    return matrix


def colour_greedily(indptr: Longs, neighbor: Ints) -> Longs:
    bounds = indptr.tolist()
    others = neighbor.tolist()
    colours = [0] * (len(indptr) - 1)  # Each as a bit.
    for vertex in range(len(colours)):
        taken = 0
        for other in others[bounds[vertex] : bounds[vertex + 1]]:
            taken |= colours[other]
        colours[vertex] = ~taken & taken + 1
    return np.array([bit.bit_length() - 1 for bit in colours], np.int64)


def cluster_gains(csr: Csr, field: Floats, own: Flags, differs: Flags) -> tuple[Ints, Floats]:
    n = len(own)
    tails = row_of_each(csr.indptr)
    is_inside = differs[tails] == differs[csr.indices]
    roots = join_components(n, tails[is_inside], csr.indices[is_inside])
    spin = 1.0 - 2 * own
    terms = (1.0 if csr.weight is None else csr.weight) * spin[csr.indices] * ~is_inside
    return roots, cast(Floats, np.bincount(roots, spin * (field + np.bincount(tails, terms, n)), n))


def two_sum(first: Summand, second: Summand) -> tuple[Summand, Summand]:
    """The rounded sum, and exactly what rounding lost (Knuth). Kernels inline this same function."""
    total = first + second
    second_in_total = total - first
    return total, (first - (total - second_in_total)) + (second - second_in_total)


def add_inflow(csr: Csr, flow: Floats, sums: Floats) -> None:
    """Each round takes off the leading digits of the terms, on a grid on which they add up exactly."""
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


def _room(net: Network, signed: Ints) -> Amounts:
    edge = np.maximum(signed, ~signed)
    return np.where(signed >= 0, net.capacity[edge] - net.flow[edge], net.back[edge] + net.flow[edge])


def _levels(net: Network, start: Flags, backwards: bool) -> list[Integers]:
    """The vertices at each residual distance from, or to, those of `start`."""
    seen = start.copy()
    levels: list[Integers] = [np.flatnonzero(start)]
    while len(levels[-1]):
        entries = entries_of(net.indptr, levels[-1])[0]
        entries = entries[~seen[net.neighbor[entries]]]
        levels.append(np.unique(net.neighbor[entries[_room(net, net.edge[entries] ^ -backwards) > 0]]))
        seen[levels[-1]] = True
    return levels[:-1]


def reachable(net: Network, start: Flags, backwards: bool = False) -> Flags:
    found = start.copy()
    for vertices in _levels(net, start, backwards):
        found[vertices] = True
    return found


def _push_down(net: Network, excess: Floats, vertices: Integers, below: Flags) -> None:
    """Each vertex shares its excess among its arcs to those `below`, in proportion to their room."""
    entries, starts = entries_of(net.indptr, vertices)
    downward = below[net.neighbor[entries]]
    entries = entries[downward]
    owner = row_of_each(starts)[downward]
    signed = net.edge[entries]
    room = _room(net, signed)
    edge = np.maximum(signed, ~signed)
    total = np.bincount(owner, room, len(vertices))
    sent = np.minimum(excess[vertices], total)
    amount = room / total[owner] * sent[owner]
    full = np.where(signed >= 0, net.capacity[edge], -net.back[edge])
    filled = room - amount <= SNAP * np.maximum(amount, abs(net.flow[edge]))
    net.flow[edge] = np.where(filled, full, net.flow[edge] + np.where(signed >= 0, amount, -amount))
    excess[vertices] -= sent
    np.add.at(excess, net.neighbor[entries], amount)


def route(net: Network, excess: Floats, patience: float) -> bool:
    """Waves of pushes down exact distances. Deep networks need many: False after `patience` levels."""
    while patience > 0:
        levels = _levels(net, excess < 0, True)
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
            return True
        patience -= len(levels) + len(net.edge) / ENTRIES_A_LEVEL
    return False


def draw_rows(indptr: Longs, draws: Ints, seed: int, stream: int) -> Ints:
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
    return cast(Ints, (np.sort(draw // 2 << 32 | heads) & 0xFFFFFFFF).astype(np.int32))


def draw_quadrants(m: int, scale: int, limits: Longs, names: Ints, seed: int, stream: int) -> Ints:
    ends = np.zeros((2, m), np.int64)
    for block in range((scale + 3) // 4):
        words = philox(8 * np.arange(m) + block, seed, stream)
        for part in range(4):
            quadrant = np.searchsorted(limits, (words >> 16 * part & 0xFFFF).astype(np.int64), side="right")
            ends = 2 * ends + [quadrant >> 1, quadrant & 1]
    return cast(Ints, names[ends & len(names) - 1])


def prefix_cuts(csr: Csr, rank: Longs) -> tuple[Floats, Floats]:
    indptr, indices, weight = csr
    given = np.ones(len(indices)) if weight is None else weight

    def crossing(early: Longs, late: Longs) -> Floats:
        ascending = early < late
        return _intervals(early[ascending], late[ascending] - 1, given[ascending], len(rank))

    tail_rank = rank[row_of_each(indptr)]
    head_rank = rank[indices]
    return crossing(tail_rank, head_rank), crossing(head_rank, tail_rank)


def _intervals(first: Longs, last: Longs, weight: Floats, n: int) -> Floats:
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
