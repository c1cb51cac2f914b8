"""Which attribute of the edges is the weight, and the odd ways in which tools spell its numbers."""

import re
from collections.abc import Collection, Mapping
from itertools import islice

from ...errors import InputError
from ..options import WeightChoice
from ..tables.column_kinds import WEIGHTS, Column, key_of
from ..tables.columns import WEIGHT_HINT, doubt_of_capacity

Values = Mapping[str, Collection[str]]  # Each attribute has its values on the edges that have it.

SAMPLED_VALUES = 100  # These tell whether an attribute holds numbers.
ONES = {"1", "1.0"}  # Gephi and others write these where no weight was given.
NUMPY_NUMBER = re.compile(r"(?i)(?:np|numpy)\.\w+\((.*)\)")  # NetworkX writes numbers so.
HEXADECIMAL = re.compile(r"(?i)[-+]?0x[0-9a-f]+\.?[0-9a-f]*p[-+]?[0-9]{1,4}")  # graph-tool writes numbers so.


def plain_number(text: str) -> str:
    """Return a number in the usual spelling. Any other text stays as it is."""
    if wrapped := NUMPY_NUMBER.fullmatch(text):
        return wrapped[1]
    try:
        return repr(float.fromhex(text)) if HEXADECIMAL.fullmatch(text) else text
    except OverflowError:
        return text


def _is_one(values: Collection[str]) -> bool:
    return all(value.strip() in ONES for value in values)


def _may_be_weights(name: str, values: Collection[str], is_declared: bool) -> bool:
    column = Column(0, name, [plain_number(value.strip()) for value in islice(values, SAMPLED_VALUES)])
    if 2 * len(column.numbers) <= len(column.cells) or _is_one(values):
        return False
    if not is_declared or key_of(name).endswith("label"):  # Then its name tells nothing.
        return not column.counts_up
    return not column.is_bookkeeping


def _named_weight(values: Values) -> str | None:
    """Choose the first of "weight" and "Weight" that has a value other than 1."""
    for key in WEIGHTS:
        if alike := [name for name in values if key_of(name) == key]:
            return next((name for name in alike if not _is_one(values[name])), alike[0])
    return None


def _doubt(values: Values, chosen: str | None, undeclared: Collection[str]) -> str | None:
    """Tell of numbers that are left unused, and may be the weights."""
    is_weighted = chosen is not None and not _is_one(values[chosen])
    for name in values:
        is_rival = not is_weighted or name in undeclared or key_of(name) == key_of(chosen)
        if name != chosen and is_rival and _may_be_weights(name, values[name], name not in undeclared):
            taken = f"the weights are taken from {chosen!r}" if is_weighted else "every edge weighs 1"
            rival = f"the undeclared key {name!r}" if name in undeclared else repr(name)
            return f"{taken}, though {rival} holds numbers; {WEIGHT_HINT}"
    return None


def weight_attribute(
    values: Values, wanted: WeightChoice, undeclared: Collection[str], warnings: list[str]
) -> str | None:
    """Return the attribute to weigh by, or None."""
    if wanted is False:
        return None
    if wanted is not None and wanted is not True:
        alike = [name for name in values if key_of(name) == key_of(wanted)]
        if not alike:
            known = ", ".join(map(repr, list(values)[:24])) or "none"
            raise InputError(f"no edge has the attribute {wanted!r}; they have {known}")
        return str(wanted) if wanted in alike else alike[0]
    chosen = _named_weight(values)
    if chosen is None and wanted is True:
        raise InputError(
            "no attribute of the edges is named like a weight; choose one with weight= (--weight)"
        )
    doubt = _doubt(values, chosen, undeclared)
    warnings += [doubt] if doubt else doubt_of_capacity(chosen, list(values))
    return chosen
