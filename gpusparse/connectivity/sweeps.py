"""Sweep a vector over a piece of a graph, and split the piece at the sparse prefixes that this shows."""

from bisect import bisect
from typing import NamedTuple, cast

import numpy as np

from ..arrays import Count, Flags, Floats, Ints, Longs, Real
from ..backend import Backend
from ..core.edges import Edges
from ..core.formulas import formula, numbers
from ..spectral.gaps import MANY_ENTRIES

BALANCE = 4  # Chosen: two sides count as about equal within this factor.
MOST_SIDES = 16  # Chosen: a further cut leaves at least one in so many vertices on either side of it.
VALLEY_DEPTH = 2  # Chosen: a further cut is so many times lighter than some prefix on either side of it.


class Piece(NamedTuple):
    """A connected part of what `symmetrise` gave, with the results of `row_weights`."""

    vertices: Longs  # Their numbers in the whole.
    graph: Edges
    degree: Floats
    scale: Floats


class Sweep(NamedTuple):
    """The prefix cuts of one piece, each with the size and volume of its smaller side."""

    rank: Floats  # Each vertex's place in the order.
    cut: Floats
    size: Longs
    volume: Floats


@formula
def _write_ranks(place: Longs, vertex: Longs, *, rank: Floats) -> None:
    rank[vertex] = place


@formula
def _in_order(vertex: Longs, *, degree: Floats, inward: Floats) -> tuple[Floats, Floats]:
    """What each vertex adds to the volume of a prefix, and to its cut."""
    own = degree.take(vertex)
    return own, own - 2 * inward.take(vertex)


@formula
def _prefixes(
    place: Longs, before: Floats, after: Floats, change_before: Floats, change_after: Floats, n: int
) -> tuple[Floats, Longs, Floats]:
    """The cut, size and volume of each prefix. A cut is summed from its lighter side, to keep its digits."""
    cut = np.where(before <= after, change_before, -change_after)
    return np.maximum(cut, 0), np.minimum(place + 1, n - 1 - place), np.minimum(before, after)


def _either_side(ops: Backend, values: Floats) -> tuple[Floats, Floats]:
    """The sums before and after each gap between two values."""
    forwards, backwards = ops.running_sums(values)
    return forwards[:-1], backwards[-2::-1]


def sweep_by(piece: Piece, vector: Floats) -> Sweep:
    graph = piece.graph
    ops = piece.graph.ops
    n = piece.graph.n
    order = ops.xp.argsort(vector, kind="stable")
    rank = ops.xp.empty(n, np.float64)
    _write_ranks(ops, numbers(n), order, rank=rank)
    inward = ops.sum_to_earlier(graph.csr, rank, piece.scale)
    volumes, changes = _in_order(ops, order, degree=piece.degree, inward=inward)
    return Sweep(
        rank, *_prefixes(ops, numbers(n - 1), *_either_side(ops, volumes), *_either_side(ops, changes), n)
    )


@formula
def _largest_volume(volume: Floats, allowed: Flags) -> Real:
    return cast(Real, volume[allowed].max(initial=0))


@formula
def _balanced_conductances(cut: Floats, volume: Floats, allowed: Flags, largest: Real) -> Floats:
    return np.where(allowed & (volume >= largest / BALANCE), cut / volume, np.inf)


def _best_place(ops: Backend, sweep: Sweep, allowed: Flags) -> Count:
    """The sparsest of the better balanced prefixes."""
    largest = _largest_volume(ops, sweep.volume, allowed)
    return _balanced_conductances(ops, sweep.cut, sweep.volume, allowed, largest).argmin()


@formula
def _at_far_end(
    place: Longs, sparse: Flags, first: Count, middle: Count, *, volume: Floats
) -> tuple[Flags, Count]:
    """If the first cut is lopsided, the sparse prefixes beyond the middle; and their number."""
    opposite = np.where(first <= middle, place > middle, place < middle)
    allowed = sparse & opposite & (BALANCE * volume[first] < volume[middle])
    return allowed, np.count_nonzero(allowed)


def _places(ops: Backend, sweep: Sweep, sparse: Flags) -> list[int]:
    """Where to cut, in order: at the best sparse prefix, and if that is lopsided at the far end too."""
    first = _best_place(ops, sweep, sparse)
    middle = sweep.volume.argmax()
    allowed, count = _at_far_end(ops, numbers(len(sparse)), sparse, first, middle, volume=sweep.volume)
    place, others = map(int, ops.download_all(first, count))
    return sorted([place, int(_best_place(ops, sweep, allowed))]) if others else [place]


def _with_valleys(ops: Backend, sweep: Sweep, sparse: Flags, places: list[int]) -> list[int]:
    """These places, and the sparse prefixes that lie in deep valleys of their own: those between clusters."""
    cut, is_sparse = cast(tuple[Floats, Flags], ops.download_all(sweep.cut, sparse))
    shortest = len(cut) // MOST_SIDES + 1
    offered = np.where(is_sparse, cut, np.inf)
    step = shortest // 2 + 1
    lowest = [start + int(offered[start : start + step].argmin()) for start in range(0, len(cut), step)]
    bounds = [-1, *places, len(cut)]
    for place in sorted(lowest, key=lambda place: offered[place]):
        at = bisect(bounds, place)
        slopes = cut[bounds[at - 1] + 1 : place + 1], cut[place : bounds[at]]
        if all(len(slope) >= shortest and slope.max() > VALLEY_DEPTH * offered[place] for slope in slopes):
            bounds.insert(at, place)
    return bounds[1:-1]


@formula
def _next_side(side: Ints, rank: Floats, place: int) -> Ints:
    return side + (rank > place).astype(np.int32)


@formula
def _indicator(side: Ints, target: int) -> Floats:
    return cast(Floats, (side == target).astype(np.float64))


@formula
def _is_drawn(side: Ints, attachment: Floats, degree: Floats, own: int) -> Longs:
    return cast(Longs, ((side == own) & (2 * attachment > degree)).astype(np.int64))


@formula
def _moved(
    side: Ints, drawn: Longs, so_far: Longs, all_drawn: Count, spare: Count, target: np.int32
) -> tuple[Ints, Count]:
    """The sides after the first `spare` vertices that are drawn have moved, and what is then spare."""
    return np.where((drawn > 0) & (so_far <= spare), target, side), np.maximum(spare - all_drawn, 0)


def split(piece: Piece, sweep: Sweep, sparse: Flags) -> Ints:
    """Each vertex's side, of two or more. To lighten the cuts, each side in turn takes the vertices that
    have most of their weight in it. A side gives up a quarter at most, so the split stays about as balanced.
    """
    graph = piece.graph
    ops = piece.graph.ops
    places = _places(ops, sweep, sparse)
    if graph.m >= MANY_ENTRIES:  # Several cuts at once spare passes over the edges.
        places = _with_valleys(ops, sweep, sparse, places)
    side = graph.xp.zeros(graph.n, np.int32)
    for place in places:
        side = _next_side(ops, side, sweep.rank, place)
    spare: list[Count] = list(np.diff([-1, *places, graph.n - 1]) // BALANCE)
    for target in range(len(spare)):
        attachment = ops.sum_rows(graph.csr, _indicator(ops, side, target), piece.scale)
        for own in set(range(len(spare))) - {target}:
            drawn = _is_drawn(ops, side, attachment, piece.degree, own)
            so_far = ops.xp.cumsum(drawn)
            side, spare[own] = _moved(ops, side, drawn, so_far, so_far[-1], spare[own], np.int32(target))
    return side
