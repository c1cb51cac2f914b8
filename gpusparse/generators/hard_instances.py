"""The graphs behind the paper's lower bounds, and its counterexample."""

import math
from typing import Any

import numpy as np

from .. import backend as backends
from .. import checks
from ..backend import Array, Purpose
from ..core.cuts import Cuts
from ..core.graph import Graph
from ..errors import InputError
from ..evaluating.measures import cut_values


def _cluster_count(n: int, size: int) -> int:
    if checks.integer("n", n, 0, checks.MAX_VERTICES) % size or n < 2 * size:
        raise InputError(
            f"n must be a multiple of the cluster size {size:,} and at least twice it, not {n:,}"
        )
    return n // size


def _complete(size: int, pairs: int) -> tuple[Array, Array]:
    """All arcs from each cluster to the next, sorted."""
    tails = np.repeat(np.arange(pairs * size), size)
    return tails, (tails // size + 1) * size + np.tile(np.arange(size), pairs * size)


def for_all_instance(
    n: int, beta: float, epsilon: float, seed: int = 0, *, backend: str | None = None
) -> Graph:
    """A random member of the family that forces Ω(nβ/ε) bits on for-all sketches.

    Clusters of k = β/ε vertices stand in a row. A matching of weight 1/ε leads to the next cluster, and
    each unit arc back is present with probability 1/2. For large k it is 8β-balanced with high probability.
    """
    size = round(checks.real("beta", beta, 1) / checks.fraction("epsilon", epsilon))
    heads, tails = _complete(size, _cluster_count(n, size) - 1)
    present = Purpose.GENERATOR.generator(checks.seed(seed)).integers(2, size=len(tails))
    matched = np.arange(n - size)
    weight = np.concatenate([present, np.full(n - size, 1 / epsilon)])
    return Graph.from_edges(np.r_[tails, matched], np.r_[heads, matched + size], weight, n, True, backend)


def block_size(beta: float, epsilon: float) -> int:
    return max(
        1, math.floor(math.sqrt(checks.real("beta", beta, 1) / checks.fraction("epsilon", epsilon)) + 1e-9)
    )


def encode_bits(bits: Any, beta: float, epsilon: float, *, backend: str | None = None) -> Graph:
    """The 3β-balanced graph that holds `bits`, from the Ω(n·√(β/ε)) bound on for-each sketches.

    Clusters of k = √(β/ε) vertices stand in a row. The k² arcs to the next cluster weigh 1 + a bit each, and
    a cycle of weight 1/ε runs through both. The bits are padded with zeros to a multiple of k².
    """
    size, bits = block_size(beta, epsilon), backends.to_host(backends.as_array("bits", bits))
    if bits.ndim != 1 or not bits.size or not np.isin(bits, (0, 1)).all():
        raise InputError("bits must be a non-empty, one-dimensional array of 0 and 1")
    pairs = -(-len(bits) // size**2)
    tails, heads = _complete(size, pairs)
    ring = np.arange(pairs)[:, None] * size + np.arange(2 * size)
    weight = np.r_[1.0 + bits, np.ones(len(tails) - len(bits)), np.full(ring.size, 1 / epsilon)]
    ends = np.r_[tails, ring.ravel()], np.r_[heads, np.roll(ring, -1, axis=1).ravel()]
    return Graph.from_edges(*ends, weight, (pairs + 1) * size, True, backend)


def decode_bits(summary: Any, beta: float, epsilon: float, count: int | None = None) -> Array:
    """The first `count` bits of `encode_bits`, by one cut query each to the graph, a sparsifier or a sketch.

    The query for the arc (u, v) is u, the rest of v's cluster, and all later clusters. Of the arcs that
    hold bits, only (u, v) leaves it.
    """
    size = block_size(beta, epsilon)
    tails, heads = _complete(size, _cluster_count(summary.n, size) - 1)
    count = len(tails) if count is None else checks.integer("count", count, 0, len(tails))
    blank, bits = encode_bits(np.zeros(len(tails), int), beta, epsilon), np.empty(count, bool)
    for start in range(0, count, 2048):
        span = slice(start, min(start + 2048, count))
        masks = np.arange(summary.n) >= (heads[span] // size * size)[:, None]
        masks[np.arange(len(masks)), tails[span]] = True
        masks[np.arange(len(masks)), heads[span]] = False
        cuts = Cuts.from_masks(masks)
        values = cut_values(summary, cuts) if isinstance(summary, Graph) else summary.query(cuts).values
        bits[span] = values - cut_values(blank, cuts) > 0.5
    return bits


def connectivity_counterexample(n: int, *, backend: str | None = None) -> Graph:
    """A perfect matching from the first half of the vertices to the second, and every arc back."""
    half = checks.integer("n", n, 4, 2**16) // 2
    if n % 2:
        raise InputError(f"n must be even, not {n:,}")
    heads, tails = _complete(half, 1)
    return Graph.from_edges(np.r_[tails, :half], np.r_[heads, half:n], None, n, True, backend)


def connectivity_sample(n: int, oversampling: float, seed: int = 0, *, backend: str | None = None) -> Graph:
    """The counterexample with each arc kept with probability `oversampling` / its directed connectivity.

    That is no sparsifier: a vertex of the second half, with its out-neighbours here, has far too small a cut.
    """
    src, dst, _ = connectivity_counterexample(n).edges()
    connectivity = np.where(src < dst, 1, np.where(src == dst + n // 2, n // 2, n // 2 - 1))
    probability = np.minimum(1, checks.real("oversampling", oversampling, 1) / connectivity)
    kept = backends.host(backend, len(src)).sample_edges(
        probability, checks.seed(seed), Purpose.BERNOULLI.stream()
    )
    return Graph.from_edges(src[kept], dst[kept], 1 / probability[kept], n, True, backend)
