"""Score a million max-cut candidates: `python -m examples.max_cut path/to/G1.txt`.

The candidates are random hyperplane roundings of a low-rank semidefinite relaxation, after Goemans and
Williamson. The best cut known for G1 of the Gset collection is 11,624.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np

import gpusparse as gs

from .common import timed

RANK, BATCH = 16, 20_000


def relax(g: gs.Graph, random: np.random.Generator) -> Any:
    """A unit vector for each vertex, pushed away from those of its neighbours."""
    matrix, vectors = g.to_scipy(), random.normal(size=(g.n, RANK))
    inertia = abs(matrix).sum(axis=1)[:, None] / 2 + 1e-9
    for _ in range(500):
        vectors = inertia * vectors - matrix @ vectors
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors.astype(np.float32)


def run(path: str | Path, count: int = 1_000_000) -> tuple[float, Any]:
    """The best value and its cut."""
    g, random = gs.read(path, directed=False), np.random.default_rng(0)
    vectors, best, winner, total, scoring = relax(g, random), -np.inf, None, 0.0, 0.0
    gs.cut_values(g, vectors.T > 0)  # Loads the kernels, which is not what is timed.
    for start in range(0, count, BATCH):
        masks = random.standard_normal((min(BATCH, count - start), RANK), np.float32) @ vectors.T > 0
        values, seconds = timed(gs.cut_values, g, masks)
        total, scoring = total + values.sum(), scoring + seconds
        if values.max() > best:
            best, winner = float(values.max()), masks[values.argmax()]
    print(f"Scored {count:,} candidates on {g.m:,} edges in {scoring:.2f} s, packing included.")
    print(f"The mean cut is {total / count:,.0f}, and the best {best:,.0f}.")
    return best, winner


if __name__ == "__main__":
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    run(sys.argv[1])
