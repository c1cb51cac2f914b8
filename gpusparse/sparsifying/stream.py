"""The public `SparsifierStream`: merge and reduce.

Batches wait until they are several times the budget. They are then added to the sample so far, and the budget
mode shrinks the sum to twice the budget. An edge that has been kept weighs more, and so is likelier to be
kept again; the errors of all those steps therefore add up to about that of the last. What raking could not
give a vertex is remembered, so that each step aims at the stream's true degrees.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .. import backend as backends, checks
from ..arrays import BackendName, Floats, Ints
from ..backend import Backend
from ..core.base import labels_of, on_own_device
from ..core.building.from_arrays import MAX_TOTAL_WEIGHT
from ..core.building.vocabulary import Vocabulary
from ..core.graph import Graph, edges_of
from ..core.labels import Labels
from ..core.signs import non_negative_edges
from ..errors import InputError, warn
from ..formats.labels import similar_labels_warning
from .budget.scores import Degrees
from .budget.sparsify import PROMISE, sparsify_to_budget
from .merging import SPARE_FACTOR, EdgeArrays, EdgeCount, piece_seed
from .result import Sparsifier

DIRECTED_PROMISE = (
    "The connected components are kept, though a strong one may have split. No error is promised: audit "
    "measures it."
)

# These were tuned on `bench streams`. The manual states the memory that follows from them.
WAITING_FACTOR = 12  # Batches wait until they have this multiple of the budget.
MIN_WAITING_EDGES = 2**18  # With fewer, the fixed cost of a step would take most of the time.

BACKBONE_EDGES_PER_VERTEX = 4  # This is more than any backbone takes, so that no step is refused.
COUNTED_EDGES = 2**13  # The copies of this many edges are counted across batches.


class Contents(NamedTuple):
    """All that a stream holds, but for its labels. It is replaced whole, so no change is half made."""

    directed: bool
    backend: BackendName
    total_weight: float = 0.0
    waiting: tuple[EdgeArrays, ...] = ()
    waiting_edges: int = 0
    # The rest is about the batches that no longer wait.
    steps: int = 0
    sample: EdgeArrays | None = None
    shortfall: Floats | None = None  # Its rows are their out- and in-weights less the sample's, on the host.
    edge_count: EdgeCount | None = None

    @property
    def ops(self) -> Backend:
        return backends.choose(self.backend)

    @property
    def pieces(self) -> list[EdgeArrays]:
        return [*([] if self.sample is None else [self.sample]), *self.waiting]


class SparsifierStream:
    """Shrink the sum of graphs that arrive one after another, or that never fit in memory at once.

    It holds about 14 times the budget in edges, and one batch, however long the stream. The result has
    nearly the error of `sparsify` on the sum.

    Parameters
    ----------
    edges : int
        The number of edges in the result.
    seed : int
        One seed, with the same batches, picks the same edges on every backend.
    match_degrees : bool
        As for `sparsify`.

    Raises
    ------
    InputError
        If `edges` or `seed` is no whole number in range.

    Examples
    --------
    >>> import gpusparse as gs
    >>> stream = gs.SparsifierStream(edges=2000)
    >>> for day in range(5):
    ...     stream.add(gs.generators.random_digraph(200, 10_000, seed=day))
    >>> h = stream.result()
    >>> h.m, round(h.total_weight)
    (2000, 50000)
    """

    def __init__(self, edges: int, seed: int = 0, *, match_degrees: bool = True) -> None:
        self._budget = checks.integer("edges", edges)
        self._seed = checks.seed(seed)
        self._match_degrees = checks.flag("match_degrees", match_degrees)
        self._vocabulary = Vocabulary()
        self._contents: Contents | None = None

    def add(self, batch: Graph) -> None:
        """Add a graph's edges to those so far. If that fails, the stream stays as it was.

        Parameters
        ----------
        batch : Graph
            Its vertices are matched by label, and new ones may appear. The first batch settles whether the
            stream is directed, and its backend.

        Raises
        ------
        InputError
            If `batch` is no graph, has a negative weight, or differs from the first in being directed.

        Examples
        --------
        >>> import gpusparse as gs
        >>> stream = gs.SparsifierStream(edges=10)
        >>> stream.add(gs.Graph.from_edges([0], [1], labels="ab"))
        >>> stream.add(gs.Graph.from_edges([0], [1], labels="bc"))
        >>> stream.result().labels.tolist()
        ['a', 'b', 'c']
        """
        edges = non_negative_edges(batch, "a stream", "batch")
        contents = self._contents or Contents(batch.directed, batch.backend)
        if batch.directed != contents.directed:
            raise InputError(
                f"the stream is {'directed' if contents.directed else 'undirected'} and this batch is not; "
                "read all with the same directed= (--directed or --undirected)"
            )
        total_weight = contents.total_weight + batch.total_weight
        if not total_weight < MAX_TOTAL_WEIGHT:
            raise InputError(
                "the stream's weights sum to more than 1e307, where float64 overflows; scale them down"
            )
        known = self._vocabulary.n
        try:
            numbers = self._vocabulary.add(labels_of(batch))
            checks.integer("the number of the stream's vertices", self._vocabulary.n, 0, checks.MAX_VERTICES)
            with batch._device():
                arrays = EdgeArrays.of(edges)
            with backends.device_of(*(piece.tails for piece in contents.pieces[:1]), arrays.tails):
                contents = contents._replace(
                    total_weight=total_weight,
                    waiting=(*contents.waiting, _renumbered(contents, arrays, numbers)),
                    waiting_edges=contents.waiting_edges + edges.m + 1,  # Even an empty batch takes memory.
                )
                most = max(WAITING_FACTOR * self._budget, MIN_WAITING_EDGES, self._vocabulary.n)
                self._contents = self._reduced(contents) if contents.waiting_edges >= most else contents
        except BaseException:
            self._vocabulary.forget_from(known)
            raise

    def result(self) -> Sparsifier:
        """Give a sparsifier of the sum of all batches so far. Adding may go on, and is not affected.

        Returns
        -------
        Sparsifier
            Its vertices are in ascending order if their labels are integers, and else in the order in which
            they appeared.

        Raises
        ------
        InputError
            If no batch was added, or the budget cannot keep the components.

        Examples
        --------
        >>> import gpusparse as gs
        >>> stream = gs.SparsifierStream(edges=2000)
        >>> stream.add(gs.generators.random_digraph(200, 20_000))
        >>> stream.result().m
        2000
        """
        contents = self._contents
        if contents is None:
            raise InputError("the stream is empty; add a batch before asking for its result")
        labels = self._vocabulary.labels()
        if labels.names is not None and (look_alikes := similar_labels_warning(labels.names)):
            warn(look_alikes)
        with backends.device_of(contents.pieces[0].tails):
            merged, edge_count = _merged(contents, labels)
            h, _ = _shrunk(merged, contents.shortfall, self._budget, self._seed, self._match_degrees)
            recipe = h.recipe
            if contents.steps and h.m < merged.m:  # Else no step has dropped an edge.
                promise = DIRECTED_PROMISE if contents.directed else PROMISE
                recipe = dataclasses.replace(
                    recipe, source_edges=max(edge_count.distinct, merged.m), promise=promise
                )
            ordered = _in_label_order(h)
            return Sparsifier(edges_of(ordered), ordered, recipe)

    def _reduced(self, contents: Contents) -> Contents:
        """Return the contents with the waiting batches taken into the sample."""
        merged, edge_count = _merged(contents, Labels(self._vocabulary.n))
        seed = piece_seed(self._seed, 0, contents.steps)
        size = SPARE_FACTOR * self._budget
        h, shortfall = _shrunk(merged, contents.shortfall, size, seed, self._match_degrees, is_last=False)
        return contents._replace(
            waiting=(),
            waiting_edges=0,
            steps=contents.steps + 1,
            sample=_renumbered(contents, EdgeArrays.of(edges_of(h)), None),
            shortfall=shortfall,
            edge_count=edge_count,
        )

    def __repr__(self) -> str:
        held = 0 if self._contents is None else sum(len(piece.tails) for piece in self._contents.pieces)
        return (
            f"SparsifierStream: a budget of {self._budget:,} edges; holds {held:,} on "
            f"{self._vocabulary.n:,} vertices"
        )


def count_edges(batches: Iterable[Graph]) -> int:
    """Estimate the number of edges in the sum of some graphs, holding one at a time."""
    vocabulary = Vocabulary()
    counts: list[EdgeCount] = []
    for batch in batches:
        contents = Contents(batch.directed, batch.backend)
        with batch._device():
            arrays = _renumbered(contents, EdgeArrays.of(edges_of(batch)), vocabulary.add(labels_of(batch)))
            counts = [EdgeCount.merged([*counts, EdgeCount.of(contents.ops, arrays, COUNTED_EDGES)])]
    return counts[0].distinct


def _renumbered(contents: Contents, arrays: EdgeArrays, numbers: Ints | None) -> EdgeArrays:
    """Return edges where the stream computes, between the vertices that have these numbers."""
    ops = contents.ops
    move = ops.upload if ops.ON_DEVICE else backends.to_host
    tails, heads = move(arrays.tails), move(arrays.heads)
    if numbers is not None:
        table = ops.upload(numbers)
        tails, heads = ops.take(table, tails), ops.take(table, heads)
        if not contents.directed:
            tails, heads = ops.xp.minimum(tails, heads), ops.xp.maximum(tails, heads)
    return EdgeArrays(tails, heads, None if arrays.weight is None else move(arrays.weight))


def _merged(contents: Contents, labels: Labels) -> tuple[Graph, EdgeCount]:
    """Return the sum of what a stream holds, and the count of all edges that it was given."""
    ops = contents.ops
    arrays = EdgeArrays.joined(ops, contents.pieces)
    start = 0 if contents.sample is None else len(contents.sample.tails)
    edge_count = EdgeCount.of(
        ops, EdgeArrays(arrays.tails[start:], arrays.heads[start:], None), COUNTED_EDGES
    )
    if contents.edge_count is not None:
        edge_count = EdgeCount.merged([contents.edge_count, edge_count])
    edges = arrays.merged(labels.n, contents.directed, contents.backend)
    return Graph(edges, labels, contents.backend), edge_count


@on_own_device
def _shrunk(
    g: Graph, shortfall: Floats | None, size: int, seed: int, match_degrees: bool, is_last: bool = True
) -> tuple[Sparsifier, Floats | None]:
    """Sample a graph whose degrees fall short of the true ones, and return by how much the sample's do."""
    edges = edges_of(g)
    if shortfall is not None and not edges.on_device:
        # Even small work takes the kernels now, since an earlier step has compiled them.
        edges = dataclasses.replace(edges, runs_on=backends.host_name(g.backend))
    if is_last and shortfall is None:  # One step alone is a plain call.
        sample, recipe = sparsify_to_budget(edges, size, seed, match_degrees, labels_of(g))
        return Sparsifier(sample, g, recipe), None
    degrees = Degrees.of(edges)
    if shortfall is not None:
        out, into = edges.ops.upload(np.pad(shortfall, ((0, 0), (0, g.n - shortfall.shape[1]))))
        degrees = degrees._replace(out=degrees.out + out, into=degrees.into + into)
    if not is_last:
        size = max(size, BACKBONE_EDGES_PER_VERTEX * degrees.active, 1)
    sample, recipe = sparsify_to_budget(edges, size, seed, match_degrees, labels_of(g), degrees)
    h = Sparsifier(sample, g, recipe)
    if is_last or not match_degrees:
        return h, None
    true, held = (
        np.array(list(map(backends.to_host, each))) for each in (degrees[:2], Degrees.totals(sample))
    )
    return h, true - held


def _in_label_order(g: Graph) -> Graph:
    """Return a graph whose labels are integers with those in ascending order, as a reader gives them."""
    labels = labels_of(g)
    if not labels.are_shuffled_numbers:
        return g
    order = np.argsort(labels.array)
    position = np.argsort(order).astype(np.int32)
    arrays = _renumbered(Contents(g.directed, g.backend), EdgeArrays.of(edges_of(g)), position)
    return Graph(arrays.merged(g.n, g.directed, g.backend), Labels(g.n, labels.array[order]), g.backend)
