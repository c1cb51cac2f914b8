"""What gpusparse raises and warns of."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A graph, cut, file or argument was refused. The message names the cause and the place.

    Examples
    --------
    >>> import gpusparse as gs
    >>> gs.Graph.from_edges([0, 1], [1, 5], n=3)
    Traceback (most recent call last):
    gpusparse.errors.InputError: dst[1] is 5, out of range for n = 3
    """


class BackendUnavailable(RuntimeError):
    """The backend asked for cannot run here. The message gives the cause and the cure.

    Examples
    --------
    >>> import gpusparse as gs
    >>> g = gs.Graph.from_edges([0], [1], backend="numpy")
    >>> try:
    ...     g = g.to("cuda")
    ... except gs.BackendUnavailable:
    ...     pass  # Stay on the CPU.
    """


class FormatWarning(UserWarning):
    """Input was read under an assumption, or a file cannot hold all of the graph.

    Examples
    --------
    To have such input refused:

    >>> import warnings
    >>> import gpusparse as gs
    >>> with warnings.catch_warnings(action="error", category=gs.FormatWarning):
    ...     g = gs.Graph.from_edges([0, 1], [1, 2])
    """


def warn(text: str) -> None:
    """Give a `FormatWarning` at the line of the caller who is outside this package."""
    level = 1
    frame = sys._getframe()
    home = os.path.dirname(__file__) + os.sep
    while frame.f_back is not None and frame.f_code.co_filename.startswith(home):
        level = level + 1
        frame = frame.f_back
    warnings.warn(text, FormatWarning, stacklevel=level)


@contextmanager
def needs_extra(extra: str, what: str) -> Iterator[None]:
    """Return a context in which a failed import names the extra that would mend it."""
    try:
        yield
    except ImportError as error:
        cure = f'pip install ".[{extra}]" in the checkout'
        raise ImportError(f"gpusparse.{extra} needs {what} ({error}): {cure}", name=error.name) from error
