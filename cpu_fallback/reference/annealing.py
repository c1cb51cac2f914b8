"""Sweeps of simulated annealing, for many replicas at once."""

from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from ..arrays import Couplings, HalfWords, Longs, Singles, Words
from .structure import as_matrix

if TYPE_CHECKING:
    from scipy.sparse import csr_array

FIRST_MIX = 0x9E3779B1  # Fixed: the two odd factors of the hash of a vertex, alike on every backend.
SECOND_MIX = 0x85EBCA6B  # Fixed.
OFFSETS = 512  # Fixed: places, eight entries apart, at which a vertex may start to read a table of noise.
STAGE = 8  # Fixed: sweeps that share one.


class AnnealingPlan(NamedTuple):
    couplings: Couplings
    classes: list[tuple[slice, "csr_array"]]  # The vertices of each colour, and their rows.


def plan_annealing(couplings: Couplings) -> AnnealingPlan:
    matrix = as_matrix(couplings.indptr, couplings.neighbor, couplings.coupling.astype(np.int32))
    spans = [slice(*bounds) for bounds in pairwise(couplings.classes.tolist())]
    return AnnealingPlan(couplings, [(span, matrix[span]) for span in spans])


def _noise_offsets(n: int, key: np.uint32) -> Longs:
    """Where each vertex starts to read the noise in the sweep with this key."""
    mixed = np.arange(n, dtype=np.uint32) * np.uint32(FIRST_MIX) + key
    hashed = (mixed ^ mixed >> 15) * np.uint32(SECOND_MIX)
    return cast(Longs, 8 * (hashed.astype(np.int64) * OFFSETS >> 32))


def anneal(plan: AnnealingPlan, words: Words, count: int, noise: Singles, keys: HalfWords) -> None:
    n = words.shape[1]
    replicas = np.arange(count)
    flags = np.unpackbits(words.view(np.uint8), axis=2, bitorder="little").transpose(1, 0, 2).reshape(n, -1)
    spins = 1 - 2 * flags[:, :count].astype(np.int32)
    for sweep, key in enumerate(keys):
        offset = _noise_offsets(n, key)
        for rows, matrix in plan.classes:
            gain = spins[rows] * (matrix @ spins + plan.couplings.field[rows, None])
            own_noise = noise[sweep // STAGE][offset[rows, None] + replicas]
            allowed_loss = own_noise * plan.couplings.temperature_scale[rows, None]
            spins[rows] *= np.where(allowed_loss >= -gain.astype(np.float32), -1, 1)
    flags[:, :count] = spins < 0
    by_tile = flags.reshape(n, -1, 512).transpose(1, 0, 2)
    words.view(np.uint8)[:] = np.packbits(by_tile, axis=2, bitorder="little")
