"""Hooks that the user of this package may replace."""

from collections.abc import Callable

compiling: Callable[[], None] = lambda: None  # noqa: E731  # Called before each kernel is compiled.
