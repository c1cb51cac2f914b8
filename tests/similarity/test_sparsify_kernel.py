"""What `sparsify_kernel` keeps of a kernel graph."""

import signal
import sys
import tracemalloc

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

import gpusparse as gs
from gpusparse import progress
from gpusparse.similarity import gaussian, passes, sampling
from gpusparse.sparsifying.budget.unmet_totals import UnmetTotals

from ..optional import given, optional, settings, st
from ..oracles import assert_same
from .oracles import blobs, cauchy, cut_errors, local, normal, rbf, without_diagonal

datasets = optional("sklearn.datasets")
pairwise = optional("sklearn.metrics.pairwise")

KERNELS = {
    "rbf": ({"gamma": 0.7}, lambda X: rbf(X, 0.7)),
    "local": ({"kernel": "local"}, local),
    "function": ({"kernel": cauchy}, lambda X: without_diagonal(cauchy(X, X))),
}
each_kernel = pytest.mark.parametrize(("options", "matrix_of"), KERNELS.values(), ids=KERNELS)
# Two large blobs, a small far cluster, one still farther, and an outlier.
FAR = [150, 120, 9, 3, 1], [[0, 0], [4, 0], [0, 9], [-15, 0], [2, -14]], [1, 1, 0.3, 0.3, 0]


def assert_same_sample(h, other):
    assert_array_equal(h.edges()[:2], other.edges()[:2])
    assert_allclose(h.edges()[2], other.edges()[2], rtol=1e-9)
    assert h.recipe == other.recipe


@each_kernel
@pytest.mark.quick
def test_an_ample_budget_gives_the_kernel_itself(backend, options, matrix_of):
    X = normal(40)
    h = gs.sparsify_kernel(X, backend=backend, **options)
    assert_allclose(h.to_scipy().toarray(), matrix_of(X), rtol=1e-12)
    assert (h.directed, h.backend, h.recipe.source_edges) == (
        False,
        backend,
        780,
    ) and "exact" in h.recipe.promise


def test_gamma_and_the_budget_have_their_defaults():
    X = normal(300, 5)
    h = gs.sparsify_kernel(X)
    assert h.m == 50 * 300
    assert_allclose(h.to_scipy().sum(axis=1), pairwise.rbf_kernel(X).sum(axis=1) - 1, rtol=2e-3)


@each_kernel
def test_degrees_connectivity_and_far_clusters_are_kept(backend, options, matrix_of):
    X, masks = blobs(*FAR)
    matrix = matrix_of(X)
    h = gs.sparsify_kernel(X, edges=7000, backend=backend, **options)
    assert h.m == 7000 and connected_components(h.to_scipy())[0] == 1
    assert_allclose(h.to_scipy().sum(axis=1), matrix.sum(axis=1), rtol=2e-3)
    assert cut_errors(h, matrix, masks).max() < 0.05


def test_more_far_clusters_than_groups_are_kept():
    random = np.random.default_rng(0)
    centres = 5 * random.standard_normal((20, 1, 6)) + 2 * random.standard_normal((20, 5, 6))
    X, masks = blobs([12] * 100, centres.reshape(100, 6), 0.2)
    masks = np.concatenate([masks, masks.reshape(20, 5, -1).any(axis=1)])
    matrix = rbf(X, 1.0)
    h = gs.sparsify_kernel(X, gamma=1.0, edges=12_000)
    assert ((masks @ matrix) * ~masks).sum(axis=1).min() < 1e-20
    assert cut_errors(h, matrix, masks).max() < 0.1


def test_an_outlier_between_two_clusters_does_not_hide_their_cut():
    X, masks = blobs([200, 200, 1], [[0, 0], [5, 0], [2.5, 9]], [0.3, 0.3, 0])
    errors = cut_errors(gs.sparsify_kernel(X, gamma=1.0, edges=4000), rbf(X, 1.0), masks)
    assert errors.max() < 0.02


@pytest.mark.parametrize(
    ("options", "matrix_of"), [({"gamma": 0.002}, lambda X: rbf(X, 0.002)), KERNELS["local"]]
)
def test_cuts_and_eigenvectors_of_the_digits(options, matrix_of):
    X, digit = datasets.load_digits(return_X_y=True)
    matrix = matrix_of(X)
    h = gs.sparsify_kernel(X, **options)
    scale = matrix.sum(axis=1) ** -0.5

    def leading(weights):
        return scipy.linalg.eigh(weights * np.outer(scale, scale), subset_by_index=[h.n - 10, h.n - 1])[1]

    vectors = leading(matrix)
    directions = vectors[:, :-1].T * scale
    sweeps = [directions < np.quantile(directions, share, axis=1)[:, None] for share in (0.02, 0.2, 0.5, 0.9)]
    assert cut_errors(h, matrix, np.concatenate([digit == np.arange(10)[:, None], *sweeps])).max() < 0.02
    assert ((leading(h.to_scipy().toarray()).T @ vectors) ** 2).sum() / 10 > 0.98


def test_before_matching_the_sample_is_unbiased(monkeypatch):
    X, _ = blobs([30, 4], [[0, 0], [5, 0]], [1, 0.3])
    matrix = rbf(X, 0.5)

    def scaled_by(factor):
        def rake(sample, _):
            sample.weight[:] *= factor
            return UnmetTotals()

        return rake

    monkeypatch.setattr(sampling, "rake_sample", scaled_by(1))

    def largest_deviation():
        """Of the sums of the heavy, the middling and the light edges, and of each degree."""
        band = np.searchsorted(np.quantile(matrix, [0.5, 0.8]), matrix)
        draws = [
            gs.sparsify_kernel(X, gamma=0.5, edges=120, seed=seed).to_scipy().toarray() - matrix
            for seed in range(150)
        ]
        sums = np.array([[*np.bincount(band.ravel(), draw.ravel()), *draw.sum(axis=1)] for draw in draws])
        return (abs(sums.mean(axis=0)) / sums.std(axis=0) * np.sqrt(len(sums))).max()

    assert largest_deviation() < 4
    monkeypatch.setattr(sampling, "rake_sample", scaled_by(0.9))
    assert largest_deviation() > 6


@each_kernel
@pytest.mark.quick
def test_a_seed_picks_the_same_edges_on_every_backend(tuned, options, matrix_of):
    X, _ = blobs(*FAR)
    options = options | {"edges": 3000, "seed": 5}
    h = gs.sparsify_kernel(X, backend=tuned, **options)
    assert_same_sample(h, gs.sparsify_kernel(X, backend="numpy", **options))
    assert not np.array_equal(h.edges()[1], gs.sparsify_kernel(X, **options | {"seed": 6}).edges()[1])


@each_kernel
def test_neither_blocks_nor_threads_change_the_sample(backend, options, matrix_of, monkeypatch):
    X, _ = blobs(*FAR)
    whole = gs.sparsify_kernel(X, edges=3000, backend=backend, **options)
    monkeypatch.setattr(gaussian, "BLOCK_WORK_PER_THREAD", 1)
    monkeypatch.setattr(gaussian, "DEVICE_BLOCK_WORK", 1)
    monkeypatch.setattr(gaussian, "MIN_DEVICE_ROWS", 1)
    monkeypatch.setitem(passes.HELD_PAIRS, backend, 10_000)
    monkeypatch.setenv("GPUSPARSE_THREADS", "3")
    assert_same(gs.sparsify_kernel(X, edges=3000, backend=backend, **options), whole)


@each_kernel
def test_points_may_lie_on_the_device(cupy, options, matrix_of):
    X = normal(200).astype(np.float32)
    h = gs.sparsify_kernel(cupy.asarray(X.T.copy()).T, edges=2000, **options)
    assert h.backend == "cuda"
    assert_allclose(h.to_scipy().sum(axis=1), matrix_of(X).sum(axis=1), rtol=2e-3)
    assert gs.audit_kernel(cupy.asarray(X), h, **options).families["single vertex"][1].max() < 2e-3


def test_a_full_device_leaves_the_work_to_the_host(cupy, monkeypatch):
    def full(*_):
        raise MemoryError

    X = normal(200)
    monkeypatch.setattr("kernels_cuda.similarity.launchers.sample_kernel", full)
    h = gs.sparsify_kernel(cupy.asarray(X), edges=2000)
    assert h.backend == "cuda"
    assert_same_sample(h, gs.sparsify_kernel(X, edges=2000))


@settings(max_examples=40)
@given(st.integers(2, 40), st.integers(0, 2**32), st.sampled_from([0.5, 1.5, 4]), st.floats(0, 1))
def test_any_budget_that_holds_a_forest_keeps_the_components(n, seed, reach, share):
    def tent(first, second):
        return np.maximum(reach - cdist(first, second), 0)

    X = np.random.default_rng(seed).integers(12, size=(n, 2)) / 2
    X[1] = X[0]
    matrix = without_diagonal(tent(X, X))
    count, component = connected_components(matrix)
    pairs = np.count_nonzero(matrix) // 2
    budget = n - count + round(share * (pairs - n + count))
    h = gs.sparsify_kernel(X, tent, edges=budget, seed=seed, backend="numpy")
    assert (h.m, h.recipe.source_edges) == (budget, pairs)
    assert_array_equal(connected_components(h.to_scipy())[1], component)
    assert not h.to_scipy().toarray()[matrix == 0].any() and (h.edges()[2] > 0).all()
    assert (f"{count} components" in (h.recipe.note or "")) == (count > 1)
    is_off = not np.allclose(h.to_scipy().sum(axis=1), matrix.sum(axis=1), 0.01, 0)
    assert ("degrees of" in (h.recipe.note or "")) == is_off
    with pytest.raises(gs.InputError, match=f"too small.*edges={n - count} works"):
        gs.sparsify_kernel(X, tent, edges=n - count - 1, backend="numpy")


def test_memory_goes_by_the_edges_kept_and_not_by_the_pairs():
    X = normal(6000, 4)
    gs.sparsify_kernel(X[:200], edges=2000)
    tracemalloc.start()
    try:
        h = gs.sparsify_kernel(X, edges=120_000)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 400 * h.m < 4 * h.recipe.source_edges


def listening(callback, work):
    token = progress.listener.set(callback)
    try:
        return work()
    finally:
        progress.listener.reset(token)


@pytest.mark.usefixtures("ctrl_c")
def test_progress_is_shown_and_ctrl_c_stops_a_pass(monkeypatch):
    monkeypatch.setattr(gaussian, "BLOCK_WORK_PER_THREAD", 1)
    X = normal(300)
    seen = []
    listening(lambda *report: seen.append(report), lambda: gs.sparsify_kernel(X, "local"))
    for stage in ("Finding neighbours", "Surveying the kernel", "Scoring edges", "Sampling edges"):
        done = [share for name, share in seen if name == stage]
        assert len(done) == 5 and done == sorted(set(done)) and done[0] == 0 and 0.8 < done[-1] < 1

    def interrupt(stage, done):
        seen.append((stage, done))
        if stage == "Scoring edges" and done > 0:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        listening(interrupt, lambda: gs.sparsify_kernel(X))
    assert seen[-1][0] == "Scoring edges"


def test_a_terminal_shows_the_progress_of_long_work(monkeypatch, capsys):
    def shown():
        gs.sparsify_kernel(normal(100), edges=900, backend="numpy")
        return capsys.readouterr().err

    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    assert shown() == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    text = shown()
    assert "\rgpusparse: Sampling edges, 0%" in text and "\n" not in text and text.endswith("   \r")
    monkeypatch.setattr(progress, "QUIET_SECONDS", 1000)
    assert shown() == "" and progress.listener.get() is None


def test_the_result_is_saved_with_its_recipe(tmp_path):
    h = gs.sparsify_kernel(normal(100), edges=500, seed=3)
    h.save(tmp_path / "h.gsp")
    assert_same_sample(gs.load(tmp_path / "h.gsp"), h)
