"""Which columns of a table are the source, the target and the weight."""

import re
from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from ..backend import Array
from ..errors import InputError

ENDS = [
    ("source", "target"), ("src", "dst"), ("src", "dest"), ("src", "tgt"), ("src", "trg"), ("from", "to"),
    ("origin", "destination"), ("origin", "dest"), ("orig", "dest"),
    ("source", "destination"), ("source", "dest"),
    ("tail", "head"), ("pre", "post"), ("sender", "receiver"), ("sender", "recipient"), ("start", "end"),
    ("node1", "node2"), ("vertex1", "vertex2"), ("id1", "id2"), ("nodea", "nodeb"), ("v1", "v2"),
]  # fmt: skip
LETTER_ENDS = [("u", "v"), ("i", "j"), ("row", "col")]  # Also common as vertex names.
WEIGHTS = ("weight", "weights", "capacity", "w", "value", "count", "flow", "rating", "amount", "strength")
TIME = re.compile(r"(^|[^a-z])(ts|t|time|date|year|epoch|created)($|[^a-z])|timestamp|datetime|unix")


def _key(name: Any) -> str:
    return re.sub(r"[\W_]", "", str(name).casefold())


def known_ends(
    names: Sequence[Any], pairs: Sequence[tuple[str, str]] = (*ENDS, *LETTER_ENDS)
) -> tuple[int, int] | None:
    keys = [_key(name) for name in names]
    for suffix in ("", "id", "node", "nodeid", "name", "vertex"):
        for first, second in pairs:
            if first + suffix in keys and second + suffix in keys:
                return keys.index(first + suffix), keys.index(second + suffix)
    return None


def find_column(option: str, wanted: Any, names: Sequence[Any] | None, width: int) -> int:
    """A column by its name, in any letter case, or by its number from 0."""
    if isinstance(wanted, Integral) and not isinstance(wanted, bool):
        if not 0 <= int(wanted) < width:
            raise InputError(f"{option}={wanted} is no column: they are numbered 0 to {width - 1}")
        return int(wanted)
    for spell in (lambda name: name, lambda name: str(name).strip().casefold()):
        found = [i for i, name in enumerate(names or ()) if spell(name) == spell(wanted)]
        if len(found) > 1:
            raise InputError(f"{option}={wanted!r} names {len(found)} columns; give the number of one")
        if found:
            return found[0]
    known = f"the columns are {_listed(names)}" if names else "there is no header, so give a number"
    raise InputError(f"{option}={wanted!r} is no column; {known}")


def _listed(names: Sequence[Any]) -> str:
    return ", ".join(map(repr, names[:24])) + (", …" if len(names) > 24 else "")


def looks_like_time(values: Array) -> bool:
    """Whether all are Unix times from 1980 to 2100, in seconds or a finer unit, within sixty years."""
    low, high = (float(values.min()), float(values.max())) if len(values) else (0, 0)
    return any(
        3.1e8 <= low / unit <= high / unit <= min(4.2e9, low / unit + 1.9e9) for unit in (1, 1e3, 1e6, 1e9)
    )


def choose_columns(
    names: Sequence[Any] | None, width: int, sample: Callable[[int], Array | None], source: Any, target: Any,
    weight: Any,
) -> tuple[int, int, int | None]:  # fmt: skip
    """`sample(i)` gives some of a column's values if they are numbers. Nothing doubtful is guessed."""
    if width < 2:
        raise InputError("an edge table needs at least two columns")
    ends = known_ends(names or ())
    if ends is None and names and (source is None or target is None):
        keys = [_key(name) for name in names]
        unnamed = not keys[0] or (width > 3 and not keys[-1])  # As the corner of a matrix is.
        if width > 4 or unnamed or {"weight", "weights", "capacity"} & set(keys[:2]):
            raise InputError(
                f"choose the ends with source= and target= (--source, --target) among {_listed(names)}"
            )
    first = (ends or (0, 1))[0] if source is None else find_column("source", source, names, width)
    second = (ends or (0, 1))[1] if target is None else find_column("target", target, names, width)
    if first == second:
        raise InputError(f"the source and the target are both column {first}; give source= and target=")
    if weight is False:
        return first, second, None
    if weight is not None and weight is not True:
        return first, second, find_column("weight", weight, names, width)
    others = [i for i in range(width) if i not in (first, second)]
    cure = "choose with weight= (--weight), or pass weight=False (--unweighted)"
    if names:
        for known in WEIGHTS:
            if any(_key(names[i]) == known for i in others):
                return first, second, find_column("weight", known, [_key(name) for name in names], width)
        others = [i for i in others if _key(names[i]) not in ("", "id", "index", "unnamed0")]
        others = [i for i in others if not TIME.search(str(names[i]).casefold())]
    numeric = {i: values for i in others if (values := sample(i)) is not None}
    weights = [i for i, values in numeric.items() if not looks_like_time(values)]
    if len(weights) > 1:
        raise InputError(
            f"any of the columns {_listed([names[i] if names else i for i in weights])} "
            f"may be the weight; {cure}"
        )
    if numeric and not weights:
        raise InputError(f"column {next(iter(numeric))} looks like timestamps, not weights; {cure}")
    if not weights and (weight is True or (others and not names)):
        raise InputError(f"no column after the source and the target holds numbers; {cure}")
    return first, second, weights[0] if weights else None


def sample_of(cells: Sequence[str], number: re.Pattern[str]) -> Array | None:
    """The cells that are numbers, roughly parsed, if any is: one bad cell does not make a column text."""
    found = [cell for cell in cells if number.fullmatch(cell)]
    rough = [
        float(cell) if re.fullmatch(r"[0-9]+(\.[0-9]*)?([eE]\+?[0-9]+)?", cell) else 0.0 for cell in found
    ]
    return np.array(rough) if found else None
