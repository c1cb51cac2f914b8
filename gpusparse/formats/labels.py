"""Labels as arrays and as JSON."""

import re
import unicodedata
from collections.abc import Hashable, Iterable, Iterator, Sequence
from decimal import Context, Decimal
from typing import Any

import numpy as np

from ..arrays import Array
from ..backend import host_value
from ..errors import InputError

SAMPLER_COLUMNS = ("energy", "num_occurrences", "chain_break_fraction", "count", "counts", "is_feasible")
ID = "id"  # This is what `names=` calls the ids by which a file's edges refer to its vertices.
SPACING = re.compile(r"[\s\u200b-\u200d\u2060\ufeff]+")
ODD_NUMBER = re.compile(  # It matches an integer between NULs that is not written in the usual way.
    r"(?<![^\0])(?=[-+.0-9])(?!-?[1-9][0-9]*+(?![^\0]))[-+]?([0-9]{1,40}\.?[0-9]{0,40}|\.[0-9]{1,40})"
    r"(e[-+]?[0-9]{1,2})?(?![^\0])"
)
R_NAME = re.compile(r"\.|X[0-9]")  # A name that R has respelt holds this.
SHOWN_LABELS = 5  # A message names this many.
UNASSIGNED_HINT = "drop_unassigned=True (--drop-unassigned) leaves such vertices out"
EXACT = Context(prec=100)


def plain(value: object) -> Any:
    """Return a number of NumPy's, or of a device's array, as Python's."""
    if type(value) in (str, int):
        return value
    value = host_value(value)
    return value.item() if isinstance(value, np.generic) else value


def label_array(names: Iterable[Hashable]) -> Array:
    """Return int64 where every name is an integer that fits, else Python objects."""
    if isinstance(names, np.ndarray) and names.dtype.kind == "i":
        return names.astype(np.int64)
    values = [plain(name) for name in names]
    if all(type(name) is int and -(2**63) <= name < 2**63 for name in values):
        return np.array(values, np.int64)
    return np.fromiter(values, object, len(values))


def names_hint(attribute: str) -> str:
    return f"read the graph with names={attribute!r} (--names)"


def some_labels(labels: Sequence[Hashable]) -> str:
    """Return the first few labels, for a message."""
    more = f" and {len(labels) - SHOWN_LABELS:,} more" if len(labels) > SHOWN_LABELS else ""
    return ", ".join(map(repr, labels[:SHOWN_LABELS])) + more


def stray_warning(strays: Sequence[Hashable]) -> str:
    """Return the warning about labels that were given, but name no vertex."""
    distinct = list(dict.fromkeys(strays))
    if len(distinct) == 1:
        return f"{distinct[0]!r} is no vertex of the graph, and is ignored"
    return f"{some_labels(distinct)} are no vertices of the graph, and are ignored"


def unassigned_message(vertices: Sequence[Hashable]) -> str:
    """Return the refusal of vertices that are in no block."""
    subject = (
        f"the vertex {vertices[0]!r} is"
        if len(vertices) == 1
        else f"the vertices {some_labels(vertices)} are"
    )
    return f"{subject} in no block; {UNASSIGNED_HINT}"


def _spelling_of_number(found: re.Match[str]) -> str:
    return f"{Decimal(found[0]).normalize(EXACT):f}"


def _respelt_by_r(texts: list[str]) -> Iterator[tuple[str, str]]:
    """Yield each text that also occurs as R spells the name of a column, with that spelling."""
    known = set(texts)
    respelt = re.sub(r"(?<![^\0])(?=[0-9])", "X", re.sub(r"[^\w\0.]", ".", "\0".join(texts))).split("\0")
    pairs = zip(texts, respelt, strict=False)
    return ((text, other) for text, other in pairs if other != text and other in known and other[0].isalpha())


def similar_labels_warning(labels: Array, of: str = "vertices") -> str | None:
    """Return a warning about labels that look alike, or None if none do.

    Those differ only by letter case, Unicode form, spacing, a final stop, how a number is spelt, or R's
    respelling.
    """
    names = (
        [name for name in labels.tolist() if isinstance(name, str | int | float)]
        if labels.dtype == object
        else []
    )
    texts = [name if isinstance(name, str) else str(name) for name in names]
    given = "\0".join(texts)
    folded = given.lower() if given.isascii() else unicodedata.normalize("NFKC", given).casefold()
    if any(blank in folded for blank in " \t\r\n") or not folded.isascii():
        folded = SPACING.sub("", folded)
    folded = ODD_NUMBER.sub(_spelling_of_number, folded).replace(".\0", "\0").removesuffix(".")
    pairs: list[tuple[object, object]] = list(_respelt_by_r(texts)) if R_NAME.search(given) else []
    keys = [] if folded == given and texts == names else folded.split("\0")
    if len(set(keys)) < len(keys) == len(names):
        seen: dict[str, object] = {}
        keyed = zip(keys, names, strict=True)
        pairs = [(seen[key], name) for key, name in keyed if seen.setdefault(key, name) != name] or pairs
    shown = "; ".join(f"{first!a} and {second!a}" for first, second in pairs[:5])
    more = f"; and {len(pairs) - 5:,} more" if len(pairs) > 5 else ""
    return f"some labels look alike, but are kept as separate {of}: {shown}{more}" if pairs else None


def encode_label(label: object) -> object:
    """Return a label as JSON, where a list stands for a tuple."""
    if isinstance(label, tuple):
        return [encode_label(part) for part in label]
    label = plain(label)
    if label is None or isinstance(label, str | int | float):
        return label
    raise InputError(f"the label {label!r} cannot be saved: labels must be text, numbers, or tuples of those")


def decode_label(value: object) -> Hashable:
    return tuple(map(decode_label, value)) if isinstance(value, list) else value
