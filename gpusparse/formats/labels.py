"""Labels as arrays and as JSON."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from ..backend import Array
from ..errors import InputError

SAMPLER_COLUMNS = ("energy", "num_occurrences", "chain_break_fraction", "count", "counts", "is_feasible")


def plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def label_array(names: Iterable[Hashable]) -> Array:
    """int64 where every name is an integer that fits, else Python objects."""
    if isinstance(names, np.ndarray) and names.dtype.kind == "i":
        return names.astype(np.int64)
    values = [plain(name) for name in names]
    if all(type(name) is int and -(2**63) <= name < 2**63 for name in values):
        return np.array(values, np.int64)
    return np.fromiter(values, object, len(values))


def encode_label(label: Any) -> Any:
    """A label as JSON, where a list stands for a tuple."""
    if isinstance(label, tuple):
        return [encode_label(part) for part in label]
    label = plain(label)
    if label is None or isinstance(label, str | int | float):
        return label
    raise InputError(f"the label {label!r} cannot be saved: labels must be text, numbers, or tuples of those")


def decode_label(value: Any) -> Any:
    return tuple(map(decode_label, value)) if isinstance(value, list) else value
