"""Move single vertices for as long as that raises a cut."""

from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..arrays import ClimbingRows, Floats, Words
from .structure import as_matrix

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class ColourClass(NamedTuple):
    vertices: slice
    matrix: "csr_array"
    field: Floats
    least_gain: Floats


def plan_climbing(rows: ClimbingRows) -> list[ColourClass]:
    indptr, neighbor, weight, field, least_gain, classes = rows
    matrix = as_matrix(indptr, neighbor, weight)
    spans = (slice(*bounds) for bounds in pairwise(classes.tolist()))
    return [ColourClass(span, matrix[span], field[span, None], least_gain[span, None]) for span in spans]


def _climb_word(plan: list[ColourClass], word: Words, count: int) -> None:
    places = np.arange(count, dtype=np.uint64)
    spins = 1 - 2 * (word[:, None] >> places & 1).astype(np.float64)
    moving = True
    while moving:
        moving = False
        for vertices, matrix, field, least_gain in plan:
            gaining = spins[vertices] * (matrix @ spins + field) > least_gain
            spins[vertices] *= 1 - 2 * gaining
            moving |= bool(gaining.any())
    word[:] = ((spins < 0).astype(np.uint64) << places).sum(axis=1)


def climb(plan: list[ColourClass], words: Words, count: int) -> None:
    for first in range(0, count, 64):
        _climb_word(plan, words[first // 512, :, first % 512 // 64], min(count - first, 64))
