"""What gpusparse raises and warns of."""


class InputError(ValueError):
    """A graph, cut, file or argument was refused. The message names the cause and the place."""


class BackendUnavailable(RuntimeError):
    """The backend asked for cannot run here. The message gives the cause and the cure."""


class FormatWarning(UserWarning):
    """A file was read under an assumption, or written in a format that cannot hold all of the graph."""
