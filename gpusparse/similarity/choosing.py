"""From a caller's points and the name of a kernel to the kernel itself."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from .. import backend as backends, checks, progress
from ..arrays import BackendName, Coordinates, Floats, KernelFunction, KernelName, Longs
from ..backend import Result
from ..core.labels import Labels
from ..errors import InputError
from .functions import FunctionKernel
from .gaussian import Gaussian, local_widths
from .passes import Kernel
from .points import Points, checked_points, points_array


@dataclass(frozen=True)
class KernelGraph:
    """All that defines the graph of a kernel. It lies on the host, and can be pickled."""

    points: Points
    kernel: KernelName | KernelFunction
    width: Floats | None  # Each point of a Gaussian kernel has one. It is None until they are found.
    from_device: bool = False

    @classmethod
    def checked(cls, X: object, kernel: KernelName | KernelFunction, gamma: float | None) -> "KernelGraph":
        gamma = checked_gamma(kernel, gamma)
        points = checked_points(X, movable=not callable(kernel))
        n, axes = points.coordinates.shape
        width = None
        if kernel == "rbf":
            gamma = 1 / axes if gamma is None else gamma
            width = np.full(n, gamma**-0.5 if gamma else np.inf)
        return cls(points, kernel, width, backends.on_device(X))

    @property
    def n(self) -> int:
        return self.points.labels.n

    @property
    def pairs(self) -> int:
        return self.n * (self.n - 1) // 2

    def in_order(self, rows: Longs) -> "KernelGraph":
        """Return the same graph with its points permuted. They keep their labels."""
        coordinates, labels = self.points
        points = Points(coordinates[rows], Labels(self.n, labels.array[rows]))
        return replace(self, points=points, width=None if self.width is None else self.width[rows])

    def with_new_points(self, coordinates: Coordinates, backend: BackendName) -> "KernelGraph":
        """Return the graph with more points after its own, whose widths must be known and stay.

        It has no labels.
        """
        points = Points(
            np.concatenate([self.points.coordinates, coordinates]), Labels(self.n + len(coordinates))
        )
        grown = replace(self, points=points)
        if callable(self.kernel):
            return grown
        assert self.width is not None
        if self.kernel == "rbf":
            return replace(grown, width=np.full(grown.n, self.width[0]))
        new_widths = local_widths(points, self.n, self.n, grown.runs_on(backend), precise=True)
        return replace(grown, width=np.concatenate([self.width, new_widths]))

    def runs_on(self, backend: BackendName) -> BackendName:
        """Return the backend whose primitives do the work for the one named."""
        return backends.sized(backend, self.pairs, self.points.coordinates.shape[1])

    def with_widths(self, backend: BackendName, precise: bool) -> "KernelGraph":
        """Return the same graph with the widths of a local kernel, which take a pass to find."""
        if callable(self.kernel) or self.width is not None:
            return self
        return replace(self, width=local_widths(self.points, 0, self.n, self.runs_on(backend), precise))

    def on(self, backend: BackendName, precise: bool) -> Kernel:
        """Return its weights for a backend. If they are to be `precise`, no float32 is used."""
        if callable(self.kernel):
            return FunctionKernel(self.points, self.kernel, self.runs_on(backend), self.from_device)
        width = self.with_widths(backend, precise).width
        assert width is not None
        return Gaussian.of(self.points, width, self.runs_on(backend), precise)


def checked_gamma(kernel: object, gamma: float | None) -> float | None:
    """Refuse an unknown kernel, and a γ that it has no use for."""
    if not callable(kernel) and not (isinstance(kernel, str) and kernel in get_args(KernelName)):
        raise InputError(f"kernel must be 'rbf', 'local' or a function of two blocks of rows, not {kernel!r}")
    if gamma is not None and kernel != "rbf":
        raise InputError("gamma belongs to kernel='rbf'; the other kernels have no use for it")
    return None if gamma is None else checks.real("gamma", gamma, 0)


def device_of_points(X: object) -> AbstractContextManager[object]:
    """Return a context in which work runs on the device of the points, if they lie on one."""
    return backends.device_of(points_array(X)) if backends.on_device(X) else nullcontext()


def run_passes(backend: BackendName, work: Callable[[BackendName], Result]) -> Result:
    """Run long work on a backend, and run it again on the host if a device runs out of memory."""
    with progress.on_terminal():
        if not backends.uses_device(backend):
            return work(backend)
        return backends.device_or_host(lambda: work("cuda"), lambda: work("numba"))
