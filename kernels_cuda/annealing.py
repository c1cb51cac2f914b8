"""Launchers of annealing.cu."""

from itertools import pairwise
from typing import Any

import numpy as np

from .runtime import launch, resident

STAGE = 8  # Sweeps that share a table of noise.


def plan_annealing(problem: Any) -> Any:
    return [resident(array) for array in problem[:5]], list(pairwise(problem.classes.tolist()))


def anneal(plan: Any, words: Any, count: int, noise: Any, keys: Any) -> None:
    (arrays, classes), noise, lines, n = (
        plan,
        resident(noise),
        words.view(np.uint32),
        np.int64(words.shape[1]),
    )
    for sweep, key in enumerate(keys):
        for first, last in classes:
            grid, span = (-(-(last - first) // 8), -(-count // 32)), (np.int32(first), np.int32(last))
            launch("annealing.sweep_class", grid, 256, *arrays, *span, lines, n, noise[sweep // STAGE], key)
