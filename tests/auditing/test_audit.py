import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import gpusparse as gs
from bench.graphs import grid
from gpusparse import generators, progress
from gpusparse.auditing import bounds, probes

from ..oracles import all_masks, cuts_of, graphs, relative


def perturbed(g, seed, kind):
    (src, dst, weight), random = g.edges(), np.random.default_rng(seed)
    weight = weight * (random.uniform(0.7, 1.4, g.m) if kind == "noise" else (random.random(g.m) < 0.7) / 0.7)
    if kind == "foreign":
        src, dst, weight = (
            np.r_[src, random.integers(g.n)],
            np.r_[dst, random.integers(g.n)],
            np.r_[weight, 1],
        )
    return gs.Graph.from_edges(src, dst, weight, g.n, g.directed)


def errors_of(g, h, masks):
    return relative(cuts_of(h, masks), cuts_of(g, masks))


@settings(max_examples=250)
@given(graphs(9), st.integers(0, 99), st.sampled_from(["noise", "sample", "foreign"]))
def test_found_true_and_bound_are_in_order(g, seed, kind):
    h, masks = perturbed(g, seed, kind), all_masks(g.n)
    report, errors = gs.audit(g, h), errors_of(g, h, masks)
    assert report.max_error == pytest.approx(errors.max(), rel=1e-9, abs=1e-14)
    assert report.max_error == pytest.approx(errors_of(g, h, report.worst_cut[None])[0], rel=1e-9, abs=1e-14)
    slack = 1 + 1e-12, 1e-15
    assert (
        errors.max() <= report._bounds.overall * slack[0] + slack[1]
        and report.max_error <= report.error_bound()
    )
    for balance in (1, 1.5, 4, 100):
        assert (
            errors[gs.cut_balance(g, masks) <= balance].max()
            <= report.error_bound(balance) * slack[0] + slack[1]
        )


def test_the_search_alone_finds_the_worst_cut(monkeypatch):
    monkeypatch.setattr(probes, "MAX_EXHAUSTIVE_VERTICES", 0)
    cuts, hits = gs.Cuts.from_masks(all_masks(18)), []
    for seed in range(40):
        g = generators.random_digraph(18, 130, seed, weights="integer", directed=seed % 2 == 0)
        h = gs.sparsify(g, keep=0.6, seed=seed)
        report, worst = gs.audit(g, h), relative(gs.cut_values(h, cuts), gs.cut_values(g, cuts)).max()
        assert report.max_error <= worst * (1 + 1e-9) <= report.error_bound() * (1 + 1e-9) < np.inf
        hits.append(report.max_error >= worst * (1 - 1e-9))
    assert np.mean(hits) >= 0.9


def test_it_says_when_lack_of_balance_is_the_cause():
    """Two clusters, with 900 arcs one way and two back. The audited graph has lost one of those."""
    matrix = np.ones((60, 60)) - np.eye(60)
    matrix[30:, :30] = 0
    matrix[40, 3] = matrix[50, 4] = 1
    g = gs.Graph.from_dense(matrix)
    matrix[50, 4] = 0
    report = gs.audit(g, gs.Graph.from_dense(matrix))
    assert (report.max_error, report.worst_balance) == (0.5, 450) and "450 times as heavy" in repr(report)
    even = generators.random_digraph(60, 2000)
    assert gs.audit(even, gs.sparsify(even, keep=0.5)).note is None


def test_the_bound_is_close_to_what_is_found_on_real_graphs(chicago):
    report = gs.audit(chicago, gs.sparsify(chicago, keep=0.1))
    assert report.max_error < report.error_bound() <= 2.2 * report.max_error


def test_the_counterexample_is_exposed():
    g = generators.connectivity_counterexample(400)
    report = gs.audit(g, generators.connectivity_sample(400, 20))
    assert (
        report.families["single vertex"][1].max()
        < report.families["neighbourhood"][1].max()
        <= report.max_error
    )
    assert report.max_error > 0.85 and gs.audit(g, gs.sparsify(g, 0.5)).max_error <= 0.5


def test_a_gained_arc_across_an_empty_cut_is_an_infinite_error():
    g = generators.planted_clusters(200, 3000, 2, 0)
    src, dst, weight = g.edges()
    report = gs.audit(g, gs.Graph.from_edges(np.r_[src, 150], np.r_[dst, 3], np.r_[weight, 1e-9]))
    assert report.max_error == report.error_bound() == np.inf and "Bound: none" in repr(report)


def test_graphs_are_matched_by_label():
    g = gs.Graph.from_edges([0, 1], [1, 2], [1, 5], labels="abc")
    assert gs.audit(g, gs.Graph.from_edges([2, 1], [1, 0], [1, 5], labels="cba")).error_bound() == 0
    assert gs.audit(g, gs.Graph.from_edges([0], [1], labels="ab")).max_error == 1
    with pytest.raises(gs.InputError, match="only h has 'x'"):
        gs.audit(g, gs.Graph.from_edges([0], [1], labels="abx"))


@pytest.mark.slow
def test_a_large_audit_builds_no_square_array(tmp_path):
    g = generators.random_digraph(20_000, 300_000, directed=False)
    h = gs.sparsify(g, keep=0.6)
    tracemalloc.start()
    report = gs.audit(g, h, effort=0.2)
    text, peak = repr(report), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (
        peak < g.n**2 / 2
        and "Found:" in text
        and "Bound:" in text
        and 0 < report.max_error <= report.error_bound() < 2
    )
    report.plot(tmp_path / "audit.png")
    assert (tmp_path / "audit.png").read_bytes().startswith(b"\x89PNG")


def test_a_proof_is_given_up_at_the_effort_and_says_so(monkeypatch):
    g = grid(60, orders=4)
    src, dst, weight = g.edges()
    h = gs.Graph.from_edges(np.r_[src, 0], np.r_[dst, 2], np.r_[weight, 1e-3], directed=False)
    monkeypatch.setattr(bounds, "EDGE_STEP_BUDGET", 0)  # As on a large graph.
    stages = set()
    token = progress.listener.set(lambda stage, done: stages.add(stage))
    try:
        hasty, patient = (gs.audit(g, h, effort=effort) for effort in (0.01, 1))
        assert patient.max_error <= patient.error_bound() < 1 and patient.bound_note is None
    finally:
        progress.listener.reset(token)
    assert {"Building a preconditioner", "Estimating the bound", "Proving the bound"} <= stages
    assert hasty.error_bound() == np.inf and "25 steps that this effort allows" in hasty.bound_note
    assert hasty.bound_note in repr(hasty)


def test_an_infinite_bound_names_an_edge_between_components_as_its_cause():
    report = gs.audit(gs.Graph.from_edges([0, 1], [1, 2]), gs.Graph.from_edges([0, 1, 2], [1, 2, 0]))
    assert report.error_bound() == np.inf and "an edge that g lacks" in report.bound_note
