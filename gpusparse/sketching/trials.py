"""Compare two sketches of one graph, on cuts of the kinds that people ask about."""

import numpy as np

from ..arrays import Floats, Masks
from ..backend import RandomStream
from ..core.cuts import Cuts
from ..core.edges import Edges
from ..core.graph import Graph
from ..core.labels import Labels
from ..evaluating.measures import cut_values
from ..spectral.eigenvectors import multiply_rows
from .contents import Contents
from .queries import Sketch
from .spectral.analysis import ungrounded_laplacian

# These were tuned on `bench sketches`.
ORDERS = 16  # Each kind of cut has this many orders of the vertices.
SIZES = 8  # Each order gives prefixes of this many sizes.
SMALL_SETS = 3, 30  # The smallest sets have from this many to that many vertices.
NEIGHBOURHOOD_STEPS = 2
CLUSTER_STEPS = 12
MAX_ERROR_RATIO = 0.9  # On every kind of cut, the better sketch has at most this share of the other's error.


def errs_less(edges: Edges, first: Contents, second: Contents) -> bool:
    """Tell whether the first sketch of some loop-free edges errs clearly less, on every kind of cut."""
    labels = Labels.checked(edges.n, None)
    kinds = _probes(edges)
    cuts = Cuts.from_masks(np.concatenate(kinds))
    exact = cut_values(Graph(edges, labels, edges.runs_on), cuts)
    errors = []
    for contents in (first, second):
        error = abs(Sketch(contents, labels, edges.runs_on).query(cuts).values - exact)
        with np.errstate(over="ignore"):
            relative = error / np.maximum(exact, np.finfo(float).tiny)
        errors.append(relative.reshape(len(kinds), -1).mean(axis=1))
    return bool((errors[0] <= MAX_ERROR_RATIO * errors[1]).all())


def _probes(edges: Edges) -> list[Masks]:
    """Return scattered sets that are small and large, neighbourhoods, and clusters; each with complements."""
    n = edges.n
    random = RandomStream.PROBES.generator(0)
    noise = random.standard_normal((ORDERS, n))
    centres = np.zeros((ORDERS, n))
    centres[np.arange(ORDERS), random.integers(n, size=ORDERS)] = 1
    laplacian = ungrounded_laplacian(edges)
    inverse_degree = edges.ops.download(laplacian.inverse_degree)

    def smoothed(rows: Floats, steps: int) -> Floats:
        for _ in range(steps):
            rows = rows - multiply_rows(laplacian, rows) * inverse_degree / 2
        return rows

    def prefixes(rows: Floats, least: float, most: float) -> Masks:
        rank = np.argsort(np.argsort(-rows.astype(np.float32), axis=1, kind="stable"), axis=1)
        masks = (rank[:, None] < np.geomspace(least, most, SIZES)[:, None]).reshape(-1, n)
        return np.concatenate([masks, ~masks])

    return [
        prefixes(noise, *SMALL_SETS),
        prefixes(noise, n / 10, n / 2),
        prefixes(smoothed(centres, NEIGHBOURHOOD_STEPS), SMALL_SETS[0], n / 10),
        prefixes(smoothed(noise, CLUSTER_STEPS), n / 10, n / 2),
    ]
