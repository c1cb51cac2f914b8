"""What sparsifiers, sketches and audits promise, at extreme weights."""

import math
from fractions import Fraction

import numpy as np
import pytest

import gpusparse as gs

from .. import oracles
from .exact import MOST, Exact, assert_close, fractions

pytestmark = pytest.mark.timeout(300, method="thread")


@pytest.fixture(params=["dense", "iterative"])
def either_solver(request, iterative):
    """Large graphs are certified by iteration, which tiny ones take only when made to."""
    if request.param == "iterative":
        iterative()


@pytest.mark.usefixtures("either_solver")
@pytest.mark.quick
@pytest.mark.slow
def test_the_certified_mode(trials):
    for g, exact, seed in trials(30):
        error = (0.9, 0.5, 0.99, 0.1)[seed % 4]
        graph = exact.rescaled(seed)[0] if seed % 3 else g
        h = gs.sparsify(graph, error=error, seed=seed)
        assert max(Exact(graph).errors(h)) <= h.recipe.error_bound <= error


def test_the_proven_mode(trials):
    for g, exact, seed in trials(100):
        for graph in (g, exact.rescaled(seed)[0]):
            h = gs.sparsify(graph, epsilon=0.5, seed=seed)
            assert max(Exact(graph).errors(h)) <= 0.5
            if max(exact.balances) < MOST:  # So few edges are all kept, whatever β the promise rests on.
                assert h.recipe.beta >= max(exact.balances) * (1 - Fraction(1, 10**11))


@pytest.mark.quick
def test_the_budget_mode(trials):
    for g, exact, seed in trials(60):
        budget = max(g.m * 2 // 3, 2 * g.n)
        for graph in (g, exact.rescaled(seed)[0]):
            h = gs.sparsify(graph, edges=budget, seed=seed, match_degrees=seed % 3 > 0)
            weight = h.edges()[2]
            assert h.m <= budget and np.isfinite(weight).all() and (weight > 0).all()
            for connection in ("weak", "strong"):
                assert (oracles.components(h, connection) == oracles.components(g, connection)).all()


def test_the_sketch(trials):
    for g, exact, seed in trials(60):
        method = ("sparse-cut", "expander", "spectral")[seed % 3]
        for graph, factor in ((g, 1), exact.rescaled(seed)):
            true = exact.out * Fraction(factor)
            answer = gs.sketch(graph, 0.5, 0.01, method=method, seed=seed).query(exact.masks)
            assert_close(answer.values, true, 0.5)
            assert np.isfinite(answer.stderr).all()


def test_the_budget_sketch(trials):
    for g, exact, seed in trials(60):
        nbytes = gs.sketch(g, nbytes=10**6).nbytes
        for share in (1, 0.8):
            try:
                sketch = gs.sketch(g, nbytes=int(share * nbytes), seed=seed)
            except gs.InputError as error:
                assert share < 1 and "bytes" in str(error)
                continue
            answer = sketch.query(exact.masks)
            assert sketch.nbytes <= share * nbytes
            allowed = exact.out / 10**12 + 10 * fractions(answer.stderr)
            assert (abs(fractions(answer.values) - exact.out) <= allowed).all()


def changed(exact, seed):
    """The graph with some weights changed: all a little, or a few by half, or a few dropped."""
    random = np.random.default_rng(seed)
    g = exact.g
    weight = g.edges()[2].astype(float)
    is_hit = (random.random(g.m) < 0.2) | (weight == weight.min())
    factor = [random.uniform(0.8, 1.2, g.m), 1 - is_hit / 2, 1 + is_hit / 2, 1.0 - is_hit][seed % 4]
    return gs.Graph.from_edges(exact.tails, exact.heads, weight * factor, g.n, g.directed, g.backend)


@pytest.mark.usefixtures("either_solver")
@pytest.mark.quick
def test_the_audit(trials):
    for g, exact, seed in trials(30):
        h = changed(exact, seed)
        errors = exact.errors(h)
        report = gs.audit(g, h, seed, effort=0.01)
        assert_close(report.max_error, max(errors), scale=1 + max(errors))
        report.max_error = 0.0  # Or the bound would hold because all cuts were tried.
        rounding = Fraction(1, 10**15)
        assert max(errors) - rounding <= report.error_bound()
        for balance in (1.5, 100):
            assert max(errors[exact.balances <= balance]) - rounding <= report.error_bound(balance)


def test_shards(trials):
    frames = pytest.importorskip("dask.dataframe")
    for g, exact, seed in trials(10):
        table = frames.from_pandas(g.to_dataframe(), 3)
        given = {"n": g.n, "directed": g.directed}
        assert_close(gs.dask.cut_values(table, exact.masks, **given), exact.out)
        if (beta := max(exact.balances)) < MOST:
            given |= {"beta": float(beta), "seed": seed}
            assert max(exact.errors(gs.dask.sparsify(table, 0.5, **given))) <= 0.5
            assert_close(gs.dask.sketch(table, 0.5, 0.01, **given).query(exact.masks).values, exact.out, 0.5)


def test_kernel_graphs(trials):
    for g, exact, seed in trials(20):
        matrix = exact.inside(slice(None)).astype(float)
        matrix[matrix > 0] = matrix[matrix > 0].clip(1e-284, 1e280)  # What a kernel function may give.
        whole = Exact(gs.Graph.from_dense(matrix, directed=False))
        points = np.arange(g.n)[:, None]

        def kernel(rows, columns, matrix=matrix):
            return matrix[rows.astype(int), columns.astype(int).T]

        assert max(whole.errors(gs.sparsify_kernel(points, kernel, backend=g.backend))) < 1e-12
        h = gs.sparsify_kernel(points, kernel, edges=2 * g.n, seed=seed, backend=g.backend)
        assert h.m <= 2 * g.n
        assert (oracles.components(h, "weak") == oracles.components(g, "weak")).all()
        report = gs.audit_kernel(points, h, kernel)
        true = whole.errors(h)[whole.number(report.worst_cut)]
        assert true < math.inf
        assert_close(report.max_error, true, 1e-5, scale=1 + true)
