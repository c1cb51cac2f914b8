"""The graphs in a `Batch`, as it is now.

`Batch.to_data_list` goes by notes from the time of collation. It misses later attributes, and later edges.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch_geometric.data import Batch

from ..arrays import Array, Longs
from ..errors import InputError


class Member(NamedTuple):
    """One graph of a batch."""

    first_node: int
    node_count: int
    columns: Longs  # Its edges are these of `edge_index`.


def selected(value: torch.Tensor | Array | Sequence[object], columns: Longs, axis: int) -> object:
    if isinstance(value, torch.Tensor):
        return value.index_select(axis, torch.as_tensor(columns, device=value.device))
    if isinstance(value, np.ndarray):
        return value.take(columns, axis)
    if isinstance(value, list | tuple):
        return type(value)(map(value.__getitem__, columns.tolist()))
    return value[torch.as_tensor(columns)]


def _node_starts(batch: Batch) -> Longs:
    """Return the first node of each graph, and then the number of nodes."""
    if batch.batch is None:  # Graphs that have nothing but edges get no such vector.
        return np.append(batch._inc_dict["edge_index"].cpu().numpy(), batch.num_nodes)
    graph = batch.batch.cpu().numpy()
    if len(graph) != batch.num_nodes or (np.diff(graph) < 0).any():
        raise InputError("the vector `batch` must give each node's graph, in ascending order")
    return np.searchsorted(graph, np.arange(batch.num_graphs + 1))


def graphs_of(batch: Batch, sources: Longs, targets: Longs) -> list[Member]:
    starts = _node_starts(batch)
    graph, other = np.searchsorted(starts, [sources, targets], "right") - 1
    if len(between := np.flatnonzero(graph != other)):
        raise InputError(f"edge_index[:, {between[0]}] joins two graphs of the batch")
    order = np.argsort(graph, kind="stable")
    columns = np.split(order, np.searchsorted(graph[order], np.arange(1, len(starts) - 1)))
    return list(map(Member, starts.tolist(), np.diff(starts).tolist(), columns))


def is_concatenated(batch: Batch, key: str) -> bool:
    """Tell whether an attribute has an entry for each item, and not for each graph."""
    is_listed = isinstance(batch[key], list) and key in getattr(batch, "_slice_dict", ())
    return not (is_listed and len(batch[key]) == batch.num_graphs) and key.rpartition("_")[2] != "ptr"


def _follow_lists(batch: Batch, graphs: list[Member], kept: list[Longs]) -> None:
    """Select from lists and NumPy arrays, which collation does not join, but puts in a list."""
    counts = [len(graph.columns) for graph in graphs]
    is_like_nodes = counts == [graph.node_count for graph in graphs]
    for key, values in batch.items():
        if (
            not isinstance(values, list)
            or is_concatenated(batch, key)
            or (is_like_nodes and "edge" not in key)
        ):
            continue
        if [len(own) if isinstance(own, list | tuple | np.ndarray) else None for own in values] == counts:
            batch[key] = [selected(own, edges, 0) for own, edges in zip(values, kept, strict=True)]


def follow_edges(batch: Batch, keys: list[str], graphs: list[Member], kept: list[Longs]) -> None:
    """Bring a batch's notes up to date, after its attributes `keys` were cut down to the `kept` edges.

    The notes are replaced and not changed, since the batch shares them with the one that it is a copy of.
    """
    _follow_lists(batch, graphs, kept)
    starts = torch.as_tensor(np.cumsum([0, *map(len, kept)]))
    for key in keys:
        if f"{key}_ptr" in batch:  # `follow_batch` has asked for it.
            batch[f"{key}_ptr"] = starts.to(batch[f"{key}_ptr"].device)
    if hasattr(batch, "_slice_dict"):
        tensors = [key for key in keys if isinstance(batch[key], torch.Tensor)]
        own = [key for key in tensors if key.removesuffix("_batch") not in set(keys) - {key}]
        batch._slice_dict = batch._slice_dict | dict.fromkeys(own, starts)
        batch._inc_dict = dict.fromkeys(own) | batch._inc_dict
