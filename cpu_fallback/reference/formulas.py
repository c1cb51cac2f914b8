"""A formula is NumPy code already."""

from collections.abc import Callable, Mapping, Sequence
from typing import Protocol

import numpy as np

from ..arrays import Array

Operand = Array | np.generic | range


class Formula(Protocol):
    """What the host needs of `gpusparse.backend.records.Formula`. A value is a name, a type and a kind."""

    function: Callable[..., object]
    parameters: Sequence[tuple[str, np.dtype[np.generic], str]]
    results: Sequence[tuple[str, np.dtype[np.generic], str]]


def apply(formula: Formula, count: int, operands: Mapping[str, Operand]) -> object:
    arrays = {
        name: np.arange(value.start, value.stop) if isinstance(value, range) else value
        for name, value in operands.items()
    }
    return formula.function(**arrays)
