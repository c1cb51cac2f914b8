"""Compare two sketches of one graph, on cuts of the kinds that people ask about."""

import numpy as np

from ..arrays import Direction, Floats
from ..backend import RandomStream
from ..backend.records import Tables
from ..core.cuts import Cuts
from ..core.edges import Edges
from ..core.graph import Graph
from ..core.labels import Labels
from ..evaluating.measures import cut_values
from ..sampling.inclusion import (
    GRADE_SCORES,
    PROBABILITY_ONE,
    InclusionProbabilities,
    count_grades,
    grades_of,
)
from ..spectral.eigenvectors import multiply_rows
from .contents import Contents
from .queries import Sketch
from .spectral.analysis import merged_pairs, ungrounded_laplacian
from .spectral.parts import PartCosts, member_bytes

# These were tuned on `bench sketches`.
RANDOM_CUTS = 512  # Each density has this many. Small sets err rarely but much, so fewer would not do.
SMALL_SET_SIZE = 6
DENSITIES = 0.05, 0.5
ORDERS = 32  # Neighbourhoods and clusters come from this many orders of the vertices.
SIZES = 4  # Each order gives prefixes of this many sizes.
NEIGHBOURHOOD_STEPS = 2
CLUSTER_STEPS = 12
# The better sketch has at most these shares of the other's error: on each kind of cut in each direction,
# and on the geometric mean of all. So the trial's own noise does not decide.
MAX_ERROR_RATIO = 0.95
MAX_MEAN_ERROR_RATIO = 0.75
# No sketch won a trial if its predicted error on random cuts was above this share of the other's.
MAX_PREDICTED_RATIO = 0.62


def may_err_less(edges: Edges, rows: Tables, room: int) -> bool:
    """Tell, without a solve, whether a spectral sketch in `room` bytes has a chance against these rows.

    It compares their variances on a random cut, for pairs that are drawn as suits such a cut best. The rows'
    weights and counts do not depend on their samples.
    """
    ops = edges.ops
    costs = PartCosts.of(edges, edges.n)
    row_vertex, row_count, row_weight = ops.download_all(rows.row_vertex, rows.row_count, rows.row_weight)
    size = (room - len(np.unique(row_vertex)) * member_bytes(edges)) // costs.pair
    pairs = merged_pairs(edges)
    unit = pairs.heaviest()
    counts = count_grades(pairs, grades_of(ops, pairs.weights(), 1 / unit))
    shares = InclusionProbabilities.of_size(counts, max(size, 1)).shares
    pair_variance = counts @ (GRADE_SCORES**2 * (PROBABILITY_ONE / np.maximum(shares, 1) - 1)) / 4
    row_variance = ((row_weight / unit) ** 2 / row_count).sum() / 8
    # A digraph's cut has half of the weight that crosses it, and uses half of the rows.
    if edges.directed:
        pair_variance /= 4
        row_variance /= 2
    return bool(pair_variance < MAX_PREDICTED_RATIO**2 * row_variance)


def errs_less(edges: Edges, first: Contents, second: Contents) -> bool:
    """Tell whether the first sketch of some loop-free edges errs clearly less, on every kind of cut."""
    labels = Labels.checked(edges.n, None)
    graph = Graph(edges, labels, edges.runs_on)
    sketches = [Sketch(contents, labels, edges.runs_on) for contents in (first, second)]
    directions: list[Direction] = ["out", "in"] if edges.directed else ["out"]

    def mean_errors(cuts: Cuts, direction: Direction) -> list[np.floating]:
        exact = cut_values(graph, cuts, direction)
        divisor = np.maximum(exact, np.finfo(float).tiny)
        return [np.mean(abs(sketch.query(cuts, direction).values - exact) / divisor) for sketch in sketches]

    with np.errstate(all="ignore"):  # Whatever overflows leaves the second sketch the better.
        errors = np.array(
            [mean_errors(cuts, direction) for cuts in _probes(edges) for direction in directions]
        ).T
    if not (errors[0] < MAX_ERROR_RATIO * errors[1]).all():
        return False
    return bool(np.prod(errors[0] / errors[1]) <= MAX_MEAN_ERROR_RATIO ** len(errors[0]))


def _probes(edges: Edges) -> list[Cuts]:
    """Return scattered sets of three densities, neighbourhoods, and clusters."""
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

    def prefixes(rows: Floats, least: float, most: float) -> Cuts:
        sizes = np.geomspace(least, most, SIZES).astype(int)
        coarse = rows.astype(np.float32)  # So backends that round otherwise still get the same sets.
        thresholds = -np.partition(-coarse, sizes, axis=1)[:, sizes]
        return Cuts.from_masks((coarse[:, None] > thresholds[:, :, None]).reshape(-1, n))

    densities = min(SMALL_SET_SIZE / n, max(DENSITIES)), *DENSITIES
    return [
        *(Cuts.random(n, RANDOM_CUTS, p=density) for density in densities),
        prefixes(smoothed(centres, NEIGHBOURHOOD_STEPS), 2, max(n / 10, 2)),
        prefixes(smoothed(noise, CLUSTER_STEPS), max(n / 10, 2), n / 2),
    ]
