"""`audit_kernel` against the full matrix."""

import numpy as np
import pandas
import pytest
from numpy.testing import assert_allclose

import gpusparse as gs
from gpusparse.similarity import passes

from .oracles import blobs, cut_errors, normal, rbf
from .test_sparsify_kernel import FAR, each_kernel


@each_kernel
def test_values_and_errors_are_those_of_the_matrix(backend, options, matrix_of, monkeypatch):
    monkeypatch.setitem(passes.HELD_PAIRS, backend, 128 * 110)
    monkeypatch.setitem(passes.TILE_COLUMNS, backend, 110)
    X, masks = blobs(*FAR)
    matrix = matrix_of(X)
    h = gs.sparsify_kernel(X, edges=1500, **options).to(backend)
    report = gs.audit_kernel(X, h, cuts=masks, **options)
    values, errors = report.families["given"]
    assert_allclose(values, ((masks @ matrix) * ~masks).sum(axis=1), rtol=1e-4)
    assert_allclose(errors, cut_errors(h, matrix, masks), atol=1e-4)
    assert_allclose(report.families["single vertex"][0], matrix.sum(axis=1), rtol=1e-4)
    assert report.max_error == pytest.approx(cut_errors(h, matrix, report.worst_cut[None])[0], abs=1e-4)
    assert report.max_error == max(errors.max() for _, errors in report.families.values()) > 0.01
    assert list(report.families) == ["single vertex", "cluster", "sweep", "random", "given"]
    assert "worst" in repr(report)


def test_a_light_cut_that_is_wrong_is_found():
    X, (inside, _) = blobs([150, 13], [[0, 0], [9, 0]], 0.5)
    matrix = rbf(X, 1.0)
    exact = gs.audit_kernel(X, gs.Graph.from_dense(matrix, directed=False), gamma=1.0)
    halved = gs.Graph.from_dense(np.where(inside[:, None] != inside, matrix / 2, matrix), directed=False)
    report = gs.audit_kernel(X, halved, gamma=1.0)
    assert exact.max_error < 1e-4 and report.max_error == pytest.approx(0.5, abs=1e-4)
    assert report.worst_values[0] < 1e-15
    for family in ("sweep", "cluster"):
        assert report.families[family][1].max() == pytest.approx(0.5, abs=1e-4)


def test_points_and_cuts_are_matched_by_label(tmp_path):
    frame = pandas.DataFrame(normal(60), index=[f"p{number}" for number in range(60)])
    h = gs.sparsify_kernel(frame, edges=600)
    h.write(tmp_path / "h.parquet")
    sets = [["p3", "p10"], ["p59"]]
    wanted = gs.audit_kernel(frame.to_numpy(), h, cuts=gs.Cuts.from_sets(h, sets)).families["given"]
    with pytest.warns(gs.FormatWarning):
        h.write(tmp_path / "h.csv")
    for points, graph in (
        (frame[::-1], gs.read(tmp_path / "h.parquet")),
        (frame, gs.read(tmp_path / "h.csv")),
    ):
        found = gs.audit_kernel(points, graph, cuts=gs.Cuts.from_sets(graph, sets)).families["given"]
        assert_allclose(found, wanted, atol=1e-6)


def test_what_does_not_fit_is_refused():
    X = normal(20)
    h = gs.sparsify_kernel(X)
    for points, graph, cuts, message in [
        (X[:19], h, None, "19 points, but h has 20"),
        (pandas.DataFrame(X, index=range(1, 21)), h, None, "unknown label 0"),
        (X, gs.Graph.from_scipy(h.to_scipy()), None, "undirected, and h is not"),
        (X, h.to_scipy(), None, "h must be a Graph"),
        (X, h, np.ones((2, 19), bool), "length 19"),
    ]:
        with pytest.raises(gs.InputError, match=message):
            gs.audit_kernel(points, graph, cuts=cuts)
