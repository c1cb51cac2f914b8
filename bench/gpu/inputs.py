"""The graphs of the GPU report, and what its jobs need beside them."""

from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np
import scipy.sparse

import gpusparse as gs
from gpusparse.backend import choose

from ..cuts import by_product

TINY_CUTS, TINY_POINTS = 64, 120
POINTS, AXES = 20_000, 50
BLOCKS = 8  # Of each partition.
PARTITIONS = 64
PROBES = 8  # Cuts whose values SciPy works out.
SPECTRAL_EPSILON = 0.5
LEAST_SKETCH_BYTES = 50  # For each vertex: enough for its two rows of samples.


class Shape(NamedTuple):
    """How to make a graph, at its true size and for the simulator; and how many cuts a batch has."""

    full: Callable[[], gs.Graph]
    tiny: Callable[[], gs.Graph]
    cuts: int = 4096


def planted(n: int, m: int, weights: str) -> Callable[[], gs.Graph]:
    return partial(gs.generators.planted_clusters, n, m, 4, 0.2, weights=weights, backend="numba")


def rmat(scale: int, m: int) -> Callable[[], gs.Graph]:
    return partial(gs.generators.rmat, scale, m, backend="numba")


SHAPES = {
    "dense": Shape(planted(5000, 2 * 10**6, "unit"), planted(100, 2500, "unit")),
    "weighted": Shape(planted(5000, 2 * 10**6, "uniform"), planted(100, 2500, "uniform")),
    "sparse": Shape(planted(10**5, 5 * 10**6, "uniform"), planted(150, 2000, "uniform")),
    "skewed": Shape(rmat(18, 16 * 10**6), rmat(7, 4000), 1024),
    "large": Shape(planted(500_000, 10**8, "unit"), planted(120, 3500, "unit"), 512),
}


class Case:
    """A graph on the host, with inputs and true answers that no backend has worked out."""

    def __init__(self, shape: Shape, tiny: bool) -> None:
        self.g = shape.tiny() if tiny else shape.full()
        self.cut_count = TINY_CUTS if tiny else shape.cuts
        self.point_count = TINY_POINTS if tiny else POINTS
        self.nbytes = max(self.g.nbytes // 10, LEAST_SKETCH_BYTES * self.g.n)
        self._placed: dict[str, Inputs] = {}

    def on(self, backend: str) -> "Inputs":
        if backend not in self._placed:
            self._placed[backend] = Inputs(self, backend)
        return self._placed[backend]

    @cached_property
    def matrix(self) -> scipy.sparse.csr_array:
        return self.g.to_scipy().astype(np.float64, copy=False)

    @cached_property
    def masks(self) -> np.ndarray:
        return gs.Cuts.random(self.g.n, self.cut_count).to_masks()

    @cached_property
    def probed(self) -> np.ndarray:
        """The numbers of a few masks, from the first to the last."""
        return np.linspace(0, self.cut_count - 1, PROBES).astype(int)

    @cached_property
    def probe_values(self) -> np.ndarray:
        return self.true_values(self.masks[self.probed])

    def true_values(self, masks: np.ndarray) -> np.ndarray:
        return by_product(self.matrix, masks, PROBES)

    @cached_property
    def blocks(self) -> np.ndarray:
        return np.random.default_rng(0).integers(BLOCKS, size=(PARTITIONS, self.g.n))

    @cached_property
    def points(self) -> np.ndarray:
        return np.random.default_rng(0).standard_normal((self.point_count, AXES), np.float32)

    @cached_property
    def shuffled_edges(self) -> list[np.ndarray]:
        order = np.random.default_rng(0).permutation(self.g.m)
        return [array[order] for array in self.g.edges()]


class Inputs:
    """A case where one backend computes. Each input is moved or made when a job first asks for it."""

    def __init__(self, case: Case, backend: str) -> None:
        self.case = case
        self.backend = backend
        self.place = choose(backend).upload
        self.g = case.g.to(backend)

    @cached_property
    def masks(self) -> np.ndarray:
        return self.place(self.case.masks)

    @cached_property
    def sketch(self) -> gs.Sketch:
        return gs.sketch(self.g, nbytes=self.case.nbytes, method="sparse-cut")

    @cached_property
    def spectral_sketch(self) -> gs.Sketch:
        return gs.sketch(self.g, SPECTRAL_EPSILON, method="spectral")


@lru_cache(maxsize=1)
def case_of(shape: str, tiny: bool) -> Case:
    return Case(SHAPES[shape], tiny)
