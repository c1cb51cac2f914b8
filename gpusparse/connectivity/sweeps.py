"""Sweep a vector over each piece of a graph, and split the pieces at the sparse prefixes that this shows."""

from bisect import bisect
from typing import NamedTuple, cast

import numpy as np

from ..arrays import Flags, Floats, Ints, Longs
from ..backend import Backend
from ..core.edges import starts_of
from ..core.formulas import formula, item_numbers
from ..core.segments import Segments
from ..spectral.gaps import LARGE_GRAPH_ENTRIES
from ..spectral.primitives import primitives as spectral_primitives
from .pieces import Pieces

BALANCE_FACTOR = 4  # Two sides count as about equal within this factor.
MAX_SIDES = 16  # A further cut leaves at least one in this many vertices on either side of it.
LOCAL_MINIMUM_RATIO = 2  # A further cut is this many times lighter than some prefix on either side of it.


class Sweep(NamedTuple):
    """The prefix cuts of the pieces, each with the size and volume of its smaller side.

    A prefix is known by its last place in the order, which keeps each piece in its segment. The prefix that
    is a whole piece has an infinite cut, so it is never sparse.
    """

    rank: Floats  # This is each vertex's place in the order.
    cut: Floats
    size: Longs
    volume: Floats


@formula
def _write_ranks(place: Longs, vertex: Longs, *, rank: Floats) -> None:
    rank[vertex] = place


@formula
def _in_order(vertex: Longs, *, degree: Floats, inward: Floats) -> tuple[Floats, Floats]:
    """Return what each vertex adds to the volume of a prefix, and to its cut."""
    own = degree.take(vertex)
    return own, own - 2 * inward.take(vertex)


def smaller_size(place: Longs, piece: Ints, bounds: Longs) -> Longs:
    """Return the vertices on the smaller side of a prefix. Formulas may call this."""
    return cast(Longs, np.minimum(place + 1 - bounds.take(piece), bounds.take(piece + 1) - 1 - place))


@formula
def _prefixes(
    place: Longs,
    piece: Ints,
    before: Floats,
    after: Floats,
    change_before: Floats,
    change_after: Floats,
    *,
    bounds: Longs,
) -> tuple[Floats, Longs, Floats]:
    """Return the cut, size and volume of each prefix.

    A cut is summed from its lighter side, to keep its digits.
    """
    size = smaller_size(place, piece, bounds)
    cut = np.maximum(np.where(before <= after, change_before, -change_after), 0)
    return np.where(size > 0, cut, np.inf), size, np.minimum(before, after)


def sweep_by(pieces: Pieces, vector: Floats) -> Sweep:
    graph, segments = pieces.graph, pieces.segments
    ops = graph.ops
    places = item_numbers(graph.n)
    order = segments.argsort(vector)
    rank = ops.xp.empty(graph.n, np.float64)
    _write_ranks(ops, places, order, rank=rank)
    inward = spectral_primitives(ops).sum_to_lower_ranks(graph.csr, rank, pieces.scale)
    volumes, changes = _in_order(ops, order, degree=pieces.degree, inward=inward)
    sums = *segments.sums_either_side(volumes), *segments.sums_either_side(changes)
    return Sweep(rank, *_prefixes(ops, places, segments.index, *sums, bounds=segments.bounds))


@formula
def _allowed_volumes(volume: Floats, allowed: Flags) -> Floats:
    return np.where(allowed, volume, 0.0)


@formula
def _balanced_conductances(
    cut: Floats, volume: Floats, allowed: Flags, piece: Ints, *, largest: Floats
) -> Floats:
    return np.where(allowed & (volume >= largest.take(piece) / BALANCE_FACTOR), cut / volume, np.inf)


def _best_places(segments: Segments, sweep: Sweep, allowed: Flags) -> Longs:
    """In each piece, return the sparsest of the better balanced prefixes."""
    ops = segments.ops
    largest = segments.maximum(_allowed_volumes(ops, sweep.volume, allowed))
    return segments.argmin(
        _balanced_conductances(ops, sweep.cut, sweep.volume, allowed, segments.index, largest=largest)
    )


@formula
def _at_far_end(
    place: Longs, sparse: Flags, piece: Ints, *, best: Longs, middles: Longs, volume: Floats
) -> Flags:
    """Where a piece's `best` cut is unbalanced, mark the sparse prefixes beyond its middle."""
    first, middle = best.take(piece), middles.take(piece)
    opposite = np.where(first <= middle, place > middle, place < middle)
    return sparse & opposite & (BALANCE_FACTOR * volume.take(first) < volume.take(middle))


def _places(segments: Segments, sweep: Sweep, sparse: Flags) -> Longs:
    """Return where to cut each piece: at the best sparse prefix, and if that is lopsided at the far end too.

    The result is on the host, with an ascending column for each piece. A piece's last place stands for no
    cut.
    """
    ops = segments.ops
    best = _best_places(segments, sweep, sparse)
    middles = segments.argmax(sweep.volume)
    allowed = _at_far_end(
        ops,
        item_numbers(len(sparse)),
        sparse,
        segments.index,
        best=best,
        middles=middles,
        volume=sweep.volume,
    )
    has_second = segments.any(allowed)
    if not has_second.any():
        return ops.download(best)[None]
    first, second = ops.download_all(best, _best_places(segments, sweep, allowed))
    return np.sort([first, np.where(has_second, second, segments.starts[1:] - 1)], axis=0)


def _with_local_minima(ops: Backend, sweep: Sweep, sparse: Flags, places: list[int]) -> list[int]:
    """Add to the `places` of a single piece the sparse prefixes that are deep local minima.

    Those lie between clusters.
    """
    cut, is_sparse = cast(tuple[Floats, Flags], ops.download_all(sweep.cut[:-1], sparse[:-1]))
    shortest = len(cut) // MAX_SIDES + 1
    offered = np.where(is_sparse, cut, np.inf)
    step = shortest // 2 + 1
    lowest = [start + int(offered[start : start + step].argmin()) for start in range(0, len(cut), step)]
    bounds = [-1, *places, len(cut)]
    for place in sorted(lowest, key=lambda place: offered[place]):
        at = bisect(bounds, place)
        slopes = cut[bounds[at - 1] + 1 : place + 1], cut[place : bounds[at]]
        if all(
            len(slope) >= shortest and slope.max() > LOCAL_MINIMUM_RATIO * offered[place] for slope in slopes
        ):
            bounds.insert(at, place)
    return bounds[1:-1]


@formula
def _next_side(side: Ints, rank: Floats, piece: Ints, *, place: Longs) -> Ints:
    return side + (rank > place.take(piece)).astype(np.int32)


@formula
def _indicator(side: Ints, target: int) -> Floats:
    return cast(Floats, (side == target).astype(np.float64))


@formula
def _prefers_target(side: Ints, attachment: Floats, degree: Floats, own: int) -> Longs:
    return cast(Longs, ((side == own) & (2 * attachment > degree)).astype(np.int64))


@formula
def _moved(
    side: Ints,
    drawn: Longs,
    so_far: Longs,
    piece: Ints,
    target: np.int32,
    *,
    bounds: Longs,
    drawn_before: Longs,
    spare: Longs,
    still_spare: Longs,
) -> Ints:
    """Return the sides after the first `spare` vertices that are drawn in each piece have moved."""
    limit = drawn_before.take(bounds.take(piece)) + spare.take(piece)
    still_spare[piece] = np.maximum(limit - drawn_before.take(bounds.take(piece + 1)), 0)
    return np.where((drawn > 0) & (so_far <= limit), target, side)


def split(pieces: Pieces, sweep: Sweep, sparse: Flags) -> Ints:
    """Return each vertex's side in its piece, of two or more.

    It means nothing in a piece with no sparse prefix.

    To lighten the cuts, each side in turn takes the vertices that have most of their weight in it. A side
    gives up a quarter at most, so the split stays about as balanced.
    """
    graph, segments = pieces.graph, pieces.segments
    ops = graph.ops
    places = _places(segments, sweep, sparse)
    # Several cuts at once spare passes over the edges.
    if pieces.count == 1 and graph.m >= LARGE_GRAPH_ENTRIES:
        places = np.array(_with_local_minima(ops, sweep, sparse, places[:, 0].tolist()))[:, None]
    side = graph.xp.zeros(graph.n, np.int32)
    for place in ops.upload(places):
        side = _next_side(ops, side, sweep.rank, segments.index, place=place)
    side_sizes = np.diff([segments.starts[:-1] - 1, *places, segments.starts[1:] - 1], axis=0)
    spare = list(ops.upload(side_sizes // BALANCE_FACTOR))
    for target in range(len(spare)):
        attachment = spectral_primitives(ops).sum_rows(graph.csr, _indicator(ops, side, target), pieces.scale)
        for own in sorted(set(range(len(spare))) - {target}):
            drawn = _prefers_target(ops, side, attachment, pieces.degree, own)
            before = starts_of(ops, drawn)
            still_spare = ops.xp.empty(pieces.count, np.int64)
            tables = {"bounds": segments.bounds, "drawn_before": before, "spare": spare[own]}
            side = _moved(
                ops,
                side,
                drawn,
                before[1:],
                segments.index,
                np.int32(target),
                **tables,
                still_spare=still_spare,
            )
            spare[own] = still_spare
    return side
