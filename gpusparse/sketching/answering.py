"""Answer a batch of cuts from the arrays of a sketch.

A query sums the stored edges that cross a cut. For the paper's methods (Algorithms 4 and 6), the smaller side
of the cut in each part then counts its samples that cross: its out-samples if that side is S, and its
in-samples if it is the rest. Each sample stands for an equal share of its row's weight, which makes the
answer unbiased. For the spectral method the sample is summed with the stored edges, and then corrected.
"""

from typing import NamedTuple

from ..arrays import Direction, Floats
from ..backend import Backend
from ..backend.records import SpectralCorrections, Tables
from ..core.masks import CUTS_PER_TILE
from ..core.query_cache import QueryCache
from ..core.sets import Sets
from ..evaluating.batches import CutBatches
from ..evaluating.measures import sum_sets
from ..evaluating.primitives import edge_plan
from .primitives import primitives
from .rows.small_sets import Moments, RowIndex
from .spectral.queries import SHARES, MemberRows, correct_small_sets

# Each term of a direction is what leaves S or its complement. What enters S leaves its complement.
COMPLEMENTS = {"out": [False], "in": [True], "both": [False, True]}
# Up to this many sets times vertices, packing small sets should cost a device less than the dozens of
# launches that their members take. That is an estimate, and was not timed.
MAX_PACKED_DEVICE_BITS = 2**25


class Answers(NamedTuple):
    """The answers to some cuts, where the cuts came from."""

    values: Floats
    stderr: Floats
    # It bounds what the corrections lose to cancellation. Only intervals need it, so it is left on the
    # backend.
    rounding: Floats | None


def answer_by_rows(cache: QueryCache, tables: Tables, batches: CutBatches, direction: Direction) -> Answers:
    """Return the answers of a sketch by one of the paper's methods, or of one without samples."""
    directed = cache.edges.directed
    way: Direction = direction if directed else "both"
    complements = COMPLEMENTS[direction if directed else "out"] if len(tables.samples) else []
    sets = batches.small_sets(cache)
    found = (
        None if sets is None else _rows_of_small_sets(cache, tables, batches.backend, sets, way, complements)
    )
    values, variance = found or _rows_of_packed_cuts(cache, tables, batches, way, complements)
    return Answers(batches.where_asked(values), batches.where_asked(variance**0.5), None)


def _rows_of_small_sets(
    cache: QueryCache, tables: Tables, ops: Backend, sets: Sets, direction: Direction, complements: list[bool]
) -> Moments | None:
    """Return the answers for sets that are held by their members; None if one is too large for that."""
    values = sum_sets(cache, ops, sets, direction)
    variance = ops.xp.zeros(len(values))
    for complement in complements:
        index = cache.keep("rows", lambda: RowIndex.of(ops, tables, cache.edges.n))
        if (sampled := index.estimate(ops, sets, complement)) is None:
            return None
        values = values + sampled.mean
        variance = variance + sampled.variance
    return Moments(values, variance)


def _rows_of_packed_cuts(
    cache: QueryCache, tables: Tables, batches: CutBatches, direction: Direction, complements: list[bool]
) -> Moments:
    ops = batches.backend
    values = batches.results()
    variance = batches.results()
    for span, words in batches:
        count = span.stop - span.start
        if cache.edges.m:
            values[span] += edge_plan(cache, ops).sum_cuts(words, count, direction)
        for complement in complements:
            estimates, variances = primitives(ops).estimate_cuts(
                tables, words, cache.edges.directed, complement
            )
            values[span] += estimates[:count]
            variance[span] += variances[:count]
    return Moments(values, variance)


def answer_by_corrections(
    cache: QueryCache, corrections: SpectralCorrections, batches: CutBatches, direction: Direction
) -> Answers:
    """Return the answers of a spectral sketch, whose cache holds the stored edges and the sample."""
    ops = batches.backend
    way: Direction = direction if cache.edges.directed else "both"
    found = None
    is_quicker_packed = ops.ON_DEVICE and batches.count * batches.n <= MAX_PACKED_DEVICE_BITS
    if not is_quicker_packed and (sets := batches.small_sets(cache)) is not None:
        parts = range(len(corrections.mass))
        rows = cache.keep(
            "members", lambda: [MemberRows.of(ops, corrections, part, sets.n) for part in parts]
        )
        found = correct_small_sets(ops, corrections, rows, sets, sum_sets(cache, ops, sets, way), SHARES[way])
    if found is None:
        plan = cache.keep((ops.NAME, "corrections"), lambda: primitives(ops).plan_corrections(corrections))
        found = ops.xp.empty((len(Answers._fields), batches.count))
        for span, batch in batches:
            words = ops.upload(batch)
            count = span.stop - span.start
            # On a device, setting a few cuts apart from their tile would take one more launch.
            summed = CUTS_PER_TILE * len(words) if ops.ON_DEVICE else count
            sums = edge_plan(cache, ops).sum_cuts(words, summed, way)[:count]
            plan.correct_cuts(words, sums, *SHARES[way], found, span.start)
    values, stderr = batches.where_asked(found[:2])
    return Answers(values, stderr, found[2])
