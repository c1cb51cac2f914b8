"""The sketch itself, and its queries (Algorithms 4 and 6)."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from .. import backend as backends
from .. import checks
from ..backend import Array, Backend
from ..core.batches import Batches
from ..core.edges import HEADROOM, Edges
from ..core.labels import Labels
from ..core.plans import Plans
from ..core.sets import Sets
from ..core.summary import Summary, at_home
from ..evaluating.measures import small_sets, sum_sets
from ..formats.container import check_edges, expect, write_file
from ..formats.files import Path
from .small_sets import RowIndex
from .tables import Tables, join, vertex_type

COMPLEMENTS = {"out": [False], "in": [True], "both": [False, True]}  # What enters S leaves its complement.


class SketchRecipe(NamedTuple):
    """How a sketch was made, and what is promised of it."""

    mode: str  # "proven" or "budget"
    method: str
    promise: str
    epsilon: float | None = None
    delta: float | None = None
    beta: float | None = None  # The largest over the components, where the caller gave none.
    seed: int = 0
    source_edges: int = 0
    source_bytes: int = 0
    note: str | None = None  # Why little was sampled, where that is so.


@dataclass(frozen=True, repr=False, eq=False)
class Estimate:
    """Unbiased `values`, each with its standard error."""

    values: Any
    stderr: Any

    def __repr__(self) -> str:
        values, errors = (np.atleast_1d(backends.to_host(array)) for array in (self.values, self.stderr))
        shown = ", ".join(
            f"{value:,.6g} ± {error:,.2g}" for value, error in zip(values[:5], errors, strict=False)
        )
        return f"Estimate of {len(values):,} cuts: {shown}{', …' if len(values) > 5 else ''}"


class Sketch(Summary):
    """Edges stored exactly, and samples that stand for the rest. Made by `sketch` or `load`."""

    def __init__(
        self, stored: Edges, tables: Tables, labels: Labels, backend: str, recipe: SketchRecipe
    ) -> None:
        super().__init__(labels, stored.directed, backend)
        weight = None if stored.weight is None else stored.weight.copy()
        self._stored = stored.indptr.astype(np.uint32), stored.indices.astype(vertex_type(labels.n)), weight
        self._tables, self._recipe = tables, recipe
        self._place()

    def _place(self) -> None:
        """Put the arrays where the backend computes; or on the host, if they would crowd a device."""
        move: Callable[[Array], Array] = backends.to_host
        if self._backend == "cuda":
            ops = backends.choose("cuda")
            if backends.on_device(self._resident()) or ops.has_room(HEADROOM * self._array_bytes()):
                move = ops.upload
        self._stored = tuple(None if array is None else move(array) for array in self._stored)  # type: ignore[assignment]
        self._tables = Tables(*map(move, self._tables))

    def _array_bytes(self) -> int:
        return sum(int(array.nbytes) for array in (*self._stored, *self._tables) if array is not None)

    def _resident(self) -> Any:
        return self._tables.samples

    @cached_property
    def _plans(self) -> Plans:
        self._place()  # A pickle brings its arrays to the host.
        indptr, indices, weight = self._stored
        host = "numpy" if self._backend == "numpy" else "numba"
        runs_on = "cuda" if backends.on_device(indices) else backends.sized(host, len(indices))
        stored = Edges(indptr.astype(np.int64), indices.astype(np.int32), weight, self.directed, runs_on)
        return Plans(stored, self._backend, self.samples + 10 * len(self._tables.row_count))

    @property
    def recipe(self) -> SketchRecipe:
        """mode, method, promise, epsilon, delta, beta, seed, source_edges, source_bytes and note."""
        return self._recipe

    @property
    def stored_edges(self) -> int:
        return len(self._stored[1])

    @property
    def samples(self) -> int:
        return len(self._tables.samples)

    @property
    def nbytes(self) -> int:
        """The bytes of every array that the sketch holds, its labels included. As for a graph, the first
        query adds a layout of the stored edges."""
        return self._array_bytes() + self._labels.nbytes

    @at_home
    def query(self, cuts: Any, direction: str = "out") -> Estimate:
        """Estimates of what `cut_values` gives on the graph, for cuts chosen without sight of the samples.

        The stored edges are summed. In each sampled component the smaller side of the cut counts its
        crossing samples: out-samples if it is S, in-samples if it is the rest.
        """
        checks.choice("direction", direction, checks.DIRECTIONS)
        batches = Batches(cuts, self._labels, self._plans.ops_for)
        way, complements = (direction, COMPLEMENTS[direction]) if self.directed else ("both", [False])
        complements, sets = complements if self.samples else [], small_sets(self._plans, batches)
        found = None if sets is None else self._of_sets(batches.backend, sets, way, complements)
        values, variance = found or self._of_words(batches, way, complements)
        return Estimate(batches.deliver(values), batches.deliver(variance**0.5))

    def _of_sets(
        self, ops: Backend, sets: Sets, direction: str, complements: list[bool]
    ) -> tuple[Any, Any] | None:
        values = sum_sets(self._plans, ops, sets, direction)
        variance = ops.xp.zeros(len(values))
        for complement in complements:
            index = self._plans.keep("rows", lambda: RowIndex.of(ops, self._tables, self.n))
            if (found := index.estimate(ops, sets, complement)) is None:
                return None
            values, variance = values + found[0], variance + found[1]
        return values, variance

    def _of_words(self, batches: Batches, direction: str, complements: list[bool]) -> tuple[Any, Any]:
        ops, values, variance = batches.backend, batches.results(), batches.results()
        for span, words in batches:
            count = span.stop - span.start
            if self.stored_edges:
                values[span] += ops.sum_cuts(self._plans.for_edges(ops), words, count, direction)
            for complement in complements:
                estimates, variances = ops.estimate_cuts(self._tables, words, self.directed, complement)
                values[span] += estimates[:count]
                variance[span] += variances[:count]
        return values, variance

    def to(self, backend: str) -> Self:
        """The same sketch on another backend."""
        if backends.resolve(checks.choice("backend", backend, backends.MODULES)) == self._backend:
            return self
        moved = copy.copy(self)
        moved._backend = backend
        moved._place()
        return moved

    def save(self, path: Path) -> None:
        """Save in the checksummed format that `load` opens."""
        state = self.__getstate__()
        header = {"kind": "sketch", "n": self.n, "directed": self.directed, "recipe": self.recipe._asdict()}
        stored = dict(zip(("indptr", "indices", "weight"), state["_stored"], strict=True))
        write_file(path, header, stored | state["_tables"]._asdict(), self._labels.names)

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        stored = tuple(None if array is None else backends.to_host(array) for array in self._stored)
        return state | {"_stored": stored, "_tables": Tables(*map(backends.to_host, self._tables))}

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


def restore_sketch(
    header: dict[str, Any], arrays: dict[str, Array], directed: bool, labels: Labels, backend: str
) -> Sketch:
    """A sketch from a saved file, whose tables are checked before any kernel follows them."""
    stored, n = Edges(arrays["indptr"], arrays["indices"], arrays.get("weight"), directed, "numpy"), labels.n
    expect(
        stored.indptr.dtype == np.uint32 and stored.indices.dtype == vertex_type(n),
        "the types of the edge arrays",
    )
    check_edges(arrays, n)
    tables = Tables(*(arrays[name] for name in Tables._fields))
    for array, blank in zip(tables, join(np, [], n), strict=True):
        expect(
            array.dtype == blank.dtype and array.shape[1:] == blank.shape[1:] and array.ndim,
            "the types of the tables",
        )
    parts, members, row_vertex, row_count, row_weight, samples = tables
    expect(
        all(ids.max(initial=0) < max(n, 1) for ids in (members, row_vertex, samples)), "the vertex numbers"
    )
    expect(len(row_vertex) == len(row_count) == len(row_weight) and (row_count > 1).all(), "the rows")
    expect(np.isfinite(row_weight).all() and (row_weight > 0).all(), "the rows' weights")
    for spans, size in ((parts[:, :2], len(members)), (parts[:, 2:5], len(row_count))):
        expect((np.diff(np.r_[0, spans.ravel(), size]) >= 0).all(), "the spans of the components")
    starts = np.r_[0, np.cumsum(row_count, dtype=np.int64)]
    expect(
        starts[-1] == len(samples) and (starts[parts[:, 2]] == parts[:, 5]).all(), "the places of the samples"
    )
    expect(n > 0 or not len(parts), "the components")
    return Sketch(stored, tables, labels, backend, SketchRecipe(**header["recipe"]))
