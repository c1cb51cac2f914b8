"""Graphs whose worst cuts are known, and many sketches of one graph."""

import numpy as np

import gpusparse as gs
from gpusparse.core.base import labels_of
from gpusparse.core.graph import edges_of
from gpusparse.sketching.contents import Contents
from gpusparse.sketching.recipe import SketchRecipe
from gpusparse.sketching.spectral.planning import plan_for_error
from gpusparse.sketching.tables import join


def blocks(ties, size, directed=True, scales=None, seed=0):
    """Dense blocks. An edge from block a to b weighs about ties[a][b], times the lesser of their scales."""
    random = np.random.default_rng(seed)
    block = np.repeat(np.arange(len(ties)), size)
    weight = random.uniform(1, 2, (len(block),) * 2) * np.asarray(ties, float)[block][:, block]
    if scales is not None:
        weight *= np.minimum.outer(np.take(scales, block), np.take(scales, block))
    np.fill_diagonal(weight, 0)
    return gs.Graph.from_dense(weight if directed else np.triu(weight) + np.triu(weight).T, directed=directed)


def two_levels(weak, medium=0.25):
    """Two pairs of blocks. The cut between the pairs is `weak`, and those within a pair are `medium`."""
    return np.kron(np.eye(2), [[1 - weak, medium - weak], [medium - weak, 1 - weak]]) + weak


def hard_cuts(n, block_count):
    """Every union of blocks, alone and with strays; small and random sets; and all their complements."""
    random = np.random.default_rng(1)
    block = np.arange(n) * block_count // n
    unions = np.arange(1, 2**block_count - 1)[:, None] >> block & 1 > 0
    strays = unions ^ (random.random(unions.shape) < 2 / n)
    small = random.random((12, n)).argsort(axis=1) < np.repeat([1, 2, 3, 10], 3)[:, None]
    masks = np.vstack([unions, strays, small, random.random((4, n)) < 0.5])
    return np.vstack([masks, ~masks])


def planned(g, epsilon, delta):
    edges = edges_of(g)
    return plan_for_error(edges.select(edges.within()), epsilon, delta, seed=0, shards=1)


def drawn(g, plan, seed, change=lambda part: part):
    """The sketch that `gs.sketch` gives for this seed, without finding the vectors again."""
    stored, parts = plan.draw(seed)
    recipe = SketchRecipe("proven", "spectral", "")
    contents = Contents(stored, join(np, [], g.n), tuple(map(change, parts)), recipe)
    return gs.Sketch(contents, labels_of(g), "numpy")
