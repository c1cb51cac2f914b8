"""What a `Graph` and a `Sketch` have in common."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import wraps
from typing import Any, TypeVar, cast

from .. import backend as backends
from ..backend import Array
from ..errors import InputError
from .labels import Labels

Function = TypeVar("Function", bound=Callable[..., Any])


class Summary:
    """Something on n labelled vertices that answers cut queries."""

    def __init__(self, labels: Labels, directed: bool, backend: str) -> None:
        self._labels, self._directed, self._backend = labels, directed, backend

    @property
    def n(self) -> int:
        return self._labels.n

    @property
    def directed(self) -> bool:
        return self._directed

    @property
    def labels(self) -> Array:
        """The name of each position, read-only."""
        return self._labels.array

    @property
    def backend(self) -> str:
        return self._backend

    def _resident(self) -> Any:
        """One of its arrays. All lie on the same device, or on the host."""

    def _home(self) -> AbstractContextManager[Any]:
        return backends.device_of(self._resident())


def labels_of(g: Any, name: str = "g") -> Labels:
    if not isinstance(g, Summary):
        raise InputError(f"{name} must be a Graph or a Sketch, not {type(g).__name__}")
    return g._labels


def at_home(function: Function) -> Function:
    """Run a function on the device of the first graph or sketch among its arguments."""

    @wraps(function)
    def run(*args: Any, **options: Any) -> Any:
        owner = next((arg for arg in (*args, *options.values()) if isinstance(arg, Summary)), None)
        with backends.device_of() if owner is None else owner._home():
            return function(*args, **options)

    return cast(Function, run)
