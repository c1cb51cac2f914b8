"""Checks of scalar arguments, shared by the whole public API."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import TypeVar, cast

import numpy as np

from .errors import InputError

MAX_VERTICES = 2**29 - 1  # The kernels index a vertex's eight words with a uint32.
MAX_EDGES = 2**31 - 1  # An edge's number is an int32.


Option = TypeVar("Option", bound=str)


def choice(name: str, value: object, options: Collection[Option]) -> Option:
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")
    return cast(Option, value)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def integer(name: str, value: object, least: int = 0, most: int | None = None) -> int:
    if isinstance(value, float) and value.is_integer():  # Sizes are often written like 1e6.
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be an integer, not {value!r}")
    if int(value) < least or (most is not None and int(value) > most):
        limits = f"at least {least:,}" if most is None else f"between {least:,} and {most:,}"
        raise InputError(f"{name} must be {limits}, not {int(value):,}")
    return int(value)


def real(name: str, value: object, least: float = -math.inf, most: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    if not least <= float(value) <= most:
        limits = f"at least {least:g}" if most == math.inf else f"between {least:g} and {most:g}"
        raise InputError(f"{name} must be {limits}, not {value}")
    return float(value)


def fraction(name: str, value: object) -> float:
    number = real(name, value)
    if not 0 < number < 1:
        raise InputError(f"{name} must be strictly between 0 and 1, not {value}")
    return number


def seed(value: object) -> int:
    return integer("seed", value, 0, 2**64 - 1)
