"""Slow and obvious versions of what the library computes, and small graphs to try them on."""

import math

import numpy as np
import scipy.sparse.csgraph

import gpusparse as gs
from bench.protocols import implementations
from gpusparse import backend as backends

from .optional import st

WEIGHTS = {
    "unit": lambda random, m: None,
    "byte": lambda random, m: random.integers(1, 256, m),
    "float": lambda random, m: random.random(m) + 0.1,
    "wide": lambda random, m: 10 ** random.uniform(-12, 12, m),
}


def all_masks(n):
    return (np.arange(2**n)[:, None] >> np.arange(n) & 1).astype(bool)


def by_definition(src, dst, weight, masks, direction="out"):
    weight = np.ones(len(src)) if weight is None else np.asarray(weight, float)
    tail, head = masks[:, src], masks[:, dst]
    crossing = {"out": tail & ~head, "in": head & ~tail, "both": tail ^ head}[direction]
    return np.array([math.fsum(weight[row]) for row in crossing]) if len(masks) < 600 else crossing @ weight


def cuts_of(g, masks, direction="out"):
    return by_definition(*g.edges(), masks, direction if g.directed else "both")


def adjacency(g):
    """The full matrix, from the list of edges. An undirected edge stands in it twice, and a loop once."""
    src, dst, weight = g.edges()
    matrix = np.zeros((g.n, g.n))
    matrix[src, dst] = weight
    if not g.directed:
        matrix[dst, src] = weight
    return matrix


def between(matrix, sets, others):
    """The correctly rounded sum of each set's rows in its other set's columns."""
    return np.array([math.fsum(matrix[np.ix_(*pair)].ravel()) for pair in zip(sets, others, strict=True)])


def random_graph(seed, n, m, weights="unit", directed=True, backend=None):
    src, dst, weight = multigraph(seed, n, m, weights)
    ends = (src, dst) if directed else np.sort([src, dst], axis=0)
    return gs.Graph.from_edges(*ends, weight, n, directed, backend)


def multigraph(seed, n, m, weights="unit"):
    """Edge arrays with loops and parallel edges."""
    random = np.random.default_rng(seed)
    return random.integers(n, size=m), random.integers(n, size=m), WEIGHTS[weights](random, m)


@st.composite
def graphs(draw, largest=8, directed=(True, False), weights=tuple(WEIGHTS), smallest=1):
    n = draw(st.integers(smallest, largest))
    edges = multigraph(
        draw(st.integers(0, 2**32)), n, draw(st.integers(0, 6 * n)), draw(st.sampled_from(weights))
    )
    if not (one_way := draw(st.sampled_from(directed))):  # Else both ways may be listed, which is warned of.
        edges = *np.sort(edges[:2], axis=0), edges[2]
    return gs.Graph.from_edges(*edges, n=n, directed=one_way)


def strengths(g):
    """The definition: the best connectivity among all induced subgraphs that hold the edge."""
    src, dst, weight = g.edges()
    masks, best = all_masks(g.n), np.where(src == dst, np.inf, 0)
    numbers, crossing = np.arange(2**g.n), masks[:, src] ^ masks[:, dst]
    for subset, mask in enumerate(masks):
        inside = mask[src] & mask[dst]
        sides = (numbers & ~subset == 0) & (numbers != 0) & (numbers != subset)
        if sides.any():
            best[inside] = np.maximum(best[inside], (crossing[sides] @ (weight * inside)).min())
    return best


def balance(g):
    out, into = (cuts_of(g, all_masks(g.n), direction) for direction in ("out", "in"))
    return max([a / b if b else np.inf for a, b in zip(out, into, strict=True) if a], default=1.0)


def components(g, connection):
    """Each vertex's lowest fellow."""
    labels = scipy.sparse.csgraph.connected_components(g.to_scipy(), connection=connection)[1]
    return np.unique(labels, return_index=True)[1][labels]


def degrees(g):
    src, dst, weight = g.edges()
    out, into = (np.bincount(ends, weight * (src != dst), g.n) for ends in (src, dst))
    return np.stack([out, into] if g.directed else [out + into])


def relative(found, true):
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(found == true, 0, abs(found - true) / true)


def union(*parts, n=None, directed=True):
    """A graph from triples of edge arrays."""
    return gs.Graph.from_edges(*map(np.concatenate, zip(*parts, strict=True)), n=n, directed=directed)


def shifted(g, offset, scale=1):
    src, dst, weight = g.edges()
    return src + offset, dst + offset, weight * scale


def by_label(g):
    src, dst, weight = g.edges()
    pairs = zip(g.labels[src].tolist(), g.labels[dst].tolist(), strict=True)
    return {
        pair if g.directed else frozenset(pair): value
        for pair, value in zip(pairs, weight.tolist(), strict=True)
    }


def assert_same(g, h):
    assert (g.directed, g.labels.tolist()) == (h.directed, h.labels.tolist())
    for ours, theirs in zip(g.edges(), h.edges(), strict=True):
        np.testing.assert_array_equal(ours, theirs)


def run(backend, primitive, *args):
    """Call a primitive with host arrays, which may lie inside records and lists, and give host arrays."""
    ops = backends.choose(backend)

    def each(value, move):
        if isinstance(value, tuple | list):
            items = [each(item, move) for item in value]
            return value._make(items) if hasattr(value, "_make") else items
        return move(value) if hasattr(value, "ndim") else value

    return each(
        getattr(implementations(backend)[primitive], primitive)(*each(args, ops.upload)), ops.download
    )
