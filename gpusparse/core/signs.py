"""Negative weights: cuts have values with them, but flows, samples and ratios have no meaning."""

from typing import cast

from ..errors import InputError, warn
from .edges import Edges
from .graph import Graph, cache_of, edges_of


def _negative_weight_message(g: object, task: str, name: str = "g") -> str | None:
    """Return a sentence that names a negative weight of the graph, or None if it has none."""
    cache = cache_of(g, name)
    edges = cache.edges
    if edges.weight is None or cache.keep("least", lambda: float(edges.weights().min())) >= 0:
        return None

    def first_negative() -> str:
        listing = cast(Graph, g)._listing()
        edge = int((listing.weight < 0).argmax())
        return f"edge {listing.edge_name(edge)} has the negative weight {listing.weight[edge]:g}"

    hint = "; this looks like a Laplacian, so pass the adjacency matrix" if cache.is_laplacian else ""
    return f"{task} needs non-negative weights, but {cache.keep('negative', first_negative)}{hint}"


def non_negative_edges(g: object, task: str, name: str = "g") -> Edges:
    if fault := _negative_weight_message(g, task, name):
        raise InputError(fault)
    return edges_of(g, name)


def warn_of_negative_weights(g: Graph, measure: str) -> None:
    """Warn that a measure which divides by sums of weights has a value here, but no meaning."""
    if fault := _negative_weight_message(g, measure):
        warn(fault)
