"""Formulas: chains of array expressions that a backend runs as one pass.

A formula is a plain NumPy function whose annotations give its element types. NumPy calls it as it is, the
Numba backend calls it on ranges that fit the cache, and the CUDA backend turns it into one kernel. All three
give the same bits.

- Positional arrays have an entry for each item. A number, or `item_numbers(count)`, may stand for one.
- Keyword-only arrays are tables. `table[index]` or `table.take(index)` reads one, `table[index] = value`
  writes it, and `index[flags]` limits either to some items. Indices are not negative. No item may read what
  another writes, and items that write one entry write the same value.
- It may use arithmetic, comparisons, bit operations, `astype`, `view`, and `np.where`, `clip`, `minimum`,
  `maximum`, `sqrt`, `ceil` and `rint`. A float32 can only be converted.
- A scalar result is `np.count_nonzero`, the `sum` of integers, the `max(initial=0)` of numbers that are not
  NaN, or made of scalars alone. It stays on the device, and can be given to the next formula.
"""

import inspect
from collections import defaultdict
from collections.abc import Callable
from functools import wraps
from types import UnionType
from typing import Concatenate, ParamSpec, TypeVar, cast, get_args, get_origin

import numpy as np

from ..arrays import Count, Flags, Longs
from ..backend import Backend
from ..backend.records import Formula, Operand, Parameter

Given = ParamSpec("Given")
Result = TypeVar("Result")

FAMILIES: dict[str, list[Formula]] = defaultdict(list)  # The key is the name of their module.


def _parameter(name: str, annotation: object, keyword_only: bool = False) -> Parameter:
    if isinstance(annotation, UnionType):  # An example is `Floats | float`.
        annotation = get_args(annotation)[0]
    if isinstance(annotation, type):
        return Parameter(name, np.dtype(annotation), "scalar")
    element = get_args(get_args(annotation)[-1]) or get_args(annotation)
    return Parameter(name, np.dtype(element[0]), "table" if keyword_only else "vector")


def _describe(function: Callable[..., object]) -> Formula:
    signature = inspect.signature(function, eval_str=True)
    parameters = tuple(
        _parameter(name, given.annotation, given.kind is given.KEYWORD_ONLY)
        for name, given in signature.parameters.items()
    )
    returned = signature.return_annotation
    if get_origin(returned) is tuple:
        annotations = get_args(returned)
    else:
        annotations = () if returned is None else (returned,)
    results = tuple(_parameter(f"result{number}", each) for number, each in enumerate(annotations))
    return Formula(function, parameters, results, FAMILIES[function.__module__])


def _operand(parameter: Parameter, value: object) -> Operand:
    """Check one argument of a formula.

    A number gets the declared type, and an array must have it.
    """
    if isinstance(value, int | float | np.generic):
        return parameter.dtype.type(value)
    if not isinstance(value, range) and (dtype := getattr(value, "dtype", None)) != parameter.dtype:
        raise TypeError(f"{parameter.name} must be {parameter.dtype}, not {dtype}")
    return cast(Operand, value)


def _item_count(described: Formula, operands: dict[str, Operand]) -> int:
    vectors = (operands[each.name] for each in described.parameters if each.kind == "vector")
    lengths = {len(vector) for vector in vectors if not isinstance(vector, np.generic)}
    if len(lengths) > 1:
        raise ValueError(f"the vectors of {described.function.__name__} have the lengths {sorted(lengths)}")
    return lengths.pop() if lengths else 1


def formula(function: Callable[Given, Result]) -> Callable[Concatenate[Backend, Given], Result]:
    """Make a function a formula. It then takes the backend that runs it as its first argument."""
    described = _describe(function)
    described.family.append(described)
    names = [parameter.name for parameter in described.parameters]

    @wraps(function)
    def run(ops: Backend, /, *args: Given.args, **named: Given.kwargs) -> Result:
        given = dict(zip(names, args, strict=False), **named)
        operands = {each.name: _operand(each, given[each.name]) for each in described.parameters}
        return cast(Result, ops.apply(described, _item_count(described, operands), operands))

    return run


def item_numbers(count: int) -> Longs:
    """Stand in for `arange(count)` as a vector of a formula, without taking memory."""
    return cast(Longs, range(count))


@formula
def count_true(flags: Flags) -> Count:
    """Return how many flags are set."""
    return np.count_nonzero(flags)
