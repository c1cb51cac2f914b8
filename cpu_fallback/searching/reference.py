"""The primitives of `gpusparse.searching.primitives`, in NumPy."""

from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from ..arrays import Flags, Floats, HalfWords, Ints, Longs, Singles, Words
from ..connectivity.resistances import all_resistances as all_resistances
from ..core.reference import as_matrix, component_roots, row_of_each
from ..records import SWEEPS_PER_NOISE_ROW, ClimbingRows, Couplings, Csr
from ..steps import take_steps

if TYPE_CHECKING:
    from scipy.sparse import csr_array


FIRST_HASH_FACTOR = 0x9E3779B1  # Every backend hashes a vertex with these two odd factors.
SECOND_HASH_FACTOR = 0x85EBCA6B
NOISE_OFFSETS = 512  # A vertex starts to read a row of noise at one of these places, eight entries apart.


class AnnealingPlan(NamedTuple):
    couplings: Couplings
    classes: list[tuple[slice, "csr_array"]]  # These are the vertices of each colour, and their rows.

    def anneal(self, words: Words, count: int, noise: Singles, keys: HalfWords) -> None:
        n = words.shape[1]
        replicas = np.arange(count)
        flags = (
            np.unpackbits(words.view(np.uint8), axis=2, bitorder="little").transpose(1, 0, 2).reshape(n, -1)
        )
        spins = 1 - 2 * flags[:, :count].astype(np.int32)
        for sweep, key in enumerate(keys):
            offset = _noise_offsets(n, key)
            for rows, matrix in self.classes:
                gain = spins[rows] * (matrix @ spins + self.couplings.field[rows, None])
                own_noise = noise[sweep // SWEEPS_PER_NOISE_ROW][offset[rows, None] + replicas]
                allowed_loss = own_noise * self.couplings.temperature_scale[rows, None]
                spins[rows] *= np.where(allowed_loss >= -gain.astype(np.float32), -1, 1)
        flags[:, :count] = spins < 0
        by_tile = flags.reshape(n, -1, 512).transpose(1, 0, 2)
        words.view(np.uint8)[:] = np.packbits(by_tile, axis=2, bitorder="little")


def plan_annealing(couplings: Couplings) -> AnnealingPlan:
    matrix = as_matrix(couplings.indptr, couplings.neighbor, couplings.coupling.astype(np.int32))
    spans = [slice(*bounds) for bounds in pairwise(couplings.classes.tolist())]
    return AnnealingPlan(couplings, [(span, matrix[span]) for span in spans])


def _noise_offsets(n: int, key: np.uint32) -> Longs:
    """Return where each vertex starts to read the noise in the sweep with this key."""
    mixed = np.arange(n, dtype=np.uint32) * np.uint32(FIRST_HASH_FACTOR) + key
    hashed = (mixed ^ mixed >> 15) * np.uint32(SECOND_HASH_FACTOR)
    return cast(Longs, 8 * (hashed.astype(np.int64) * NOISE_OFFSETS >> 32))


class ColourClass(NamedTuple):
    vertices: slice
    matrix: "csr_array"
    field: Floats
    least_gain: Floats


class ClimbingPlan(NamedTuple):
    classes: list[ColourClass]

    def climb(self, words: Words, count: int) -> None:
        for first in range(0, count, 64):
            self._climb_word(words[first // 512, :, first % 512 // 64], min(count - first, 64))

    def _climb_word(self, word: Words, count: int) -> None:
        places = np.arange(count, dtype=np.uint64)
        spins = 1 - 2 * (word[:, None] >> places & 1).astype(np.float64)
        moving = True
        while moving:
            take_steps(len(self.classes))
            moving = False
            for vertices, matrix, field, least_gain in self.classes:
                gaining = spins[vertices] * (matrix @ spins + field) > least_gain
                spins[vertices] *= 1 - 2 * gaining
                moving |= bool(gaining.any())
        word[:] = ((spins < 0).astype(np.uint64) << places).sum(axis=1)


def plan_climbing(rows: ClimbingRows) -> ClimbingPlan:
    indptr, neighbor, weight, field, least_gain, classes = rows
    matrix = as_matrix(indptr, neighbor, weight)
    spans = (slice(*bounds) for bounds in pairwise(classes.tolist()))
    return ClimbingPlan(
        [ColourClass(span, matrix[span], field[span, None], least_gain[span, None]) for span in spans]
    )


def colour_greedily(indptr: Longs, neighbor: Ints) -> Longs:
    bounds = indptr.tolist()
    others = neighbor.tolist()
    colours = [0] * (len(indptr) - 1)  # Each colour is a bit.
    for vertex in range(len(colours)):
        taken = 0
        for other in others[bounds[vertex] : bounds[vertex + 1]]:
            taken |= colours[other]
        colours[vertex] = ~taken & taken + 1
    return np.array([bit.bit_length() - 1 for bit in colours], np.int64)


def cluster_gains(csr: Csr, field: Floats, own: Flags, differs: Flags) -> tuple[Ints, Floats]:
    n = len(own)
    tails = row_of_each(csr.indptr)
    is_inside = differs[tails] == differs[csr.indices]
    roots = component_roots(n, tails[is_inside], csr.indices[is_inside])
    spin = 1.0 - 2 * own
    terms = (1.0 if csr.weight is None else csr.weight) * spin[csr.indices] * ~is_inside
    return roots, cast(Floats, np.bincount(roots, spin * (field + np.bincount(tails, terms, n)), n))
