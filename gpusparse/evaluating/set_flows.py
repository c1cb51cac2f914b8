"""The weight from one set to another.

It is a cut of the bipartite double cover, which has each vertex once as a tail and once as a head. The tails
of S, with the heads that are not in T, make a set that exactly the arcs from S to T leave. So the cut kernels
sum it, and nothing is subtracted. Small sets need no cover: only their own rows are read.
"""

from collections.abc import Iterator
from itertools import repeat

import numpy as np

from .. import backend as backends, checks
from ..arrays import Direction, Floats, PackedCuts
from ..backend import Backend
from ..backend.records import Csr
from ..core.base import labels_of
from ..core.cuts import Cuts, CutsLike
from ..core.edges import Edges
from ..core.graph import Graph, cache_of
from ..core.masks import CUTS_PER_TILE, batch_size, empty_words, tile_count
from ..core.query_cache import QueryCache
from ..core.sets import Sets
from ..errors import InputError, warn
from .batches import CutBatches
from .primitives import EdgePlan, primitives

ALL_BITS = np.uint64(2**64 - 1)
# With more vertices the CPU takes one tile at a time, since fresh memory is slow to fill. It was tuned on
# `bench grouping`.
MAX_BATCHED_VERTICES = 2**16
MIN_PARALLEL_BYTES = 2**22  # A smaller copy does not pay for waking a thread.


def _arcs(cache: QueryCache, turned: bool = False) -> Edges:
    """Return the entries of the adjacency matrix, or of its transpose."""
    edges = cache.edges
    if edges.directed and not turned:
        return edges

    def merge() -> Edges:
        parts = [(edges.indices, edges.tails(), edges.weights())]
        if not edges.directed:
            forward = edges.select(edges.within())
            parts.append((forward.tails(), forward.indices, forward.weights()))
            if edges.m + forward.m > checks.MAX_EDGES:
                raise InputError(
                    f"flows between sets take at most {checks.MAX_EDGES // 2:,} undirected edges"
                )
        tails, heads, weight = (edges.xp.concatenate(arrays) for arrays in zip(*parts, strict=True))
        return edges.like(edges.ops.merge_edges(tails, heads, weight, edges.n))

    return cache.keep("entries of the transpose", merge)


def _first_head(n: int) -> int:
    """Return where the heads start in the double cover."""
    if 2 * (n + 8) > checks.MAX_VERTICES:
        raise InputError(f"flows between sets take at most {checks.MAX_VERTICES // 2 - 8:,} vertices")
    return -(-n // 8) * 8


def _cover_plan(cache: QueryCache, ops: Backend) -> EdgePlan:
    def lay_out() -> EdgePlan:
        arcs = _arcs(cache)
        half = _first_head(arcs.n)
        indptr = arcs.xp.concatenate([arcs.indptr, arcs.xp.full(2 * half - arcs.n, arcs.m, np.int64)])
        return primitives(ops).plan_edges(Csr(indptr, arcs.indices + np.int32(half), arcs.weight), half)

    return cache.keep((ops.NAME, "double cover"), lay_out)


def _lines(batches: CutBatches, size: int) -> Iterator[PackedCuts]:
    """Yield the words of each batch. A single set is in all cuts of every batch."""
    ops = batches.backend
    if batches.count == 1:
        return repeat((ops.upload(batches.mask()) * ALL_BITS)[None, :, None])
    return (ops.upload(words) for _, words in batches.in_batches(size))


def _fill_cover(ops: Backend, cover: PackedCuts, tails: PackedCuts, heads: PackedCuts) -> None:
    """Write the sets into the first half of the cover, and their targets' complements into the second."""
    n = tails.shape[1]
    half = cover.shape[1] // 2

    def fill(is_second: bool) -> None:
        if is_second:
            np.invert(heads, out=cover[:, half : half + n])
        else:
            cover[:, :n] = tails

    if ops.ON_DEVICE or cover.nbytes < MIN_PARALLEL_BYTES:
        fill(False)
        fill(True)
    else:
        backends.parallel_map(fill, [False, True])


def _sum_packed(cache: QueryCache, sources: CutBatches, targets: CutBatches, count: int) -> Floats:
    ops = sources.backend
    n = sources.n
    half = _first_head(n)
    plan = _cover_plan(cache, ops)
    if count == 1:
        mask = ops.xp.zeros(2 * half, bool)
        mask[:n] = ops.upload(sources.mask())
        mask[half : half + n] = ops.upload(targets.mask()) == 0
        return plan.sum_one_cut(mask, "out")
    # The cover is as large as a batch of cuts would be, so that it stays in the cache if they would.
    are_packed = all(isinstance(side.source, Cuts) or side.count == 1 for side in (sources, targets))
    size = batch_size(n // 2 if are_packed else n, ops)
    if n > MAX_BATCHED_VERTICES and not ops.ON_DEVICE:
        size = CUTS_PER_TILE
    values = ops.xp.empty(count, np.float64)
    cover = empty_words(tile_count(min(size, count)), 2 * half, ops)
    cover[:, n:half] = 0
    cover[:, half + n :] = 0
    batches = zip(range(0, count, size), _lines(sources, size), _lines(targets, size), strict=False)
    for start, tails, heads in batches:
        batch = min(size, count - start)
        words = cover[: tile_count(batch)]
        _fill_cover(ops, words, tails, heads)
        values[start : start + batch] = plan.sum_cuts(words, batch, "out")
    return values


def _sum_small(ops: Backend, arcs: Edges, sets: Sets, others: Sets) -> Floats:
    """Return the weight from each of some small sets to its other set, or to the only one."""
    all_members = sets._replace(starts=ops.upload(np.array([0, len(sets.members)])))
    asked = all_members if len(others.starts) == 2 else sets
    return sets.totals(ops, primitives(ops).sum_weight_to(arcs.csr, others, asked, True))


def _by_members(batches: CutBatches, cache: QueryCache) -> Sets | None:
    """Return small sets by their members, and so a single set of any size."""
    if batches.count != 1:
        return batches.small_sets(cache)
    ops = batches.backend
    members = ops.xp.flatnonzero(ops.upload(batches.mask())).astype(np.int32)
    return Sets(ops.upload(np.array([0, len(members)])), members, batches.n)


def _sum_flows(cache: QueryCache, sources: CutBatches, targets: CutBatches, count: int) -> Floats:
    """Return the weight from each source set to its target set, where the backend computes."""
    for own, other, turned in ((sources, targets, False), (targets, sources, True)):
        sets = own.small_sets(cache) if own.count == count else None
        if sets is not None and (others := _by_members(other, cache)) is not None:
            return _sum_small(own.backend, _arcs(cache, turned), sets, others)
    return _sum_packed(cache, sources, targets, count)


def flows_between(g: Graph, cuts: CutsLike, to: CutsLike, direction: Direction) -> Floats | np.float64:
    """Return what `cut_values` does for sets with their targets."""
    cache = cache_of(g)
    doubts: list[str] = []
    own, other = (CutBatches(sets, labels_of(g), cache.ops_for, doubts.append) for sets in (cuts, to))
    if doubts:
        warn("; ".join(dict.fromkeys(doubts)))
    if own.count != other.count and 1 not in (own.count, other.count):
        raise InputError(
            f"there are {own.count:,} sets, but {other.count:,} that they go to; give as many, or one for all"
        )
    count = other.count if own.count == 1 else own.count
    own.backend = other.backend = max(own, other, key=lambda batches: batches.work).backend
    own.on_device |= other.on_device
    own.single &= other.single
    first, second = (other, own) if direction == "in" else (own, other)
    values = _sum_flows(cache, first, second, count)
    if direction == "both" and g.directed:
        values += _sum_flows(cache, second, first, count)
    return own.deliver(values)
