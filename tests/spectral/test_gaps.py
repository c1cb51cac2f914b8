"""The spectral gaps of pieces, alone and in batches, against a dense solver."""

import numpy as np
import pytest
import scipy.linalg

import gpusparse as gs
from gpusparse.backend import to_host
from gpusparse.connectivity.pieces import connected_pieces
from gpusparse.core.graph import edges_of
from gpusparse.spectral.gaps import RandomTest, dense_gaps, symmetrise
from gpusparse.spectral.lanczos import Lanczos

pytestmark = pytest.mark.quick


def matrix_of(kind, n=300):
    if (
        "complete" in kind
    ):  # The Krylov space ends at once; or nearly, so that short vectors must be stretched.
        noise = 1e-6 * (kind != "complete") * np.random.default_rng(0).random((70, 70))
        return np.triu(1 + noise, 1)
    if kind == "path":
        return np.eye(n, k=1)
    return gs.generators.planted_clusters(n, 8 * n, 2, weights=kind, backend="numpy").to_scipy().toarray()


def true_gap(matrix):
    both = matrix + matrix.T
    return scipy.linalg.eigvalsh(np.diag(both.sum(axis=1)) - both, np.diag(both.sum(axis=1)))[1]


def pieces_of(matrices, backend):
    edges = edges_of(gs.Graph.from_dense(scipy.linalg.block_diag(*matrices), backend=backend))
    return connected_pieces(edges.xp.arange(edges.n), symmetrise(edges, edges.heaviest()), None)


def runs_on(pieces, failure=1e-6):
    return Lanczos(pieces.segments, pieces.degree, pieces.entries, RandomTest(0, 1, failure))


def brackets(matrices, backend, count):
    """The first so many brackets, each with the numbers of the pieces that still run."""
    pieces = pieces_of(matrices, backend)
    runs, running, found = runs_on(pieces), np.arange(len(matrices)), []
    while len(found) < count and len(running):
        gaps = runs.next_gaps(pieces.graph)
        found.append((running, gaps._replace(vector=to_host(gaps.vector))))
        running = running[~gaps.is_last]
        if len(running) and gaps.is_last.any():
            runs.keep(~gaps.is_last)
            pieces = pieces.select(~gaps.is_last)
    return found


@pytest.mark.parametrize("kind", ["unit", "log", "complete", "nearly complete"])
def test_lanczos_steps_find_the_gap_with_the_same_bits(any_launch, kind):
    found = brackets([matrix_of(kind)], any_launch, 2)
    np.testing.assert_equal(found, brackets([matrix_of(kind)], "numpy", 2))
    gap, last = true_gap(matrix_of(kind)), found[-1][1]
    assert last.lower[0] <= gap <= last.estimate[0] + 1e-6 < gap + 0.01
    assert len(found) == (1 if kind == "complete" else 2)


def test_each_piece_of_a_batch_has_a_run_of_its_own(any_launch):
    kinds = "uniform", "complete", "path", "nearly complete", "unit"
    matrices = [matrix_of(kind, 210 + 30 * number) for number, kind in enumerate(kinds)]
    found = brackets(matrices, any_launch, 3)
    np.testing.assert_equal(found, brackets(matrices, "numpy", 3))
    assert [len(running) for running, _ in found] == [5, 4, 4]
    true = np.array(list(map(true_gap, matrices)))
    for running, gaps in found:
        assert (gaps.lower <= true[running]).all() and (true[running] <= gaps.estimate + 1e-6).all()
    assert found[0][1].lower[1] > 0.999 * true[1]
    running, gaps = found[-1]
    assert (gaps.lower > 0.9 * true[running]).tolist() == [True, False, True, True]
    first = matrices[0] + matrices[0].T
    vector, degree = gaps.vector[: len(first)], first.sum(axis=1)
    assert 1 - vector @ first @ vector / (degree @ vector**2) == pytest.approx(true[0], rel=1e-4)


def test_the_runs_of_a_batch_share_its_chance_of_failure():
    assert runs_on(pieces_of([matrix_of("unit")] * 4, "numpy"), 0.2).failure == 0.05


@pytest.mark.parametrize("crossing", [0.01, 0.1, 0.7])
def test_brackets_hold_the_gap_and_close_early(backend, crossing, monkeypatch):
    monkeypatch.setattr("gpusparse.spectral.lanczos.LARGE_GRAPH_ENTRIES", 0)
    matrix = gs.generators.planted_clusters(400, 30_000, 3, crossing, weights="uniform").to_scipy().toarray()
    gap, pieces = true_gap(matrix), pieces_of([matrix], backend)
    runs = runs_on(pieces, 1e-3)
    while True:
        found = runs.next_gaps(pieces.graph)
        assert found.lower[0] <= gap <= found.estimate[0] + 1e-7  # Weights are rounded to float32.
        if found.lower[0] > 0.9 * gap:
            break
    assert found.steps <= 24


def test_small_pieces_get_their_exact_gaps(backend, monkeypatch):
    monkeypatch.setattr("gpusparse.spectral.gaps.STACK_ENTRIES", 2000)
    random = np.random.default_rng(0)
    matrices = [random.uniform(1, 9, (n, n)) * (1 - np.eye(n)) for n in random.choice([2, 3, 17, 30], 40)]
    pieces = pieces_of(matrices, backend)
    gaps = dense_gaps(pieces.graph, pieces.segments)
    true = np.array(list(map(true_gap, matrices)))
    assert (gaps.lower <= true).all() and np.allclose(gaps.lower, true, 1e-5)
    for matrix, vector, gap in zip(
        matrices, np.split(to_host(gaps.vector), pieces.segments.starts[1:-1]), true, strict=True
    ):
        both = matrix + matrix.T
        np.testing.assert_allclose(both @ vector, (1 - gap) * both.sum(axis=1) * vector, atol=1e-4)
