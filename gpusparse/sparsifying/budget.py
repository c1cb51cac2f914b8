"""The budget mode: importance by strength and degree, stratified sampling, then degree matching."""

import numpy as np

from cpu_fallback.jit import Array, kernel, or_empty, weight_at
from cpu_fallback.threads import over_ranges, over_rows

from .. import progress
from ..backend import Purpose, host
from ..edgelist import Csr
from ..errors import InputError
from ..graph import Graph
from ..strengths import lower_bounds
from ..structure import Incidence, edge_of, incidence, vertex_weights
from .backbone import backbone
from .locality import bisection_order, embed
from .proven import subgraph
from .result import Recipe, Sparsifier

CERTAIN = 2**31  # The share of an edge that is sure to be kept.
PROMISE = "The components are kept. No error is promised: audit measures it."
import os
X = lambda k, d: float(os.environ.get(k, d))


def sparsify_to_budget(g: Graph, budget: int, seed: int, match_degrees: bool) -> Sparsifier:
    csr = g._csr
    if budget >= g.m:
        return Sparsifier(csr, g, Recipe("budget", seed, g.m, g.m, "Every cut is exact: the budget holds all edges."))
    out, into = vertex_weights(csr)
    if not g.directed:
        out = into = out + into
    score = lower_bounds(csr, g._integral, slack=X("SL", 2.0))
    over_rows(_importance, csr.indptr, csr.indices, or_empty(csr.weight), out, into, score, X("KW", 1))

    progress.report("Sampling edges")
    lists = incidence(csr)
    forced = _forced_edges(g, lists, score, budget, match_degrees)
    certain = np.flatnonzero(forced)
    own_score = score[certain]
    score[certain] = 0
    rho = _fit(score, budget - len(certain))
    shares = np.empty(g.m, np.uint32)
    over_ranges(_shares, g.m, g.m, score, rho * CERTAIN, shares)
    del score, forced
    order = _stratified_order(g, lists, shares, certain, budget, out, into, seed)
    del lists
    offset = int(host().random_words(0, 1, seed, Purpose.SYSTEMATIC.stream())[0]) % CERTAIN
    drawn = order[g._ops.download(g._ops.sample_systematic(shares.take(order), offset))]
    del order

    kept = np.concatenate([certain, drawn])
    kept.sort()
    probability = shares[kept] / CERTAIN
    fixed = np.searchsorted(kept, certain)
    probability[fixed] = 1
    result = subgraph(csr, kept, (1 if csr.weight is None else csr.weight[kept]) / probability)
    if match_degrees:
        probability[fixed] = np.minimum(rho * own_score, 1)
        result = _match(g, result, 1 - probability, np.stack([out, into] if g.directed else [out]))
    return Sparsifier(result, g, Recipe("budget", seed, g.m, budget, PROMISE, rho=rho))


@kernel
def _importance(
    first: int, last: int, indptr: Array, indices: Array, weight: Array, out: Array, into: Array, score: Array, kw: float
) -> None:
    """Turn strengths into weight·(1/strength + 1/(2·tail's out-weight) + 1/(2·head's in-weight)); 0 for loops."""
    for tail in range(first, last):
        for edge in range(np.uint64(indptr[tail]), np.uint64(indptr[tail + 1])):
            head, own = np.uint32(indices[edge]), weight_at(weight, edge)
            value = kw * own / score[edge] + (own / out[tail] + own / into[head]) / 2
            score[edge] = max(value, 1e-200) if head != tail else 0.0


def _forced_edges(g: Graph, lists: Incidence, score: Array, budget: int, match_degrees: bool) -> Array:
    """The backbone, and the loops too unless they would crowd out the edges that cross cuts."""
    forced = backbone(g._csr, lists, score, g.directed)
    loops = (score == 0) & ~forced
    needed, spare_loops = int(np.count_nonzero(forced)), int(np.count_nonzero(loops))
    others = g.m - needed - spare_loops
    least = needed + (others > 0 and not match_degrees)  # An unbiased sample must give each edge a chance.
    if budget < least:
        raise InputError(
            f"a budget of {budget:,} edges is too small to keep the components connected and an arc in and "
            f"out of each vertex; edges={least} works"
        )
    room = budget - needed
    forced[np.flatnonzero(loops)[: spare_loops if 2 * spare_loops <= room else max(0, room - others)]] = True
    return forced


@kernel
def _histogram(start: int, stop: int, score: Array) -> Array:
    """Counts and sums of the scores by their leading bits."""
    bins, bits = np.zeros((2**14 + 64, 2)), score.view(np.uint64)
    for edge in range(np.uint64(start), np.uint64(stop)):
        bins[bits[edge] >> np.uint64(48), 0] += 1
        bins[bits[edge] >> np.uint64(48), 1] += score[edge]
    return bins


@kernel
def _split_at(score: Array, rho: float) -> tuple[int, float]:
    capped, rest = 0, 0.0
    for value in score:
        capped += value * rho >= 1
        rest += value if value * rho < 1 else 0.0
    return capped, rest


def _fit(score: Array, count: int) -> float:
    """The ρ with Σ min(1, ρ·score) = count, less the room that rounding the shares can take."""
    target = count - len(score) / CERTAIN - 1e-7 * count ** 0.5
    if count == 0:
        return 0.0
    counts, sums = _histogram(0, len(score), score)[1:].T
    if count >= counts.sum():
        return 1e250
    # Each split into capped and uncapped scores gives a ρ that is too low or right; so does each Newton step.
    below, above = np.cumsum(sums), counts.sum() - np.cumsum(counts)
    rho, previous = float(((target - above)[below > 0] / below[below > 0]).max()), 0.0
    while rho > previous * (1 + 1e-6):
        capped, rest = _split_at(score, rho)
        rho, previous = (target - capped) / rest, rho
    return rho


@kernel
def _shares(start: int, stop: int, score: Array, scale: float, out: Array) -> None:
    for edge in range(np.uint64(start), np.uint64(stop)):
        out[edge] = min(max(score[edge] * scale, 1.0), CERTAIN) if score[edge] * scale > 0 else 0


@kernel
def _deal_edges(
    vertices: Array, lists: Incidence, out: Array, into: Array, two_rows: bool, rows: Array, order: Array, mode: float
) -> None:
    """Give each edge to the end at which it weighs more, visiting the other ends in order.

    A row is (cursor, start, stop). With no `order`, the cursors only count.
    """
    for vertex in vertices:
        for entry in range(lists.indptr[vertex], lists.indptr[vertex + 1]):
            other, leaves = np.uint32(lists.neighbor[np.uint64(entry)]), entry < lists.middle[vertex]
            if (into[other] < out[vertex] * mode) if leaves else (out[other] * mode <= into[vertex]):
                row = rows[np.uint64(2 * np.int64(other) + (leaves & two_rows))]
                if order.size:
                    order[np.uint64(row[0])] = edge_of(lists.edge[np.uint64(entry)])
                row[0] = row[1] if row[0] + 1 == row[2] else row[0] + 1


def _stratified_order(
    g: Graph, lists: Incidence, shares: Array, certain: Array, budget: int, out: Array, into: Array, seed: int
) -> Array:
    """The edges by vertex and then by the locality of the other end, each vertex's list rotated at random."""
    vertices = _locality(g, shares, certain, budget)
    rows = np.zeros((2 * g.n, 3), np.int32)
    _deal_edges(vertices, lists, out, into, g.directed, rows, np.empty(0, np.int32), X("MODE", 1))
    sequence = np.concatenate([2 * vertices, 2 * vertices + 1])
    sizes = rows[sequence, 0].astype(np.int64)
    stops = np.cumsum(sizes)
    turns = (host().random_words(0, 2 * g.n, seed, Purpose.ROTATION.stream()) >> 32).astype(np.int64) * sizes >> 32
    rows[sequence] = np.stack([stops - sizes + turns, stops - sizes, stops], axis=1)
    order = np.empty(g.m, np.int32)
    _deal_edges(vertices, lists, out, into, g.directed, rows, order, X("MODE", 1))
    return order


def _locality(g: Graph, shares: Array, certain: Array, budget: int) -> Array:
    """The vertices ordered by an embedding of a pilot sample, which does not depend on the seed."""
    steps = min(int(X("STEPS", 8)), (30_000_000 + g.m // 2) // (min(budget, 40 * g.n) + 30 * g.n))
    if budget < 3 * g.n or steps < 3:  # Too few samples a vertex to stratify, or too dear.
        return np.arange(g.n)
    thinned = shares // np.uint32(max(1, budget // (40 * g.n)))
    thinned[certain] = CERTAIN
    pilot = host().sample_systematic(thinned, 0)
    weight = (1 if g._csr.weight is None else g._csr.weight[pilot]) / thinned[pilot]
    tails = (np.searchsorted(g._csr.indptr, pilot, side="right") - 1).astype(np.int32)
    return bisection_order(embed(tails, g._csr.indices[pilot], weight / weight.max(), g.n, steps))


def _match(g: Graph, sample: Csr, flex: Array, targets: Array) -> Csr:
    """Restore the vertices' weights, moving most those edges that were least sure to be kept."""
    progress.report("Matching degrees")
    ops, tails, weight = g._ops, sample.tails(), sample.weights()
    crossing = tails != sample.indices
    tails, heads, moved, flex = (array[crossing] for array in (tails, sample.indices, weight, flex))
    resident = ops.upload(tails), ops.upload(heads)
    for floor in (1e-6, 1e-6, 1e-2, 1e-1, 1, 1, 1, 1, 1, 1)[: max(3, 300_000_000 // (12 * len(moved) + 1))]:
        moved = ops.download(ops.match_degrees(*resident, moved, np.maximum(flex, floor), targets, 12))
        held = np.stack([np.bincount(tails, moved, g.n), np.bincount(heads, moved, g.n)])
        if (abs((held if g.directed else held.sum(axis=0)) - targets) <= 1e-3 * targets).all():
            break
    weight[crossing] = moved
    return Csr(sample.indptr, sample.indices, weight)
