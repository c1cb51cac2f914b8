"""From and to NetworkX graphs."""

from collections.abc import Hashable, Mapping
from decimal import Decimal
from numbers import Integral, Real
from typing import TYPE_CHECKING

import numpy as np

from ...errors import InputError
from ..listing import Listing, Parsed
from ..tables.column_kinds import WEIGHTS, key_of

if TYPE_CHECKING:
    import networkx


def _doubt_of(edges: list[tuple[Hashable, Hashable, Mapping[Hashable, object]]], weight: object) -> list[str]:
    """Return a warning if no edge has the weight attribute.

    There is none for the default attribute, unless another attribute is named like a weight.
    """
    if not edges or any(weight in data for *_, data in edges):
        return []
    names = list({name: None for *_, data in edges for name in data})
    likely = [name for name in names if key_of(name) in WEIGHTS]
    if weight == "weight" and not likely:
        return []
    cure = f"; choose among {', '.join(map(repr, (likely or names)[:12]))} with weight=, or pass weight=None"
    return [f"no edge has the attribute {weight!r}, so each weighs 1{cure * bool(names)}"]


def parse_networkx(G: "networkx.Graph", weight: object) -> Parsed:
    """Return the edges of a NetworkX graph as arrays.

    `weight` names an attribute, or is a function of (u, v, attributes) whose None hides an edge.
    """
    if not hasattr(G, "is_multigraph"):
        raise InputError(f"from_networkx takes a NetworkX graph, not {type(G).__name__}")
    index = {node: position for position, node in enumerate(G)}
    edges = list(G.edges(data=True))
    warnings = []
    weight = "weight" if weight is True else weight
    if callable(weight):
        given = [0 if (value := weight(*edge)) is None else value for edge in edges]
    elif weight is None or weight is False:
        given = [1] * len(edges)
    else:
        given = [data.get(weight, 1) for *_, data in edges]
        warnings = _doubt_of(edges, weight)
    if all(isinstance(value, Integral) and abs(int(value)) < 2**63 for value in given):
        values = np.array(given, np.int64)
    else:
        values = np.array(
            [value if isinstance(value, Real | Decimal | np.bool_) else np.nan for value in given], float
        )
    if not np.isfinite(values).all():
        at = int(np.isfinite(values).argmin())
        name = "weight" if callable(weight) else weight
        raise InputError(
            f"edge {edges[at][:2]!r} has the {name} {given[at]!r}, which is NaN or not a finite number"
        )
    src, dst = (np.fromiter((index[edge[end]] for edge in edges), np.int32, len(edges)) for end in (0, 1))
    return Parsed(src, dst, values, list(index), G.is_directed(), warnings=warnings)


def to_networkx(g: Listing, weight: str) -> "networkx.Graph":
    import networkx

    G = networkx.DiGraph() if g.directed else networkx.Graph()
    G.add_nodes_from(g.labels.tolist())
    G.add_weighted_edges_from(
        zip(g.labels[g.src].tolist(), g.labels[g.dst].tolist(), g.weight.tolist(), strict=True), weight
    )
    return G
