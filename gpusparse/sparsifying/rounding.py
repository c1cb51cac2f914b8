"""The public `round_weights`, for tools that take only whole weights."""

import math
from typing import NamedTuple

import numpy as np

from .. import checks
from ..arrays import Count, Floats, Words
from ..backend import RandomStream
from ..core.base import labels_of, on_own_device
from ..core.formulas import formula
from ..core.graph import Graph, terminals_of
from ..core.signs import non_negative_edges
from ..errors import InputError, warn

METIS_TOTAL = 2**30 - 1  # METIS is mostly built with 32-bit integers, and adds each edge at both its ends.
MAX_TOTAL = 2**53  # Up to this, float64 holds every whole number.
MAX_SCALE_EXPONENT = 1023


class RoundedWeights(NamedTuple):
    """A graph with whole weights, which stand for those of another.

    Attributes
    ----------
    graph : Graph
        It has the other's edges and labels.
    scale : float
        Its weights, and so its cuts, are this multiple of the other's. It is a power of two.

    Examples
    --------
    >>> import gpusparse as gs
    >>> whole, scale = gs.round_weights(gs.Graph.from_edges([0, 1], [1, 2], [0.5, 0.75]), total=100)
    >>> whole.edges()[2] / scale
    array([0.5 , 0.75])
    """

    graph: Graph
    scale: float


@on_own_device
def round_weights(g: Graph, total: int = METIS_TOTAL, seed: int = 0) -> RoundedWeights:
    """Scale the weights up, and round each at random to a whole number, as METIS and pymetis need.

    A weight is rounded up or down with the chances that keep its mean, so every cut is unbiased. No edge is
    dropped: one that scales to less than 1 gets 1, and a warning tells what that adds.

    Parameters
    ----------
    g : Graph
        Its weights must not be negative. If they are whole and fit the total, the scale is 1.
    total : int
        The whole weights sum to at most this. The default suits METIS with 32-bit integers.
    seed : int
        One seed rounds alike on every backend.

    Returns
    -------
    RoundedWeights
        The graph and the scale.

    Raises
    ------
    InputError
        If a weight is negative, or `total` is below twice the number of edges or above 2^53.

    Examples
    --------
    >>> import gpusparse as gs
    >>> g = gs.Graph.from_edges([0, 1], [1, 2], [0.5, 0.75], directed=False)
    >>> whole, scale = gs.round_weights(g, total=100)
    >>> whole.edges()[2], scale
    (array([32., 48.]), 64.0)
    """
    edges = non_negative_edges(g, "round_weights")
    total = checks.integer("total", total, 0, MAX_TOTAL)
    seed = checks.seed(seed)
    ops = edges.ops
    weight = edges.weights()
    true_total = float(ops.total(weight))
    if edges.integral and true_total <= total and edges.exact is None:
        return RoundedWeights(Graph(edges, labels_of(g), g.backend, terminals_of(g)), 1.0)
    if total < 2 * edges.m:
        raise InputError(
            f"a total of {total:,} is too small for {edges.m:,} edges; give at least {2 * edges.m:,}"
        )
    # Rounding adds less than 1 to each edge.
    exponent = math.floor(math.log2(total - edges.m) - math.log2(true_total))
    scale = 2.0 ** min(exponent, MAX_SCALE_EXPONENT)
    words = ops.random_words(0, edges.m, seed, RandomStream.ROUNDING.stream())
    whole, added, raised = _rounded(ops, weight, words, scale)
    if int(raised):
        share = float(ops.total(added)) / (scale * true_total)
        warn(
            f"{int(raised):,} edges are too light for a scale of {scale:g}, and were raised to 1. That adds "
            f"{share:.2g} of the total weight, but far more to a cut of such edges. A larger total= "
            "helps, if the tool has 64-bit integers"
        )
    return RoundedWeights(Graph(edges.reweighted(whole), labels_of(g), g.backend, terminals_of(g)), scale)


@formula
def _rounded(weight: Floats, word: Words, scale: float) -> tuple[Floats, Floats, Count]:
    """Return the whole weights, what raising to 1 adds to each, and how many were raised."""
    scaled = weight * scale
    above = np.ceil(scaled)
    uniform = (word >> 11).astype(np.float64) * 2.0**-53
    whole = np.maximum(np.where(uniform < above - scaled, above - 1, above), 1.0)
    return whole, np.maximum(1 - scaled, 0.0), np.count_nonzero(scaled < 1)
