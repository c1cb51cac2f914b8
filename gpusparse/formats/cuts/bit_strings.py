"""Bit strings and their counts, as quantum samplers give them."""

from collections.abc import Iterable, Mapping
from numbers import Real

import numpy as np

from ...arrays import Numbers
from ...errors import InputError


def checked_strings(strings: Iterable[str]) -> list[str]:
    """Check that the strings have equal lengths, and drop Qiskit's spaces between registers."""
    rows = [strings] if isinstance(strings, str) else list(strings)
    if not rows:
        raise InputError("there are no bit strings, so the number of vertices is unknown")
    for number, row in enumerate(rows):
        if not isinstance(row, str) or row.startswith("0x"):
            raise InputError(f"bit string {number} is {row!r}, not text of 0 and 1")
        rows[number] = row = row.replace(" ", "")
        if len(row) != len(rows[0]):
            raise InputError(
                f"bit string {number} has {len(row)} characters, but the first has {len(rows[0])}"
            )
    return rows


def checked_counts(counts: object) -> Numbers:
    """Return int64, or float64 for probabilities."""
    if not isinstance(counts, Mapping):
        raise InputError(f"counts must be a mapping from bit strings to numbers, not {type(counts).__name__}")
    for key, seen in counts.items():
        if not isinstance(seen, Real) or not np.isfinite(float(seen)):
            raise InputError(f"the count of {key!r} is {seen!r}, not a number")
    return np.array(list(counts.values()))
