"""How long work tells the command line or a terminal how far it is, and that it is compiling."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

QUIET_SECONDS = 2.0  # Shorter work shows no progress.

listener: ContextVar[Callable[[str, float | None], None] | None] = ContextVar("listener", default=None)


def report(stage: str, done: float | None = None) -> None:
    """Tell the listener, if there is one, the stage of the work and the share of it that is `done`."""
    callback = listener.get()
    if callback is not None:
        callback(stage, done)


def _has_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


@contextmanager
def on_terminal() -> Iterator[None]:
    """Return a context that shows progress on one line of a terminal or a notebook.

    It shows nothing if another listener is set.
    """
    if listener.get() is not None or not (_has_terminal() or "ipykernel" in sys.modules):
        yield
        return
    start = time.monotonic()
    shown = ""

    def show(line: str) -> None:
        nonlocal shown
        if line != shown:
            print(f"\r{line.ljust(len(shown))}\r", end="", file=sys.stderr, flush=True)
        shown = line

    def listen(stage: str, done: float | None) -> None:
        if time.monotonic() - start >= QUIET_SECONDS:
            show(f"gpusparse: {stage}" + ("" if done is None else f", {done:.0%}"))

    token = listener.set(listen)
    try:
        yield
    finally:
        listener.reset(token)
        show("")


@cache
def compiling() -> None:
    """Tell a terminal, once a process, that kernels are being compiled."""
    if _has_terminal():
        print(
            "gpusparse: compiling kernels, which takes some seconds; they are kept on disk", file=sys.stderr
        )
