"""The sketch itself, and its answers. `answering.py` works them out."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Generic, NamedTuple, Self, cast, overload

import numpy as np

from .. import backend as backends, checks
from ..arrays import DIRECTIONS, Array, BackendName, Direction, Floats, HalfWords, Integers
from ..backend.records import Tables
from ..core.base import GraphOrSketch, on_own_device
from ..core.cuts import CutsLike, ManyCuts
from ..core.edges import DEVICE_HEADROOM, Edges, Transfer
from ..core.graph import refuse_sketch
from ..core.inputs import OneMask
from ..core.labels import Labels
from ..core.query_cache import QueryCache
from ..evaluating.batches import CutBatches
from ..formats.saved import write_file
from ..formats.sources.files import Path
from .answering import Answers, answer_by_corrections, answer_by_rows
from .contents import Contents
from .intervals import bernstein_factor, chebyshev_factor
from .recipe import SketchRecipe as SketchRecipe  # Pickles of earlier releases look for it here.
from .spectral.parts import Part, pair_count
from .spectral.queries import corrections_of, with_samples
from .tables import vertex_type

if TYPE_CHECKING:
    from typing_extensions import TypeVar

    Values = TypeVar("Values", covariant=True, default=Floats)
else:
    from typing import TypeVar

    Values = TypeVar("Values")

SAMPLES_PER_ROW_COST = 10  # A row costs a query as much as this many samples.
SUM_ROUNDING = 2.0**-40  # An interval allows this share for the rounding of a sum of non-negative weights.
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
        The standard error of each. A spectral sketch's is never too small: it is a bound on the true one.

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

    _parts: tuple[Part, ...] = ()  # Pickles of earlier releases have none of their own.

    def __init__(self, contents: Contents, labels: Labels, backend: BackendName) -> None:
        stored, self._tables, self._parts, self._recipe = contents
        super().__init__(labels, stored.directed, backend)
        weight = None if stored.weight is None else stored.weight.copy()
        self._stored = StoredEdges(
            stored.indptr.astype(np.uint32), stored.indices.astype(vertex_type(labels.n)), weight
        )
        self._place()

    def _place(self) -> None:
        """Put the arrays where the backend computes; or on the host, if they would crowd a device."""
        move: Transfer = backends.to_host
        if backends.uses_device(self._backend):
            ops = backends.choose("cuda")
            if backends.on_device(self._resident()) or ops.has_room(DEVICE_HEADROOM * self._array_bytes()):
                move = ops.upload
        self._stored, self._tables, self._parts = self._moved_arrays(move)

    def _moved_arrays(self, move: Transfer) -> tuple[StoredEdges, Tables, tuple[Part, ...]]:
        indptr, indices, weight = self._stored
        stored = StoredEdges(move(indptr), move(indices), None if weight is None else move(weight))
        tables = Tables._make(move(array) for array in cast(Iterable[Array], self._tables))
        return stored, tables, tuple(part.moved(move) for part in self._parts)

    def _array_bytes(self) -> int:
        stored_bytes = sum(int(array.nbytes) for array in self._stored if array is not None)
        return stored_bytes + self._tables.nbytes + sum(part.nbytes for part in self._parts)

    def _resident(self) -> Array:
        return self._tables.samples

    @cached_property
    def _cache(self) -> QueryCache:
        self._place()  # A pickle brings its arrays to the host.
        indptr, indices, weight = self._stored
        host = backends.host_name(self._backend)
        on_host = backends.sized(host, len(indices) + pair_count(self._parts))
        runs_on: BackendName = "cuda" if backends.on_device(indices) else on_host
        stored = Edges(indptr.astype(np.int64), indices.astype(np.int32), weight, self.directed, runs_on)
        if self._parts:
            vector_entries = sum(part.size + part.vectors.size for part in self._parts)
            return QueryCache(with_samples(stored, self._parts), self._backend, vector_entries)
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
        return len(self._tables.samples) + pair_count(self._parts)

    @property
    def nbytes(self) -> int:
        """The bytes of its arrays and labels. The first query adds an unpacked layout of them."""
        return self._array_bytes() + self._labels.nbytes

    @overload
    def query(self, cuts: ManyCuts, direction: Direction = "out", *, to: None = None) -> Estimate[Floats]: ...
    @overload
    def query(
        self, cuts: OneMask, direction: Direction = "out", *, to: None = None
    ) -> Estimate[np.float64]: ...
    @overload
    def query(
        self, cuts: CutsLike, direction: Direction = "out", *, to: None = None
    ) -> Estimate[Floats | np.float64]: ...
    @on_own_device
    def query(
        self, cuts: CutsLike, direction: Direction = "out", *, to: None = None
    ) -> Estimate[Floats | np.float64]:
        """Estimate what `cut_values` gives on the graph.

        The promise holds for cuts that were chosen without sight of the sketch's answers.

        Parameters
        ----------
        cuts : Cuts or masks
            As for `cut_values`.
        direction : {"out", "in", "both"}
            As for `cut_values`.
        to : None
            Any set is refused: a sketch promises nothing about flows from set to set.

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
        batches, (values, stderr, _) = self._answer(cuts, direction, to)
        return Estimate(values[0], stderr[0]) if batches.single else Estimate(values, stderr)

    @overload
    def interval(
        self, cuts: ManyCuts, confidence: float = 0.95, direction: Direction = "out", *, to: None = None
    ) -> tuple[Floats, Floats]: ...
    @overload
    def interval(
        self, cuts: OneMask, confidence: float = 0.95, direction: Direction = "out", *, to: None = None
    ) -> tuple[np.float64, np.float64]: ...
    @overload
    def interval(
        self, cuts: CutsLike, confidence: float = 0.95, direction: Direction = "out", *, to: None = None
    ) -> tuple[Floats | np.float64, Floats | np.float64]: ...
    @on_own_device
    def interval(
        self, cuts: CutsLike, confidence: float = 0.95, direction: Direction = "out", *, to: None = None
    ) -> tuple[Floats | np.float64, Floats | np.float64]:
        """Give an interval for each cut, which holds its value with at least a given probability.

        It is a bound, and no normal approximation. It holds for every kind of sketch and for cuts of any
        balance, if they were chosen without sight of the sketch's answers.

        Parameters
        ----------
        cuts : Cuts or masks
            As for `cut_values`.
        confidence : float
            The probability, between 0 and 1. It is for each cut on its own. For k cuts at once, divide the
            chance of a miss by k.
        direction : {"out", "in", "both"}
            As for `cut_values`.
        to : None
            Any set is refused: a sketch promises nothing about flows from set to set.

        Returns
        -------
        low, high : ndarray of float64
            The ends of each interval; scalars for a single mask. Neither is below 0.

        Raises
        ------
        InputError
            If the cuts are not over the sketch's vertices, or `confidence` is not between 0 and 1.

        Examples
        --------
        >>> import gpusparse as gs
        >>> g = gs.generators.random_digraph(500, 200_000)
        >>> cuts = gs.Cuts.random(g, 100)
        >>> low, high = gs.sketch(g, epsilon=0.1).interval(cuts)
        >>> exact = gs.cut_values(g, cuts)
        >>> bool(((low <= exact) & (exact <= high)).all())
        True
        """
        confidence = checks.fraction("confidence", confidence)
        batches, (values, stderr, rounding) = self._answer(cuts, direction, to)
        factor = chebyshev_factor(confidence) if self._parts else bernstein_factor(confidence, self.samples)
        margin = factor * stderr
        if rounding is not None:
            margin += batches.where_asked(rounding)
        if not self._cache.sums_exactly():
            margin += SUM_ROUNDING * abs(values)
        low, high = (values - margin).clip(0), (values + margin).clip(0)
        return (low[0], high[0]) if batches.single else (low, high)

    def _answer(self, cuts: CutsLike, direction: Direction, to: object) -> tuple[CutBatches, Answers]:
        if to is not None:
            refuse_sketch(self)
        checks.choice("direction", direction, DIRECTIONS)
        cache = self._cache
        batches = CutBatches(cuts, self._labels, cache.ops_for)
        if not self._parts:
            return batches, answer_by_rows(cache, self._tables, batches, direction)
        corrections = cache.keep("corrections", lambda: corrections_of(self._parts, cache.edges))
        return batches, answer_by_corrections(cache, corrections, batches, direction)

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
        stored, tables, parts = self._moved_arrays(backends.to_host)
        header = {"kind": "sketch", "n": self.n, "directed": self.directed, "recipe": self.recipe._asdict()}
        arrays = stored._asdict() | tables._asdict()
        if parts:
            header["spectral_parts"] = len(parts)
        for number, part in enumerate(parts):
            arrays |= dict(zip(Part.saved_names(number), part.arrays(), strict=True))
        write_file(path, header, arrays, self._labels.names)

    def __getstate__(self) -> dict[str, object]:
        stored, tables, parts = self._moved_arrays(backends.to_host)
        return super().__getstate__() | {"_stored": stored, "_tables": tables, "_parts": parts}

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
