"""Run formulas and gathers a range at a time, on all threads, so that temporaries stay in the cache."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ..arrays import Element, Ints, Longs
from ..reference import formulas as reference
from ..reference.formulas import Formula, Operand
from ..threads import parallel_map

SPAN = 2**15  # Chosen: items. A few float64 temporaries of this length fit the second cache level.
FEWEST_SPANS = 4  # Chosen: with fewer, waking threads and copying the results costs more than it saves.


def apply(formula: Formula, count: int, operands: Mapping[str, Operand]) -> object:
    if count <= FEWEST_SPANS * SPAN or any(kind == "scalar" for _, _, kind in formula.results):
        return reference.apply(formula, count, operands)
    results = tuple(np.empty(count, dtype) for _, dtype, _ in formula.results)
    vectors = {
        name: vector
        for name, _, kind in formula.parameters
        if kind == "vector" and not isinstance(vector := operands[name], np.generic)
    }

    @np.errstate(**np.geterr())
    def work(start: int) -> None:
        span = slice(start, start + SPAN)
        parts = {name: vector[span] for name, vector in vectors.items()}
        found = reference.apply(formula, SPAN, {**operands, **parts})
        for result, part in zip(results, found if isinstance(found, tuple) else [found], strict=False):
            result[span] = part

    parallel_map(work, range(0, count, SPAN))
    return results[0] if len(results) == 1 else results or None


def take(table: NDArray[Element], index: Ints | Longs) -> NDArray[Element]:
    """NumPy first converts the indices to int64, so ranges also save that array's memory."""
    if len(index) <= FEWEST_SPANS * SPAN:
        return table.take(index, axis=0)
    out = np.empty((len(index), *table.shape[1:]), table.dtype)
    table = np.ascontiguousarray(table)

    def work(start: int) -> None:
        out[start : start + SPAN] = table.take(index[start : start + SPAN], axis=0)

    parallel_map(work, range(0, len(index), SPAN))
    return out
