# For mypy alone. CuPy has no annotations, but these functions take and give what NumPy's do.
from typing import Any

from numpy import argsort as argsort
from numpy import asarray as asarray
from numpy import ascontiguousarray as ascontiguousarray
from numpy import concatenate as concatenate
from numpy import cumsum as cumsum
from numpy import empty as empty
from numpy import flatnonzero as flatnonzero
from numpy import stack as stack
from numpy import zeros as zeros

def __getattr__(name: str) -> Any: ...
