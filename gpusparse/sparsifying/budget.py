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
from ..structure import vertex_weights
from .backbone import backbone
from .locality import bisection_order, embed
from .proven import subgraph
from .result import Recipe, Sparsifier

CERTAIN = 2**31  # The share of an edge that is sure to be kept.
PASSES, ROUNDS = 12, 16
LEAST_FLEX = (1e-6, 1e-4, 1e-2, 1e-1, 1.0)  # Sure edges move only when the others have stopped helping.
PROMISE = "The components are kept. No error is promised: audit measures it."


def sparsify_to_budget(g: Graph, budget: int, seed: int, match_degrees: bool) -> Sparsifier:
    csr = g._csr
    if budget >= g.m:
        return Sparsifier(
            csr, g, Recipe("budget", seed, g.m, g.m, "Every cut is exact: the budget holds all edges.")
        )
    out, into = vertex_weights(csr)
    if not g.directed:
        out = into = out + into
    score = lower_bounds(csr, g._integral, slack=2.0)
    over_rows(_importance, csr.indptr, csr.indices, or_empty(csr.weight), out, into, score)

    progress.report("Sampling edges")
    certain = _forced_edges(g, score, budget, match_degrees)
    own_score, bridges = score[certain], np.flatnonzero(score >= 0.5)
    score[certain] = 0
    rho = _fit(score, budget - len(certain))
    shares = np.empty(g.m, np.uint32)
    over_ranges(_shares, g.m, g.m, score, rho * CERTAIN, shares)
    del score
    order, ordered = np.empty(g.m, np.int32), np.empty(g.m, np.uint32)
    turns = host().random_words(0, g.n, seed, Purpose.ROTATION.stream())
    place = _locality(g, shares, certain, budget)
    over_rows(_stratify, csr.indptr, csr.indices, place, turns, shares, order, ordered)
    offset = int(host().random_words(0, 1, seed, Purpose.SYSTEMATIC.stream())[0]) % CERTAIN
    drawn = order[g._ops.download(g._ops.sample_systematic(ordered, offset))]
    del order, ordered

    kept = np.concatenate([certain, drawn])
    kept.sort()
    probability = shares[kept] / CERTAIN
    fixed = np.searchsorted(kept, certain)
    probability[fixed] = 1
    original = np.ones(len(kept)) if csr.weight is None else csr.weight[kept]
    result = subgraph(csr, kept, original / probability)
    if match_degrees:
        probability[fixed] = np.minimum(rho * own_score, 1)
        # An edge that may be most of a cut is the last to move.
        give = np.where(np.isin(kept, bridges, assume_unique=True, kind="table"), 1e-2, 1.0)
        targets = np.stack([out, into] if g.directed else [out])
        result = _match(g, result, original / 8, 1 - probability, give, targets)
    return Sparsifier(result, g, Recipe("budget", seed, g.m, budget, PROMISE, rho=rho))


@kernel
def _importance(
    first: int, last: int, indptr: Array, indices: Array, weight: Array, out: Array, into: Array, score: Array
) -> None:
    """Turn strengths into weight·(1/strength + 1/tail's out-weight + 1/head's in-weight)/2; 0 for loops.

    The quick bounds are about half the true strengths, which is why their term is halved too.
    """
    for tail in range(first, last):
        for edge in range(np.uint64(indptr[tail]), np.uint64(indptr[tail + 1])):
            head, own = np.uint32(indices[edge]), weight_at(weight, edge)
            value = (own / score[edge] + own / out[tail] + own / into[head]) / 2
            score[edge] = max(value, 1e-200) if head != tail else 0.0


def _forced_edges(g: Graph, score: Array, budget: int, match_degrees: bool) -> Array:
    """The backbone, and the loops too unless they would crowd out the edges that cross cuts."""
    forced = backbone(g._csr, score, g.directed)
    loops = np.setdiff1d(np.flatnonzero(score == 0), forced[score[forced] == 0], assume_unique=True)
    needed, spare_loops = len(forced), len(loops)
    others = g.m - needed - spare_loops
    least = needed + (others > 0 and not match_degrees)  # An unbiased sample must give each edge a chance.
    if budget < least:
        raise InputError(
            f"a budget of {budget:,} edges is too small to keep the components connected and an arc in and "
            f"out of each vertex; edges={least} works"
        )
    room = budget - needed
    loops = loops[: spare_loops if 2 * spare_loops <= room else max(0, room - others)]
    return np.sort(np.concatenate([forced, loops]))


@kernel
def _histogram(score: Array) -> Array:
    """Counts and sums of the scores by their leading bits."""
    bins, bits = np.zeros((2**14 + 64, 2)), score.view(np.uint64)
    for edge in range(np.uint64(0), np.uint64(score.size)):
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
    target = count - len(score) / CERTAIN - 1e-7 * count**0.5
    if count == 0:
        return 0.0
    counts, sums = _histogram(score)[1:].T
    if count >= counts.sum():
        return 1e250
    # Each split into capped and uncapped scores gives a ρ that is too low or right; so does each Newton step.
    below, above = np.cumsum(sums), counts.sum() - np.cumsum(counts)
    rho, previous = float(((target - above)[below > 0] / below[below > 0]).max()), 0.0
    if not counts[np.float64(0.9 / rho).view(np.int64) >> 48 :].any():
        return rho  # Nothing is capped.
    while rho > previous * (1 + 1e-6):
        capped, rest = _split_at(score, rho)
        rho, previous = (target - capped) / rest, rho
    return rho


@kernel
def _shares(start: int, stop: int, score: Array, scale: float, out: Array) -> None:
    for edge in range(np.uint64(start), np.uint64(stop)):
        out[edge] = min(max(score[edge] * scale, 1.0), CERTAIN) if score[edge] * scale > 0 else 0


@kernel
def _stratify(
    first: int, last: int, indptr: Array, indices: Array, place: Array, turns: Array, shares: Array,
    order: Array, ordered: Array,
) -> None:  # fmt: skip
    """Sort each row into buckets by its heads' 12-bit `place`, if there is one, and rotate it at random.

    Without the rotation, rows that are alike would all pick the same heads.
    """
    cursor = np.empty(4097, np.int64)
    for tail in range(first, last):
        start, stop = indptr[tail], indptr[tail + 1]
        shift = 12
        while shift and place.size and 2 << 12 - shift < stop - start:
            shift -= 1
        cursor[: (4096 >> shift) + 1] = 0
        cursor[0] = start + (np.int64(turns[tail] >> np.uint64(33)) * (stop - start) >> 31)
        for edge in range(np.uint64(start), np.uint64(stop if shift < 12 else start)):
            cursor[np.uint64((place[np.uint32(indices[edge])] >> shift) + 1)] += 1
        for bucket in range(4096 >> shift):
            cursor[bucket + 1] += cursor[bucket]
        for edge in range(np.uint64(start), np.uint64(stop)):
            own = np.uint64(place[np.uint32(indices[edge])] >> shift if shift < 12 else 0)
            at = cursor[own]
            cursor[own] = at + 1
            at = np.uint64(at if at < stop else at - (stop - start))
            order[at], ordered[at] = edge, shares[edge]


def _locality(g: Graph, shares: Array, certain: Array, budget: int) -> Array:
    """Each vertex's place, in 4,096ths, in an order found from a pilot sample that ignores the seed."""
    steps = min(8, (30_000_000 + g.m // 2) // (min(budget, 40 * g.n) + 30 * g.n))
    if budget < 3 * g.n or steps < 3:  # Too few samples a vertex to stratify, or too dear.
        return np.empty(0, np.uint16)
    thinned = shares // np.uint32(max(1, budget // (40 * g.n)))
    thinned[certain] = CERTAIN
    pilot = host().sample_systematic(thinned, 0)
    weight = (1 if g._csr.weight is None else g._csr.weight[pilot]) / thinned[pilot]
    tails = np.repeat(np.arange(g.n, dtype=np.int32), np.diff(np.searchsorted(pilot, g._csr.indptr)))
    order = bisection_order(embed(tails, g._csr.indices[pilot], weight / weight.max(), g.n, steps))
    return (np.argsort(order) * 4096 // g.n).astype(np.uint16)


def _match(g: Graph, sample: Csr, floor: Array, flex: Array, give: Array, targets: Array) -> Csr:
    """Restore the vertices' weights, moving most those edges that were least sure to be kept.

    When progress stalls, the least `flex` is raised towards an edge's `give`.
    Where a sample cannot meet all targets some weights would dwindle for ever, so each has a `floor`.
    """
    progress.report("Matching degrees")
    ops, tails, weight = g._ops, sample.tails(), sample.weights()
    crossing = tails != sample.indices
    tails, heads, moved, flex, give, floor = (
        array[crossing] for array in (tails, sample.indices, weight, flex, give, floor)
    )
    if g.n > 2**14:  # Number the busiest vertices together, so that they stay in cache.
        busy = np.minimum(np.bincount(tails, minlength=g.n) + np.bincount(heads, minlength=g.n), 2**15 - 1)
        vertices = np.argsort(-np.frexp(busy)[1].astype(np.int8), kind="stable")[: np.count_nonzero(busy)]
        number = np.empty(g.n, np.int32)
        number[vertices] = np.arange(len(vertices))
        tails, heads, targets = number[tails], number[heads], np.ascontiguousarray(targets[:, vertices])
    resident, n = (ops.upload(tails), ops.upload(heads)), targets.shape[1]
    stalls, missing = 0, np.inf
    for _ in range(np.clip(30_000_000 // (PASSES * len(moved) + 1), 2, ROUNDS)):
        freedom = np.maximum(flex, give * LEAST_FLEX[min(stalls, len(LEAST_FLEX) - 1)])
        moved = ops.download(ops.match_degrees(*resident, moved, freedom, targets, PASSES))
        np.maximum(moved, floor, out=moved)
        held = np.stack([np.bincount(tails, moved, n), np.bincount(heads, moved, n)])
        error = abs((held if g.directed else held.sum(axis=0)) - targets) / np.where(targets > 0, targets, 1)
        if error.max(initial=0) <= 1e-3:
            break
        stalls, missing = stalls + (error.sum() > 0.7 * missing), error.sum()
    weight[crossing] = moved
    return Csr(sample.indptr, sample.indices, weight)
