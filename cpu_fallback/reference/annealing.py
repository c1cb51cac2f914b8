"""Sweeps of simulated annealing, for many replicas at once."""

from itertools import pairwise
from typing import Any

import numpy as np

from .arrays import Array
from .structure import as_matrix

OFFSETS = 512  # Places, eight entries apart, at which a vertex may start to read a table of noise.
STAGE = 8  # Sweeps that share one.
Problem = Any  # `gpusparse.searching.couplings.Couplings`


def plan_annealing(problem: Problem) -> Any:
    matrix = as_matrix(problem.indptr, problem.neighbor, problem.coupling.astype(np.int32))
    return problem, [(slice(*span), matrix[slice(*span)]) for span in pairwise(problem.classes.tolist())]


def anneal(plan: Any, words: Array, count: int, noise: Array, keys: Array) -> None:
    (problem, classes), n, replicas = plan, words.shape[1], np.arange(count)
    flags = np.unpackbits(words.view(np.uint8), axis=2, bitorder="little").transpose(1, 0, 2).reshape(n, -1)
    spins = 1 - 2 * flags[:, :count].astype(np.int32)
    for sweep, key in enumerate(keys):
        mixed = np.arange(n, dtype=np.uint32) * np.uint32(0x9E3779B1) + key
        offset = 8 * (((mixed ^ mixed >> 15) * np.uint32(0x85EBCA6B)).astype(np.int64) * OFFSETS >> 32)
        for rows, matrix in classes:
            gain = spins[rows] * (matrix @ spins + problem.field[rows, None])
            chance = noise[sweep // STAGE][offset[rows, None] + replicas] * problem.warmth[rows, None]
            spins[rows] *= np.where(chance >= -gain.astype(np.float32), -1, 1)
    flags[:, :count] = spins < 0
    words.view(np.uint8)[:] = np.packbits(
        flags.reshape(n, -1, 512).transpose(1, 0, 2), axis=2, bitorder="little"
    )
