"""The public transform `Sparsify`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse
import torch
from torch_geometric.data import Batch, Data
from torch_geometric.transforms import BaseTransform

from .. import checks
from ..arrays import Longs, Numbers
from ..core.graph import Graph
from ..errors import InputError
from ..sparsifying.modes import require_one_mode, sparsify
from .batches import Member, follow_edges, graphs_of, is_concatenated, selected


class Arcs(NamedTuple):
    sources: Longs
    targets: Longs
    weight: Numbers

    def of(self, graph: Member) -> Arcs:
        """Return the arcs of one graph, with its nodes numbered from 0."""
        sources, targets = (ends[graph.columns] - graph.first_node for ends in (self.sources, self.targets))
        return Arcs(sources, targets, self.weight[graph.columns])


class Sparsify(BaseTransform):  # type: ignore[misc]
    """Replace a graph's edges by those of a cut sparsifier, and set `edge_weight`.

    The weights are `edge_weight`, or 1 without it. A graph that has each edge in both directions, with equal
    weights, is undirected and stays so. Parallel edges become one: their weights add up, and the other
    attributes are those of the heaviest, or of the first among equals. The result is sorted by source and
    target.

    Give one of `keep`, `edges` and `error`.

    Parameters
    ----------
    keep : float, optional
        The share of the edges to keep.
    edges : int, optional
        The number of edges to keep. An undirected edge counts once, and has two columns in `edge_index`.
    error : float, optional
        The relative error that is certified for every cut.
    seed : int
        As for `gpusparse.sparsify`.

    Examples
    --------
    >>> import torch
    >>> import gpusparse as gs
    >>> from torch_geometric.data import Data
    >>> complete = Data(edge_index=(1 - torch.eye(50)).nonzero().T, num_nodes=50)
    >>> small = gs.pyg.Sparsify(edges=300)(complete)
    >>> small.num_edges, small.is_undirected(), round(float(small.edge_weight.sum()))
    (600, True, 2450)
    """

    def __init__(
        self, keep: float | None = None, edges: int | None = None, error: float | None = None, seed: int = 0
    ) -> None:
        if [keep, edges, error].count(None) != 2:
            raise InputError("Sparsify takes one of keep or edges (a budget) and error (a certified error)")
        require_one_mode(None, None, edges, keep, error)
        self.keep = keep
        self.edges = edges
        self.error = error
        self.seed = checks.seed(seed)

    def forward(self, data: Data) -> Data:
        """Sparsify a graph in place. Calling the transform itself leaves its argument as it is.

        Parameters
        ----------
        data : torch_geometric.data.Data
            A graph with an `edge_index`, or a batch of such, each of which is sparsified on its own. What
            was set on the batch after collation counts too.

        Returns
        -------
        torch_geometric.data.Data
            Its tensors stay on their devices. The new weights carry no gradient.

        Raises
        ------
        InputError
            If the graph is heterogeneous, a weight is negative, or the budget cannot keep the components.

        Examples
        --------
        >>> import torch
        >>> import gpusparse as gs
        >>> from torch_geometric.data import Data
        >>> twice = Data(edge_index=torch.tensor([[0, 0], [1, 1]]), num_nodes=2)
        >>> gs.pyg.Sparsify(keep=1.0).forward(twice).edge_weight
        tensor([2.])
        """
        if not isinstance(data, Data):
            raise InputError(
                f"Sparsify takes a homogeneous Data, not {type(data).__name__}; see HeteroData.to_homogeneous"
            )
        arcs = Arcs(*_ends(data), _weights(data))
        n = data.num_nodes
        is_batch = isinstance(data, Batch)
        whole = Member(0, n, np.arange(len(arcs.weight)))
        graphs = graphs_of(data, arcs.sources, arcs.targets) if is_batch else [whole]
        kept = [self._kept(arcs.of(graph), graph.node_count) for graph in graphs]
        columns = np.concatenate([graph.columns[own] for graph, (own, _) in zip(graphs, kept, strict=True)])
        new_weight = np.concatenate([weight for _, weight in kept])

        given = data.edge_index if data.edge_weight is None else data.edge_weight
        dtype = given.dtype if given.is_floating_point() else torch.get_default_dtype()
        keys = _edge_attributes(data)
        if is_batch:
            keys = [key for key in keys if is_concatenated(data, key)]
        for key in keys:
            data[key] = selected(data[key], columns, data.__cat_dim__(key, data[key]))
        data.edge_weight = torch.as_tensor(new_weight, dtype=dtype, device=given.device)
        if is_batch:
            follow_edges(data, [*keys, "edge_weight"], graphs, [own for own, _ in kept])
        if data.num_nodes != n:
            data.num_nodes = n
        return data

    def _kept(self, arcs: Arcs, n: int) -> tuple[Longs, Numbers]:
        """Return which of one graph's arcs are kept, and their new weights."""
        h = sparsify(_graph(*arcs, n), seed=self.seed, edges=self.edges, keep=self.keep, error=self.error)
        place = h.find_edges(arcs.sources, arcs.targets)
        kept = _heaviest_of_parallel(*arcs, np.flatnonzero(place >= 0))
        _, _, new_weight = h.edges()
        return kept, new_weight[place[kept]]

    def __repr__(self) -> str:
        """Describe the transform.

        A data set compares this text to see whether its `pre_transform` has changed.
        """
        given = (f"{name}={value!r}" for name, value in vars(self).items() if value is not None)
        return f"{type(self).__name__}({', '.join(given)})"


def _ends(data: Data) -> tuple[Longs, Longs]:
    index = data.edge_index
    if (
        not isinstance(index, torch.Tensor)
        or index.dim() != 2
        or len(index) != 2
        or index.is_floating_point()
    ):
        raise InputError("Sparsify needs an edge_index of integers, with the shape (2, edges)")
    sources, targets = ends = index.as_subclass(torch.Tensor).cpu().numpy().astype(np.int64, copy=False)
    if len(wrong := np.argwhere((ends < 0) | (ends >= data.num_nodes))):
        side, column = wrong[0].tolist()
        raise InputError(
            f"edge_index[{side}, {column}] is {ends[side, column]}, out of range for {data.num_nodes:,} nodes"
        )
    return sources, targets


def _weights(data: Data) -> Numbers:
    """Return the weights on the host.

    Float32 stays so, since its rounding decides which weights are equal.
    """
    count = data.edge_index.shape[1]
    if data.edge_weight is None:
        return np.ones(count)
    weight = torch.as_tensor(data.edge_weight).detach().cpu()
    if tuple(weight.shape) not in ((count,), (count, 1)):
        raise InputError(f"edge_weight has the shape {tuple(weight.shape)}, but there are {count:,} edges")
    values: Numbers = (weight if weight.dtype == torch.float32 else weight.double()).reshape(-1).numpy()
    if len(wrong := np.flatnonzero(~(np.isfinite(values) & (values >= 0)))):
        raise InputError(
            f"weights must be finite and not negative, but edge_weight[{wrong[0]}] is {values[wrong[0]]:g}"
        )
    return values


def _graph(sources: Longs, targets: Longs, weight: Numbers, n: int) -> Graph:
    """Return an undirected graph if the weights are symmetric, and else a directed one."""
    matrix = scipy.sparse.coo_array((weight, (sources, targets)), shape=(n, n))
    try:
        return Graph.from_scipy(matrix, directed=False)
    except InputError:
        return Graph.from_scipy(matrix)


def _heaviest_of_parallel(sources: Longs, targets: Longs, weight: Numbers, among: Longs) -> Longs:
    """Return one of these columns for each pair of ends, in the order of the pairs."""
    order = among[np.lexsort((-weight[among], targets[among], sources[among]))]
    is_first = (np.diff(sources[order], prepend=-1) != 0) | (np.diff(targets[order], prepend=-1) != 0)
    return order.compress(is_first)


def _edge_attributes(data: Data) -> list[str]:
    """Return what follows the edges.

    The pairs of a link prediction task may be as many, but are other pairs.
    """
    pairs = [key.removesuffix("_index") for key in data.keys() if key.endswith("edge_label_index")]  # noqa: SIM118
    others = {"edge_weight", *pairs, *(f"{name}_index" for name in pairs)}
    return [key for key in data.edge_attrs() if key not in others]
