"""Masks as callers give them, and the tiles into which they are packed."""

from collections.abc import Iterator
from typing import cast

import numpy as np

from .. import backend as backends
from ..arrays import Array, Flags, Floats, PackedCuts, Words
from ..backend import Backend
from ..backend.records import Namespace
from ..errors import InputError

CUTS_PER_TILE = 512  # The bits of this many cuts for one vertex fill a cache line.


def tile_count(cuts: int) -> int:
    """Return how many tiles hold this many cuts."""
    return -(-cuts // CUTS_PER_TILE)


def batch_size(n: int, backend: Backend) -> int:
    """Return how many cuts are handled at a time."""
    return CUTS_PER_TILE * max(2, min(backend.BATCH_BYTES // (64 * max(n, 1)), backend.BATCH_BYTES >> 16))


def mask_array(masks: object) -> Array:
    if isinstance(masks, set | frozenset | str) or (
        isinstance(masks, list | tuple) and any(isinstance(row, set | frozenset | str) for row in masks[:1])
    ):
        raise InputError("cuts must be masks; Cuts.from_sets takes labels, and Cuts.from_bitstrings text")
    array = backends.as_array("cuts", masks)
    if array.ndim not in (1, 2):
        raise InputError(f"masks must have shape (n,) or (cuts, n), not {array.shape}")
    if array.dtype.kind not in "biuf":
        raise InputError(f"masks must be bool, 0/1 or ±1, not {array.dtype}")
    return array


def boolean_batches(masks: Array, size: int, backend: Backend) -> Iterator[Flags]:
    """Yield checked rows of a two-dimensional array as booleans. Of ±1, +1 is in the set."""
    outside = None
    for start in range(0, len(masks), size):
        rows = backends.exact_floats(backends.move(masks[start : start + size], backend))
        if rows.dtype.kind == "b":
            yield cast(Flags, rows)
            continue
        inside = rows == 1
        if outside is None and not bool(inside.all()):
            first = divmod(int(inside.argmin()), rows.shape[1])
            outside = -1 if rows[first].item() == -1 else 0
        if outside is not None and not bool((valid := inside | (rows == outside)).all()):
            row, column = divmod(int(valid.argmin()), rows.shape[1])
            raise InputError(
                f"mask {start + row} has the value {rows[row, column].item()} at position {column}; "
                "masks must be bool, all 0/1, or all ±1"
            )
        yield inside


def leading_bits(count: int) -> PackedCuts:
    """Return words of shape (tiles, 1, 8) with a bit for each of this many cuts."""
    flags = np.arange(tile_count(count) * CUTS_PER_TILE) < count
    return np.packbits(flags, bitorder="little").view(np.uint64).reshape(-1, 1, 8)


def unpacked(xp: type[Namespace], word: Words, count: int) -> Floats:
    """Unpack up to 64 cuts, given as a word for each vertex, into columns of 0.0 and 1.0."""
    width = 1 if count == 1 else -(-count // 8) * 8
    return (word[:, None] >> xp.arange(width, dtype=np.uint64) & 1).astype(np.float64)


def empty_words(tiles: int, n: int, backend: Backend) -> PackedCuts:
    """Return room for packed cuts that starts on a cache line."""
    raw = backend.xp.empty(tiles * n * 8 + 8, np.uint64)
    skip = -raw.ctypes.data % 64 // 8 if isinstance(raw, np.ndarray) else 0
    return raw[skip : skip + tiles * n * 8].reshape(tiles, n, 8)
