"""Count the steps of NumPy's loops whose length the data decide, so that a caller can give up on them."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from math import inf

_steps_left: ContextVar[float] = ContextVar("steps_left", default=inf)


class TooManySteps(Exception):
    """The limit of `limited_steps` was passed."""


def take_steps(count: float) -> None:
    _steps_left.set(_steps_left.get() - count)
    if _steps_left.get() < 0:
        raise TooManySteps


@contextmanager
def limited_steps(limit: float) -> Iterator[None]:
    token = _steps_left.set(limit)
    try:
        yield
    finally:
        _steps_left.reset(token)
