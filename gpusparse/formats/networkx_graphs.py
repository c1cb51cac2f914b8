"""From and to NetworkX graphs."""

from numbers import Real
from typing import Any

import numpy as np

from ..errors import InputError
from .listing import Listing, Parsed


def parse_networkx(G: Any, weight: str | None) -> Parsed:
    if not hasattr(G, "is_multigraph"):
        raise InputError(f"from_networkx takes a NetworkX graph, not {type(G).__name__}")
    index = {node: position for position, node in enumerate(G)}
    edges = [(u, v, 1) for u, v in G.edges()] if weight is None else list(G.edges(data=weight, default=1))
    values = np.array([edge[2] if isinstance(edge[2], Real | np.bool_) else np.nan for edge in edges])
    values = values.astype(float) if values.dtype == object else values
    if not np.isfinite(values).all():
        u, v, value = edges[np.isfinite(values).argmin()]
        raise InputError(
            f"edge ({u!r}, {v!r}) has the {weight} {value!r}, which is NaN or not a finite number"
        )
    src, dst = (np.fromiter((index[edge[end]] for edge in edges), np.int32, len(edges)) for end in (0, 1))
    return Parsed(src, dst, values, list(index), G.is_directed())


def to_networkx(g: Listing, weight: str) -> Any:
    import networkx

    G, (src, dst, values) = networkx.DiGraph() if g.directed else networkx.Graph(), g[:3]
    G.add_nodes_from(g.labels.tolist())
    G.add_weighted_edges_from(
        zip(g.labels[src].tolist(), g.labels[dst].tolist(), values.tolist(), strict=True), weight
    )
    return G
