"""The passes over a block of a kernel, against their definitions and against each other."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from scipy.stats import chisquare

from gpusparse.backend.records import ClusterScores, Csr, EdgeScores, KernelBlock
from gpusparse.sampling.inclusion import PROBABILITY_ONE, InclusionProbabilities

from ..oracles import run

pytestmark = pytest.mark.quick

ROWS, COLUMNS = 70, 171  # Neither is a multiple of a panel or a tile.
KINDS = pytest.mark.parametrize("kind", [np.float32, np.float64, "values"])


def block_of(kind, axes=19):
    """The rows are the first columns. Some points coincide, and some are so far that their weights vanish."""
    random = np.random.default_rng(0)
    points = random.standard_normal((COLUMNS, axes)) * np.geomspace(0.1, 30, COLUMNS)[:, None]
    points = random.permutation(points)
    points[[5, 100]] = points[3]
    dtype = np.float64 if kind == "values" else kind
    points, scale = points.astype(dtype), random.uniform(0.2, 0.4, COLUMNS).astype(dtype)
    block = KernelBlock(points[:ROWS], points, scale[:ROWS], scale)
    if kind == "values":
        return KernelBlock(
            points[:ROWS, :0], points[:, :0], scale[:ROWS], scale, run("numpy", "kernel_weights", block)
        )
    return block


def scores_of(levels):
    random = np.random.default_rng(1)
    leaving, entering = random.uniform(0, 0.1, (2, COLUMNS))
    points = random.integers(-4095, 4096, (COLUMNS, 16)).astype(np.int16)
    group = np.sort(random.choice([0, 1, 2, 4], COLUMNS)).astype(np.uint8)
    importance = EdgeScores(leaving, entering, points, 1e-9, group, random.uniform(0, 0.4, (5, 5)))
    cluster = random.integers(3, size=(COLUMNS, levels), dtype=np.int32)
    return importance, ClusterScores(cluster, 10 ** random.uniform(-2, 200, cluster.shape))


@pytest.mark.parametrize("axes", [1, 19])
@pytest.mark.parametrize(("dtype", "rounding"), [(np.float32, 3e-7), (np.float64, 6e-16)])
def test_weights(backend, dtype, rounding, axes):
    block = block_of(dtype, axes)
    exponent = cdist(block.rows, block.columns, "sqeuclidean")
    exponent *= np.outer(block.row_scale.astype(float), block.column_scale)
    found = run(backend, "kernel_weights", block)
    positive = exponent < 950
    assert_array_equal(found > 0, positive)
    assert axes == 1 or 0.1 < positive.mean() < 0.9
    error = abs(found[positive] * 2 ** exponent[positive] - 1)
    assert (error <= rounding * (1 + exponent[positive])).all() and found[3, 5] == 1
    assert_array_equal(found, run("numpy", "kernel_weights", block))


@pytest.mark.parametrize("count", [1, 8, COLUMNS])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_nearest_squares(backend, dtype, count):
    block = block_of(dtype)
    squares = cdist(block.rows, block.columns, "sqeuclidean")
    ranked, positive = run(backend, "nearest_squares", block, count)
    assert_allclose(ranked, np.sort(squares, axis=1)[:, count - 1], rtol=1e-6)
    assert_allclose(positive, np.where(squares > 0, squares, np.inf).min(axis=1), rtol=1e-6)
    assert_array_equal([ranked, positive], run("numpy", "nearest_squares", block, count))


@KINDS
def test_draws_from_strata(backend, kind):
    block, random = block_of(kind), np.random.default_rng(2)
    strata = np.array([0, 1, 40, 105, COLUMNS])
    cluster = random.integers(4, size=COLUMNS, dtype=np.int32)
    noise = 1 / random.standard_exponential(ROWS + COLUMNS)
    totals, winners, weights = run(backend, "draw_from_strata", block, strata, cluster[:ROWS], cluster, noise)
    matrix = run("numpy", "kernel_weights", block) * (cluster[:ROWS, None] != cluster)
    for row, stratum in np.ndindex(totals.shape):
        columns = range(strata[stratum], strata[stratum + 1])
        total = 0.0
        for column in columns:
            total += matrix[row, column]
        best = max(columns, key=lambda column, row=row: matrix[row, column] * noise[row + column])
        assert totals[row, stratum] == total and weights[row, stratum] == matrix[row, best]
        assert total == 0 or winners[row, stratum] == best


def test_such_draws_are_in_proportion_to_weight():
    weights = np.array([1.0, 2.0, 3.0, 10.0])
    rows = 4000 * len(weights)  # Every fourth has noise of its own.
    none = np.empty((rows, 0))
    block = KernelBlock(none, none[:4], np.ones(rows), np.ones(4), np.tile(weights, (rows, 1)))
    clusters = np.zeros(rows, np.int32), np.ones(4, np.int32)

    def fit(noise):
        _, winners, _ = run("numpy", "draw_from_strata", block, np.array([0, 4]), *clusters, noise)
        return chisquare(np.bincount(winners[::4, 0], minlength=4), 4000 * weights / 16).pvalue

    random = np.random.default_rng(0)
    assert fit(1 / random.standard_exponential(rows + 4)) > 0.01 and fit(random.random(rows + 4)) < 1e-9


def graded(block, importance, clusters):
    """The weights and grades above the diagonal, from `grade_edges` and the clusters' scores."""
    weights = np.triu(run("numpy", "kernel_weights", block), 1)
    grades = np.zeros(weights.shape, np.uint8)
    for row in range(ROWS):
        heads = np.flatnonzero(weights[row]).astype(np.int32)
        differ = clusters.cluster[row] != clusters.cluster
        more = (differ * (clusters.unit[row] + clusters.unit)).sum(axis=1)
        csr = Csr(np.where(np.arange(COLUMNS + 1) > row, len(heads), 0), heads, weights[row, heads])
        grades[row, heads] = run(
            "numpy", "grade_edges", csr, importance._replace(entering=importance.entering + more)
        )
    return weights, grades


@KINDS
@pytest.mark.parametrize("levels", [0, 2])
def test_counts_of_grades(backend, kind, levels):
    block, scores = block_of(kind), scores_of(levels)
    weights, grades = graded(block, *scores)
    totals, counts = run(backend, "count_kernel_grades", block, *scores)
    assert_allclose(totals, weights @ (scores[0].group[:, None] == np.arange(5)), rtol=1e-13)
    assert_array_equal(counts, np.bincount(grades[grades > 0], minlength=256))
    assert np.count_nonzero(counts) > 100
    assert_array_equal(totals, run("numpy", "count_kernel_grades", block, *scores)[0])


@KINDS
@pytest.mark.parametrize(("rho", "expected"), [(3.0, 10_000), (2.0**32, 1)], ids=["roomy", "cramped"])
def test_the_systematic_sample(backend, kind, rho, expected):
    block, scores = block_of(kind), scores_of(0 if rho < 10 else 1)
    weights, grades = graded(block, *scores)
    shares = InclusionProbabilities.at(rho).shares
    offsets = np.random.default_rng(3).integers(PROBABILITY_ONE, size=ROWS, dtype=np.uint32)
    wanted = []
    for row in range(ROWS):
        running = int(offsets[row])
        for column in range(COLUMNS):
            passed, running = divmod(running + int(shares[grades[row, column]]), PROBABILITY_ONE)
            wanted += [(row, column, weights[row, column], grades[row, column])] * passed
    found = run(backend, "sample_kernel", block, *scores, shares, offsets, expected)
    assert sorted(zip(*found, strict=True)) == wanted and len(wanted) > (200 if rho < 10 else 3000)
