"""The graphs behind the paper's lower bounds, and its counterexample."""

from __future__ import annotations

import math
from typing import Protocol

import numpy as np

from .. import backend as backends, checks
from ..arrays import BackendName, Flags, Floats, Longs, VectorLike
from ..backend import RandomStream
from ..core.cuts import Cuts
from ..core.graph import Graph
from ..errors import InputError
from ..evaluating.measures import cut_values
from ..sampling.primitives import primitives as sampling_primitives


class Answers(Protocol):
    @property
    def values(self) -> Floats: ...


class Queryable(Protocol):
    """A `Sketch`, or anything else that answers as one does."""

    @property
    def n(self) -> int: ...
    def query(self, cuts: Cuts, /) -> Answers: ...


def _cluster_count(n: int, size: int) -> int:
    if checks.integer("n", n, 0, checks.MAX_VERTICES) % size or n < 2 * size:
        raise InputError(
            f"n must be a multiple of the cluster size {size:,} and at least twice it, not {n:,}"
        )
    return n // size


def _complete(size: int, pairs: int) -> tuple[Longs, Longs]:
    """Return all arcs from each cluster to the next, sorted."""
    tails = np.repeat(np.arange(pairs * size), size)
    return tails, (tails // size + 1) * size + np.tile(np.arange(size), pairs * size)


def for_all_instance(
    n: int, beta: float, epsilon: float, seed: int = 0, *, backend: BackendName | None = None
) -> Graph:
    """Draw a member of the family that forces Ω(nβ/ε) bits on a sketch of all cuts.

    Clusters of k = β/ε vertices stand in a row. A matching of weight 1/ε leads to the next cluster, and each
    unit arc back is present with probability 1/2. For large k it is 8β-balanced with high probability.

    Parameters
    ----------
    n : int
        The number of vertices: a multiple of k, and at least 2k.
    beta : float
        β, at least 1.
    epsilon : float
        ε, between 0 and 1.
    seed : int
        One seed gives one graph, on every backend.
    backend : {"cuda", "numba", "numpy"}, optional
        As for `Graph.from_edges`.

    Returns
    -------
    Graph
        The graph.

    Raises
    ------
    InputError
        If n is no such multiple.

    References
    ----------
    Cen, Cheng, Panigrahi and Sun, "Sparsification of Directed Graphs via Cut Balance", ICALP 2021,
    arXiv:2006.01975.

    Examples
    --------
    >>> import gpusparse as gs
    >>> gs.generators.for_all_instance(16, 2, 0.5).n
    16
    """
    size = round(checks.real("beta", beta, 1) / checks.fraction("epsilon", epsilon))
    heads, tails = _complete(size, _cluster_count(n, size) - 1)
    present = RandomStream.GENERATOR.generator(checks.seed(seed)).integers(2, size=len(tails))
    matched = np.arange(n - size)
    weight = np.concatenate([present, np.full(n - size, 1 / epsilon)])
    return Graph.from_edges(np.r_[tails, matched], np.r_[heads, matched + size], weight, n, True, backend)


def block_size(beta: float, epsilon: float) -> int:
    return max(
        1, math.floor(math.sqrt(checks.real("beta", beta, 1) / checks.fraction("epsilon", epsilon)) + 1e-9)
    )


def encode_bits(
    bits: VectorLike, beta: float, epsilon: float, *, backend: BackendName | None = None
) -> Graph:
    """Build the 3β-balanced graph that holds some bits, from the Ω(n·√(β/ε)) bound on sketches of each cut.

    Clusters of k = √(β/ε) vertices stand in a row. The k² arcs to the next cluster weigh 1 + a bit each, and
    a cycle of weight 1/ε runs through both.

    Parameters
    ----------
    bits : array of 0 and 1
        They are padded with zeros to a multiple of k².
    beta : float
        β, at least 1.
    epsilon : float
        ε, between 0 and 1.
    backend : {"cuda", "numba", "numpy"}, optional
        As for `Graph.from_edges`.

    Returns
    -------
    Graph
        The graph.

    Raises
    ------
    InputError
        If there are no bits, or other values among them.

    References
    ----------
    Cen, Cheng, Panigrahi and Sun, "Sparsification of Directed Graphs via Cut Balance", ICALP 2021,
    arXiv:2006.01975.

    Examples
    --------
    >>> import gpusparse as gs
    >>> gs.generators.encode_bits([1, 0, 1, 1], 2, 0.5).n
    4
    """
    size = block_size(beta, epsilon)
    array = backends.to_host(backends.as_array("bits", bits))
    if array.ndim != 1 or not array.size or not np.isin(array, (0, 1)).all():
        raise InputError("bits must be a non-empty, one-dimensional array of 0 and 1")
    pairs = -(-len(array) // size**2)
    tails, heads = _complete(size, pairs)
    ring = np.arange(pairs)[:, None] * size + np.arange(2 * size)
    weight = np.r_[1.0 + array, np.ones(len(tails) - len(array)), np.full(ring.size, 1 / epsilon)]
    ends = np.r_[tails, ring.ravel()], np.r_[heads, np.roll(ring, -1, axis=1).ravel()]
    return Graph.from_edges(*ends, weight, (pairs + 1) * size, True, backend)


def decode_bits(summary: Graph | Queryable, beta: float, epsilon: float, count: int | None = None) -> Flags:
    """Read the bits of `encode_bits` back, by one cut query each.

    The query for the arc (u, v) is u, the rest of v's cluster, and all later clusters. Of the arcs that hold
    bits, only (u, v) leaves it.

    Parameters
    ----------
    summary : Graph or Sketch
        The graph of `encode_bits`, or a sparsifier or a sketch of it.
    beta : float
        β, at least 1.
    epsilon : float
        ε, between 0 and 1.
    count : int, optional
        How many bits to read. By default all, with the padding.

    Returns
    -------
    ndarray of bool
        The bits.

    Raises
    ------
    InputError
        If the summary's size does not fit β and ε, or `count`.

    References
    ----------
    Cen, Cheng, Panigrahi and Sun, "Sparsification of Directed Graphs via Cut Balance", ICALP 2021,
    arXiv:2006.01975.

    Examples
    --------
    >>> import gpusparse as gs
    >>> g = gs.generators.encode_bits([1, 0, 1, 1], 2, 0.5)
    >>> gs.generators.decode_bits(g, 2, 0.5)
    array([ True, False,  True,  True])
    """
    size = block_size(beta, epsilon)
    tails, heads = _complete(size, _cluster_count(summary.n, size) - 1)
    count = len(tails) if count is None else checks.integer("count", count, 0, len(tails))
    blank = encode_bits(np.zeros(len(tails), int), beta, epsilon)
    bits = np.empty(count, bool)
    for start in range(0, count, 2048):
        span = slice(start, min(start + 2048, count))
        masks = np.arange(summary.n) >= (heads[span] // size * size)[:, None]
        masks[np.arange(len(masks)), tails[span]] = True
        masks[np.arange(len(masks)), heads[span]] = False
        cuts = Cuts.from_masks(masks)
        values = cut_values(summary, cuts) if isinstance(summary, Graph) else summary.query(cuts).values
        bits[span] = values - cut_values(blank, cuts) > 0.5
    return bits


def connectivity_counterexample(n: int, *, backend: BackendName | None = None) -> Graph:
    """Build the graph on which sampling by directed connectivity fails.

    It has a perfect matching from the first half of the vertices to the second, and every arc back.

    Parameters
    ----------
    n : int
        The number of vertices, which is even.
    backend : {"cuda", "numba", "numpy"}, optional
        As for `Graph.from_edges`.

    Returns
    -------
    Graph
        The graph.

    Raises
    ------
    InputError
        If n is odd or out of range.

    References
    ----------
    Cen, Cheng, Panigrahi and Sun, "Sparsification of Directed Graphs via Cut Balance", ICALP 2021,
    arXiv:2006.01975.

    Examples
    --------
    >>> import gpusparse as gs
    >>> gs.generators.connectivity_counterexample(8).m
    20
    """
    half = checks.integer("n", n, 4, 2**16) // 2
    if n % 2:
        raise InputError(f"n must be even, not {n:,}")
    heads, tails = _complete(half, 1)
    return Graph.from_edges(np.r_[tails, :half], np.r_[heads, half:n], None, n, True, backend)


def connectivity_sample(
    n: int, oversampling: float, seed: int = 0, *, backend: BackendName | None = None
) -> Graph:
    """Sample `connectivity_counterexample` by directed connectivity.

    That is no sparsifier: a vertex of the second half, with its out-neighbours here, has far too small a cut.

    Parameters
    ----------
    n : int
        The number of vertices, which is even.
    oversampling : float
        An arc is kept with this probability over its directed connectivity.
    seed : int
        One seed gives one graph, on every backend.
    backend : {"cuda", "numba", "numpy"}, optional
        As for `Graph.from_edges`.

    Returns
    -------
    Graph
        The graph.

    Raises
    ------
    InputError
        If n is odd, or an argument is out of range.

    References
    ----------
    Cen, Cheng, Panigrahi and Sun, "Sparsification of Directed Graphs via Cut Balance", ICALP 2021,
    arXiv:2006.01975.

    Examples
    --------
    >>> import gpusparse as gs
    >>> gs.generators.connectivity_sample(200, 5).m < 1000
    True
    """
    src, dst, _ = connectivity_counterexample(n).edges()
    connectivity = np.where(src < dst, 1, np.where(src == dst + n // 2, n // 2, n // 2 - 1))
    probability = np.minimum(1, checks.real("oversampling", oversampling, 1) / connectivity)
    kept = sampling_primitives(backends.host(backend, len(src))).sample_bernoulli(
        probability, checks.seed(seed), RandomStream.BERNOULLI.stream()
    )
    return Graph.from_edges(src[kept], dst[kept], 1 / probability[kept], n, True, backend)
