"""How long work tells the command line how far it is, and a terminal that it is compiling."""

import sys
from collections.abc import Callable
from contextvars import ContextVar
from functools import cache

listener: ContextVar[Callable[[str, float | None], None] | None] = ContextVar("listener", default=None)


def report(stage: str, done: float | None = None) -> None:
    """Tell the listener, if there is one, the stage of the work and the share of it that is `done`."""
    callback = listener.get()
    if callback is not None:
        callback(stage, done)


@cache
def compiling() -> None:
    """Tell a terminal, once a process, that kernels are being compiled."""
    if sys.stderr is not None and sys.stderr.isatty():
        print(
            "gpusparse: compiling kernels, which takes some seconds; they are kept on disk", file=sys.stderr
        )
