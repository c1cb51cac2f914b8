"""Give a merged sample the strong components of the whole graph, which no shard knows."""

import numpy as np

from ..backend import Array
from ..connectivity.components import strong_components
from ..core.edges import Edges
from ..core.graph import Graph, edges_of
from .merging import add_edges
from .shards import Shards, reduce_tree


def _against(graph: Graph, component: Array, most: int) -> Edges:
    """The heaviest arcs that lead to a higher component, one for each pair of components."""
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
    while (found := strong_components(known))[1] > 1:
        component = shards.dask.delayed(found[0], traverse=False)
        tasks = shards.map(_against, lambda _: (component, most))  # noqa: B023
        missing = shards.compute(reduce_tree(tasks, add_edges)).on_host()
        if not missing.m:
            break
        known, most = add_edges([known, missing]).on_host(), 2 * most
    if known is sample:
        return sample
    added = known.select(known.within(found[0]) & (sample.find(known.tails(), known.indices) < 0))
    return add_edges([sample, added.reweighted(scale * added.weights())])
