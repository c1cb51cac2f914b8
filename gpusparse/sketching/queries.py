"""The sketch itself, and its queries (Algorithms 4 and 6).

A query sums the stored edges that cross a cut. In each sampled part, the smaller side of the cut then counts
its samples that cross: its out-samples if that side is S, and its in-samples if it is the rest. Each sample
stands for an equal share of its row's weight, which makes the answer unbiased.
"""

from __future__ import annotations

import copy
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Generic, NamedTuple, Self, cast, overload

import numpy as np

from .. import backend as backends, checks
from ..arrays import DIRECTIONS, Array, BackendName, Direction, Floats, HalfWords, Integers
from ..backend import Backend
from ..backend.records import Tables
from ..core.base import GraphOrSketch, on_own_device
from ..core.cuts import CutsLike, ManyCuts
from ..core.edges import DEVICE_HEADROOM, Edges, Transfer
from ..core.inputs import OneMask
from ..core.labels import Labels
from ..core.query_cache import QueryCache
from ..core.sets import Sets
from ..evaluating.batches import CutBatches
from ..evaluating.measures import small_sets, sum_sets
from ..evaluating.primitives import edge_plan
from ..formats.saved import write_file
from ..formats.sources.files import Path
from .primitives import primitives
from .recipe import SketchRecipe as SketchRecipe  # Pickles of earlier releases look for it here.
from .small_sets import Moments, RowIndex
from .tables import vertex_type

if TYPE_CHECKING:
    from typing_extensions import TypeVar

    Values = TypeVar("Values", covariant=True, default=Floats)
else:
    from typing import TypeVar

    Values = TypeVar("Values")

# Each term of a direction is what leaves S or its complement. What enters S leaves its complement.
COMPLEMENTS = {"out": [False], "in": [True], "both": [False, True]}
SAMPLES_PER_ROW_COST = 10  # A row costs a query as much as this many samples.
PRINTED_ESTIMATES = 5


class StoredEdges(NamedTuple):
    """The rows of a `Csr`, in the narrow types of a sketch."""

    indptr: HalfWords
    indices: Integers
    weight: Floats | None


@dataclass(frozen=True, repr=False, eq=False)
class Estimate(Generic[Values]):
    """The answers of a sketch.

    Attributes
    ----------
    values : ndarray of float64, or scalar
        An unbiased estimate of each cut's value.
    stderr : ndarray of float64, or scalar
        The standard error of each.

    Examples
    --------
    >>> import gpusparse as gs
    >>> g = gs.generators.random_digraph(500, 200_000)
    >>> sk = gs.sketch(g, epsilon=0.1)
    >>> estimate = sk.query(gs.Cuts.random(g, 3))
    >>> bool((estimate.stderr < 0.05 * estimate.values).all())
    True
    """

    values: Values
    stderr: Values

    def __repr__(self) -> str:
        values, errors = (
            np.atleast_1d(backends.to_host(cast(Floats, array))) for array in (self.values, self.stderr)
        )
        shown = ", ".join(
            f"{value:,.6g} ± {error:,.2g}"
            for value, error in zip(values[:PRINTED_ESTIMATES], errors, strict=False)
        )
        return f"Estimate of {len(values):,} cuts: {shown}{', …' if len(values) > PRINTED_ESTIMATES else ''}"


class Sketch(GraphOrSketch):
    """A summary of a graph that answers cut queries: some edges stored exactly, and samples for the rest.

    Make one with `sketch` or `load`.

    Examples
    --------
    >>> import gpusparse as gs
    >>> g = gs.generators.random_digraph(500, 200_000)
    >>> sk = gs.sketch(g, epsilon=0.1)
    >>> sk.stored_edges + sk.samples < g.m
    True
    """

    def __init__(
        self, stored: Edges, tables: Tables, labels: Labels, backend: BackendName, recipe: SketchRecipe
    ) -> None:
        super().__init__(labels, stored.directed, backend)
        weight = None if stored.weight is None else stored.weight.copy()
        self._stored = StoredEdges(
            stored.indptr.astype(np.uint32), stored.indices.astype(vertex_type(labels.n)), weight
        )
        self._tables = tables
        self._recipe = recipe
        self._place()

    def _place(self) -> None:
        """Put the arrays where the backend computes; or on the host, if they would crowd a device."""
        move: Transfer = backends.to_host
        if backends.uses_device(self._backend):
            ops = backends.choose("cuda")
            if backends.on_device(self._resident()) or ops.has_room(DEVICE_HEADROOM * self._array_bytes()):
                move = ops.upload
        self._stored, self._tables = self._moved_arrays(move)

    def _moved_arrays(self, move: Transfer) -> tuple[StoredEdges, Tables]:
        indptr, indices, weight = self._stored
        stored = StoredEdges(move(indptr), move(indices), None if weight is None else move(weight))
        return stored, Tables._make(move(array) for array in cast(Iterable[Array], self._tables))

    def _array_bytes(self) -> int:
        return sum(int(array.nbytes) for array in (*self._stored, *self._tables) if array is not None)

    def _resident(self) -> Array:
        return self._tables.samples

    @cached_property
    def _cache(self) -> QueryCache:
        self._place()  # A pickle brings its arrays to the host.
        indptr, indices, weight = self._stored
        host = backends.host_name(self._backend)
        runs_on: BackendName = "cuda" if backends.on_device(indices) else backends.sized(host, len(indices))
        stored = Edges(indptr.astype(np.int64), indices.astype(np.int32), weight, self.directed, runs_on)
        return QueryCache(
            stored, self._backend, self.samples + SAMPLES_PER_ROW_COST * len(self._tables.row_count)
        )

    @property
    def recipe(self) -> SketchRecipe:
        """How it was made, and what is promised of it, as a `SketchRecipe`."""
        return self._recipe

    @property
    def stored_edges(self) -> int:
        """The number of edges that are stored exactly."""
        _, indices, _ = self._stored  # In pickles of earlier releases it is a plain tuple.
        return len(indices)

    @property
    def samples(self) -> int:
        """The number of samples that stand for the other edges."""
        return len(self._tables.samples)

    @property
    def nbytes(self) -> int:
        """The bytes of its arrays and labels. The first query adds a layout of the stored edges."""
        return self._array_bytes() + self._labels.nbytes

    @overload
    def query(self, cuts: ManyCuts, direction: Direction = "out") -> Estimate[Floats]: ...
    @overload
    def query(self, cuts: OneMask, direction: Direction = "out") -> Estimate[np.float64]: ...
    @overload
    def query(self, cuts: CutsLike, direction: Direction = "out") -> Estimate[Floats | np.float64]: ...
    @on_own_device
    def query(self, cuts: CutsLike, direction: Direction = "out") -> Estimate[Floats | np.float64]:
        """Estimate what `cut_values` gives on the graph.

        The promise holds for cuts that were chosen without sight of the sketch's answers.

        Parameters
        ----------
        cuts : Cuts or masks
            As for `cut_values`.
        direction : {"out", "in", "both"}
            As for `cut_values`.

        Returns
        -------
        Estimate
            A value and a standard error for each cut; scalars for a single mask.

        Raises
        ------
        InputError
            If the cuts are not over the sketch's vertices.

        References
        ----------
        Algorithms 4 and 6 of Cen, Cheng, Panigrahi and Sun, "Sparsification of Directed Graphs via Cut
        Balance", ICALP 2021, arXiv:2006.01975.

        Examples
        --------
        >>> import gpusparse as gs
        >>> g = gs.generators.random_digraph(500, 200_000)
        >>> sk = gs.sketch(g, epsilon=0.1)
        >>> cuts = gs.Cuts.random(g, 100)
        >>> bool(abs(sk.query(cuts).values / gs.cut_values(g, cuts) - 1).max() < 0.1)
        True
        """
        checks.choice("direction", direction, DIRECTIONS)
        batches = CutBatches(cuts, self._labels, self._cache.ops_for)
        way: Direction = direction if self.directed else "both"
        complements = COMPLEMENTS[direction if self.directed else "out"] if self.samples else []
        sets = small_sets(self._cache, batches)
        found = None if sets is None else self._query_small_sets(batches.backend, sets, way, complements)
        values, variance = found or self._query_packed_cuts(batches, way, complements)
        return Estimate(batches.deliver(values), batches.deliver(variance**0.5))

    def _query_small_sets(
        self, ops: Backend, sets: Sets, direction: Direction, complements: list[bool]
    ) -> Moments | None:
        """Return the answers for sets that are held by their members; None if one is too large for that."""
        values = sum_sets(self._cache, ops, sets, direction)
        variance = ops.xp.zeros(len(values))
        for complement in complements:
            index = self._cache.keep("rows", lambda: RowIndex.of(ops, self._tables, self.n))
            if (sampled := index.estimate(ops, sets, complement)) is None:
                return None
            values = values + sampled.mean
            variance = variance + sampled.variance
        return Moments(values, variance)

    def _query_packed_cuts(
        self, batches: CutBatches, direction: Direction, complements: list[bool]
    ) -> Moments:
        """Return the answers for packed cuts."""
        ops = batches.backend
        values = batches.results()
        variance = batches.results()
        for span, words in batches:
            count = span.stop - span.start
            if self.stored_edges:
                values[span] += edge_plan(self._cache, ops).sum_cuts(words, count, direction)
            for complement in complements:
                estimates, variances = primitives(ops).estimate_cuts(
                    self._tables, words, self.directed, complement
                )
                values[span] += estimates[:count]
                variance[span] += variances[:count]
        return Moments(values, variance)

    def to(self, backend: BackendName) -> Self:
        """Give the same sketch on another backend.

        Parameters
        ----------
        backend : {"cuda", "numba", "numpy"}
            Where it is to compute.

        Returns
        -------
        Sketch
            If the backend is its own, it is this one.

        Raises
        ------
        BackendUnavailable
            If the backend cannot run here.

        Examples
        --------
        >>> import gpusparse as gs
        >>> g = gs.generators.random_digraph(500, 200_000)
        >>> sk = gs.sketch(g, epsilon=0.1)
        >>> sk.to("numpy").backend
        'numpy'
        """
        if backends.resolve(checks.choice("backend", backend, backends.NAMES)) == self._backend:
            return self
        moved = copy.copy(self)
        moved._backend = backend
        moved._place()
        return moved

    def save(self, path: Path) -> None:
        """Save the sketch in the checksummed format that `load` opens.

        Parameters
        ----------
        path : str or path
            The file. It is replaced only once it is complete.

        Raises
        ------
        InputError
            If the file cannot be written, or a label is of a type that cannot be saved.

        Examples
        --------
        >>> import gpusparse as gs
        >>> g = gs.generators.random_digraph(500, 200_000)
        >>> sk = gs.sketch(g, epsilon=0.1)
        >>> sk.save("small.gsp")
        >>> gs.load("small.gsp").nbytes == sk.nbytes
        True
        """
        stored, tables = self._moved_arrays(backends.to_host)
        header = {"kind": "sketch", "n": self.n, "directed": self.directed, "recipe": self.recipe._asdict()}
        write_file(path, header, stored._asdict() | tables._asdict(), self._labels.names)

    def __getstate__(self) -> dict[str, object]:
        stored, tables = self._moved_arrays(backends.to_host)
        return super().__getstate__() | {"_stored": stored, "_tables": tables}

    def __repr__(self) -> str:
        recipe = self.recipe
        lines = [
            f"Sketch: {self.n:,} vertices, {self.nbytes:,} bytes "
            f"({self.nbytes / max(recipe.source_bytes, 1):.1%} of the graph), on {self.backend}",
            f"{recipe.mode} mode, {recipe.method}, seed {recipe.seed}: of {recipe.source_edges:,} edges "
            f"{self.stored_edges:,} are stored, and {self.samples:,} samples stand for the rest",
            recipe.promise,
        ]
        return "\n  ".join(lines + ([recipe.note] if recipe.note else []))
