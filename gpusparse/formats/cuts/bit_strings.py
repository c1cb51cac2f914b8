"""Bit strings and their counts, as quantum samplers give them.

Each check is first made on all strings at once. Only if that fails are they taken one by one, to name the
fault.
"""

from collections.abc import Mapping
from contextlib import suppress
from numbers import Real

import numpy as np

from ...arrays import Flags, Numbers
from ...errors import InputError


def _without_spaces(string: object, number: int) -> str:
    """Drop Qiskit's spaces between registers."""
    if not isinstance(string, str) or string.startswith("0x"):
        raise InputError(f"bit string {number} is {string!r}, not text of 0 and 1")
    return string.replace(" ", "")


def bit_count(strings: list[str]) -> int:
    """Return the length that all the strings must have."""
    if not strings:
        raise InputError("there are no bit strings, so the number of vertices is unknown")
    return len(_without_spaces(strings[0], 0))


def _first_fault(strings: list[str], n: int, first: int) -> InputError:
    for number, string in enumerate(strings, first):
        bits = _without_spaces(string, number)
        if len(bits) != n:
            return InputError(f"bit string {number} has {len(bits)} characters, but the first has {n}")
        if rest := bits.lstrip("01"):
            return InputError(f"bit string {number} has {rest[0]!r} at position {n - len(rest)}")
    raise AssertionError("the strings were refused, but have no fault")


def bit_masks(strings: list[str], n: int, first: int) -> Flags:
    """Return strings of n bits as masks. `first` is the number of the first string, for a message."""
    with suppress(TypeError):
        text = ("\n".join(strings) + "\n").replace(" ", "").encode("ascii", "replace")
        if len(text) == len(strings) * (n + 1):
            # If the first n columns are all digits, then the line ends are all in the last.
            digits = np.frombuffer(text, np.uint8).reshape(len(strings), n + 1)[:, :n] - np.uint8(ord("0"))
            if digits.max(initial=0) <= 1:
                return digits.view(bool)
    raise _first_fault(strings, n, first)


def checked_counts(counts: object) -> Numbers:
    """Return int64, or float64 for probabilities."""
    if not isinstance(counts, Mapping):
        raise InputError(f"counts must be a mapping from bit strings to numbers, not {type(counts).__name__}")
    with suppress(ValueError):
        numbers = np.array(list(counts.values()))
        if numbers.ndim == 1 and numbers.dtype.kind in "iuf" and np.isfinite(numbers).all():
            return numbers
    for key, seen in counts.items():
        if not isinstance(seen, Real) or not np.isfinite(float(seen)):
            raise InputError(f"the count of {key!r} is {seen!r}, not a number")
    return np.array(list(counts.values()))
