"""A hook through which long work tells the command line how far it is."""

from collections.abc import Callable
from contextvars import ContextVar

listener: ContextVar[Callable[[str, float | None], None] | None] = ContextVar("listener", default=None)


def report(stage: str, done: float | None = None) -> None:
    """`done` is the finished share of the stage, where it is known."""
    callback = listener.get()
    if callback is not None:
        callback(stage, done)
