"""Give a merged sample the strong components of the whole graph, which no shard knows."""

import numpy as np

from ..arrays import Ints
from ..connectivity.components import strong_components
from ..core.edges import Edges
from ..core.graph import Graph, edges_of
from ..sparsifying.merging import add_edges
from .shards import Shards, reduce_tree


def _against(graph: Graph, component: Ints, most: int) -> Edges:
    """Return the heaviest arcs that lead to a higher component, one for each pair of components."""
    edges = edges_of(graph).on_host()
    edges = edges.select(component[edges.tails()] < component[edges.indices])
    order = np.argsort(-edges.weights(), kind="stable")
    pairs = component[edges.tails()].astype(np.int64) << 32 | component[edges.indices]
    first = np.sort(np.unique(pairs[order], return_index=True)[1])
    chosen = np.zeros(edges.m, bool)
    chosen[order[first[:most]]] = True
    return edges.select(chosen)


def with_strong_components(sample: Edges, shards: Shards, scale: float) -> Edges:
    """Add arcs of the graph, at `scale` times their weight, until the sample has its strong components.

    No arc of the sample leads to a higher component. Once none of the graph does, the components are the
    same. Each pass asks the shards for twice as many such arcs as the last.
    """
    sample = known = sample.on_host()
    most = 1 + 8 * sample.n // len(shards.counts)
    while True:
        component, count = strong_components(known)
        if count <= 1:
            break
        shared = shards.dask.delayed(component, traverse=False)
        tasks = shards.map(_against, lambda _: (shared, most))  # noqa: B023
        missing = shards.compute(reduce_tree(tasks, add_edges)).on_host()
        if not missing.m:
            break
        known = add_edges([known, missing]).on_host()
        most = 2 * most
    if known is sample:
        return sample
    added = known.select(known.within(component) & (sample.find(known.tails(), known.indices) < 0))
    return add_edges([sample, added.reweighted(scale * added.weights())])
