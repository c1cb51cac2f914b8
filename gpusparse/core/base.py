"""The base class of `Graph` and `Sketch`, and the rule that keeps work on their device."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import cached_property, partial, wraps
from typing import Self, TypeVar, cast

from .. import backend as backends
from ..arrays import Array, BackendName
from ..errors import InputError
from .labels import Labels

Function = TypeVar("Function", bound=Callable[..., object])


class GraphOrSketch(ABC):
    """Something on n labelled vertices that answers cut queries."""

    def __init__(self, labels: Labels, directed: bool, backend: BackendName) -> None:
        self._labels = labels
        self._directed = directed
        self._backend = backend

    @property
    def n(self) -> int:
        """The number of vertices."""
        return self._labels.n

    @property
    def directed(self) -> bool:
        """Whether the edges are arcs."""
        return self._directed

    @property
    def labels(self) -> Array:
        """The name of each position, read-only."""
        return self._labels.array

    @property
    def backend(self) -> BackendName:
        """The backend that computes: "cuda", "numba" or "numpy"."""
        return self._backend

    @abstractmethod
    def to(self, backend: BackendName) -> Self:
        """Return the same graph or sketch on another backend."""

    @cached_property
    def _host_copy(self) -> Self:
        """A copy on the host, which answers when the device is full. It keeps its own cache."""
        return self.to("numba")

    @abstractmethod
    def _resident(self) -> Array:
        """Return one of its arrays. All lie on the same device, or on the host."""

    def __getstate__(self) -> dict[str, object]:
        """Return the state to pickle, without what queries have kept, which may lie on a device."""
        return {key: value for key, value in vars(self).items() if key not in ("_cache", "_host_copy")}

    def _device(self) -> AbstractContextManager[object]:
        """Return a context in which the device that holds its arrays is the current one."""
        return backends.device_of(self._resident())


def labels_of(g: object, name: str = "g") -> Labels:
    if not isinstance(g, GraphOrSketch):
        raise InputError(f"{name} must be a Graph or a Sketch, not {type(g).__name__}")
    return g._labels


def _on_host(argument: object) -> object:
    return (
        argument._host_copy
        if isinstance(argument, GraphOrSketch) and backends.uses_device(argument.backend)
        else argument
    )


def _reusable(argument: object) -> object:
    return list(argument) if isinstance(argument, Iterator) else argument


def _with_each(change: Callable[[object], object], call: "partial[object]") -> "partial[object]":
    return partial(
        call.func, *map(change, call.args), **{name: change(value) for name, value in call.keywords.items()}
    )


def on_own_device(function: Function) -> Function:
    """Run a function on the device of the first graph or sketch among its arguments.

    If that runs out of memory, the whole call is made again with the graphs and sketches on the host.
    """

    @wraps(function)
    def run(*args: object, **options: object) -> object:
        owner = next((arg for arg in (*args, *options.values()) if isinstance(arg, GraphOrSketch)), None)
        if owner is None or not backends.uses_device(owner.backend):
            return function(*args, **options)
        call = _with_each(_reusable, partial(function, *args, **options))

        def on_host() -> object:
            result = _with_each(_on_host, call)()
            return result.to("cuda") if isinstance(result, GraphOrSketch) else result

        with owner._device():
            return backends.device_or_host(call, on_host)

    return cast(Function, run)
