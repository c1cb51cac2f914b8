"""Run a formula as one kernel. The formulas of a module are compiled together."""

from collections.abc import Mapping
from functools import cache

import cupy
import numpy as np

from cpu_fallback.arrays import Operand
from cpu_fallback.records import Formula, Parameter

from .runtime import MAX_BLOCKS, NULL, THREADS, Argument, compiled, resident, run
from .tracing import family_source, kernel_name

MIN_ITEMS_PER_THREAD = 4  # This applies where a block ends with a reduction.


@cache
def _program(family: tuple[Formula, ...]) -> cupy.RawModule:
    return compiled(family_source(family))


@cache
def _kernel(formula: Formula) -> cupy.RawKernel:
    return _program(tuple(formula.family)).get_function(kernel_name(formula))


def _arguments(parameter: Parameter, operand: Operand) -> list[Argument]:
    """Return a kernel's arguments for one operand, in the order of `tracing.Kernel.take`."""
    number = parameter.dtype.type
    if isinstance(operand, range):
        return [NULL, number(operand.start), np.int64(1)]
    if isinstance(operand, np.generic):
        return [NULL, operand] if parameter.kind == "scalar" else [NULL, operand, np.int64(0)]
    if parameter.kind == "table":
        if not operand.flags.c_contiguous:
            raise ValueError(f"the table {parameter.name} is not contiguous")
        return [resident(operand)]
    if parameter.kind == "scalar":
        return [operand, number(0)]
    if operand.flags.c_contiguous:
        return [resident(operand), number(0), np.int64(1)]
    return [operand[:1], number(0), np.int64(operand.strides[0] // operand.itemsize)]


def apply(formula: Formula, count: int, operands: Mapping[str, Operand]) -> object:
    results = tuple(
        cupy.zeros((), result.dtype) if result.kind == "scalar" else cupy.empty(count, result.dtype)
        for result in formula.results
    )
    reduces = any(result.kind == "scalar" for result in formula.results)
    arguments = [
        argument for each in formula.parameters for argument in _arguments(each, operands[each.name])
    ]
    blocks = min(-(-count // (THREADS * (MIN_ITEMS_PER_THREAD if reduces else 1))), MAX_BLOCKS)
    if count or reduces:
        run(_kernel(formula), (max(blocks, 1),), THREADS, np.int64(count), *arguments, *results)
    return results[0] if len(results) == 1 else results or None
