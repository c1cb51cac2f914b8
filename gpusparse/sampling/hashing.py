"""One hash of an edge's ends, alike on every backend."""

from typing import cast

import numpy as np

from ..arrays import Integers, Numbers, Words

SPLITMIX64_FACTORS = (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)


def hash_ends(first: Numbers, second: Numbers, key: Words | np.uint64 | None = None) -> Words:
    """Hash each ordered pair of vertices to 64 bits.

    Each step is invertible, so no two pairs collide under one `key`.
    """
    word: Integers = first.astype(np.uint64) << 32 | second.astype(np.uint64)
    if key is not None:
        word = word + key
    for factor in SPLITMIX64_FACTORS:
        word = (word ^ word >> 31) * np.uint64(factor)
    return cast(Words, word)
