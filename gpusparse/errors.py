"""What gpusparse raises and warns of."""

import os
import sys
import warnings


class InputError(ValueError):
    """A graph, cut, file or argument was refused. The message names the cause and the place."""


class BackendUnavailable(RuntimeError):
    """The backend asked for cannot run here. The message gives the cause and the cure."""


class FormatWarning(UserWarning):
    """Input was read under an assumption, or a file cannot hold all of the graph."""


def warn(text: str) -> None:
    """Give a `FormatWarning` at the line of the caller who is outside this package."""
    level, frame, home = 1, sys._getframe(), os.path.dirname(__file__) + os.sep
    while frame.f_back is not None and frame.f_code.co_filename.startswith(home):
        level, frame = level + 1, frame.f_back
    warnings.warn(text, FormatWarning, stacklevel=level)
