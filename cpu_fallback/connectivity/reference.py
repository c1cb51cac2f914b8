"""The primitives of `gpusparse.connectivity.primitives`, in NumPy."""

from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..core.reference import (
    as_matrix,
    entries_of,
    row_of_each,
)
from ..records import Csr
from .resistances import all_resistances as all_resistances

if TYPE_CHECKING:
    pass


PEEL_SCALE = 2.0**28  # Every backend peels degrees in this fixed point.
MAX_PEEL_LIMIT = 2.0**34  # In that fixed point, a limit up to this fits an int64.


def peel(csr: Csr, limit: Floats) -> Flags:
    indptr, neighbor, weight = csr
    units = ((np.ones(len(neighbor)) if weight is None else weight) * PEEL_SCALE).astype(np.int64)
    spare = -(np.minimum(limit, MAX_PEEL_LIMIT) * PEEL_SCALE).astype(np.int64)
    np.add.at(spare, row_of_each(indptr), units)
    alive = spare >= 0
    removed = np.flatnonzero(spare < 0)
    while len(removed):
        entries = entries_of(indptr, removed)[0]
        touched = neighbor[entries]
        np.subtract.at(spare, touched, units[entries])
        removed = np.unique(touched[alive[touched] & (spare[touched] < 0)])
        alive[removed] = False
    return alive


def strong_components(csr: Csr) -> tuple[Ints, int]:
    indptr, indices, _ = csr
    from scipy.sparse.csgraph import connected_components

    count, component = connected_components(as_matrix(indptr, indices, None), connection="strong")
    return component.astype(np.int32), count
