"""Edges that leave clusters so weakly tied that rounding would defeat a proof on the whole graph.

A sample may keep such ties apart from the rest. An audit cannot choose, and proves its bound on *layers*:
graphs whose ties are scaled up or left out, and of which the graph is a sum with positive factors.
docs/guarantees.md has the argument.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..arrays import Flags, Floats
from ..connectivity.hierarchy import NO_CLUSTER, Hierarchy
from ..core.edges import Edges
from ..core.formulas import formula

# These were tuned on `bench clusters`.
BOTTLENECK_CONDUCTANCE = 0.02
WEAK_CONDUCTANCE = 2e-5  # Below this, the shift of a Cholesky factorisation takes up a bound's margin.
SCALED_CONDUCTANCE = 1e-4  # The weakest cluster of a band is scaled up to about this.
BAND_RATIO = 1e3  # The conductances of one band's clusters are within this factor.
MAX_BANDS = 8  # Each costs a proof.

MIN_CONDUCTANCE = 1e-300  # With this, the scales are finite.
MAX_SCALED_WEIGHT = 1e290  # With this, so are the sums of a layer.


def conductances(edges: Edges, hierarchy: Hierarchy) -> Floats:
    """Return each cluster's lighter direction over its volume, on the host; or 1, if it has no such cut."""
    if not hierarchy.count:
        return np.ones(1)
    ops = edges.ops
    out, into = hierarchy.cuts(edges)
    volume = hierarchy.totals(ops, edges.degrees())
    out, into, volume = ops.download_all(out, into, volume)
    cut = np.minimum(out, into)
    cut[NO_CLUSTER] = 0
    share = np.divide(cut, volume, out=np.ones(len(cut)), where=cut > 0)
    return np.maximum(share, MIN_CONDUCTANCE)


def has_bottleneck(conductance: Floats) -> bool:
    """Tell whether some cluster is tied so loosely that a diagonal preconditioner would hide its cut."""
    return bool(conductance.min() < BOTTLENECK_CONDUCTANCE)


def is_weak_tie(edges: Edges, hierarchy: Hierarchy) -> Flags | None:
    """Mark the edges that leave or enter a weakly tied cluster. Return None if there is no such cluster."""
    if not (is_weak := conductances(edges, hierarchy) < WEAK_CONDUCTANCE).any():
        return None
    return hierarchy.largest_crossed(edges, edges.ops.upload(is_weak.astype(np.float64))) > 0


def layers(g: Edges, h: Edges, hierarchy: Hierarchy, conductance: Floats) -> Iterator[tuple[Edges, Edges]]:
    """Yield the layers of a graph and of its stand-in. There are none if no cluster of `g` is weakly tied."""
    scale = _scales(conductance)
    if (scale == 1).all() or not max(g.heaviest(), h.heaviest()) < MAX_SCALED_WEIGHT / scale.max():
        return
    g_scale, h_scale = (hierarchy.largest_crossed(edges, g.ops.upload(scale), least=1.0) for edges in (g, h))
    for most in np.unique(scale).tolist():
        yield _layer(g, g_scale, most), _layer(h, h_scale, most)


def _scales(conductance: Floats) -> Floats:
    """Return a power of two for each cluster. Clusters of similar conductance form a band, and share one."""
    scale = np.ones(len(conductance))
    is_open = np.ones(len(conductance), bool)
    for _ in range(MAX_BANDS):
        weakest = conductance[is_open].min()
        if weakest >= WEAK_CONDUCTANCE:
            break
        in_band = is_open & (conductance <= BAND_RATIO * weakest)
        scale[in_band] = 2.0 ** math.ceil(math.log2(SCALED_CONDUCTANCE / weakest))
        is_open &= ~in_band
    return scale


def _layer(edges: Edges, scale: Floats, most: float) -> Edges:
    """Return the edges whose scale is at most this, scaled."""
    weight, is_kept = _scaled(edges.ops, edges.weight_or_one, scale, most)
    return edges.reweighted(weight).select(is_kept)


@formula
def _scaled(weight: Floats | float, scale: Floats, most: float) -> tuple[Floats, Flags]:
    return weight * scale, scale <= most
