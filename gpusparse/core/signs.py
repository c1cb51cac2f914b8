"""Negative weights: cuts have values with them, but flows, samples and ratios have no meaning."""

from typing import cast

from ..errors import InputError, warn
from .edges import Edges
from .graph import Graph, edges_of, plans_of


def _sign_fault(g: object, task: str, name: str = "g") -> str | None:
    """If the graph has a negative weight, a sentence that names it."""
    plans = plans_of(g, name)
    edges = plans.edges
    if edges.weight is None or plans.keep("least", lambda: float(edges.weights().min())) >= 0:
        return None

    def first_negative() -> str:
        listing = cast(Graph, g)._listing()
        edge = int((listing.weight < 0).argmax())
        return f"edge {listing.edge_name(edge)} has the negative weight {listing.weight[edge]:g}"

    hint = "; this looks like a Laplacian, so pass the adjacency matrix" if plans.is_laplacian else ""
    return f"{task} needs non-negative weights, but {plans.keep('negative', first_negative)}{hint}"


def non_negative_edges(g: object, task: str, name: str = "g") -> Edges:
    if fault := _sign_fault(g, task, name):
        raise InputError(fault)
    return edges_of(g, name)


def warn_of_negative_weights(g: Graph, measure: str) -> None:
    """For a measure that divides by sums of weights. Its formula still has a value, but no meaning."""
    if fault := _sign_fault(g, measure):
        warn(fault)
