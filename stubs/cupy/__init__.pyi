# For mypy alone. CuPy has no annotations, but these functions take and give what NumPy's do.
from typing import Any

from numpy import (
    argsort as argsort,
    asarray as asarray,
    ascontiguousarray as ascontiguousarray,
    concatenate as concatenate,
    cumsum as cumsum,
    empty as empty,
    flatnonzero as flatnonzero,
    stack as stack,
    zeros as zeros,
)

def __getattr__(name: str) -> Any: ...
