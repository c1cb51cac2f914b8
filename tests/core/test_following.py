"""Cuts that were made for a graph with labels follow those labels."""

import io
import pickle
import warnings

import numpy as np
import pytest

import gpusparse as gs
from gpusparse.core.labels import Labels

from ..oracles import cuts_of, multigraph, random_graph

N = 600
NAMES = [f"v{number}" for number in range(N)]


def graph_on(labels, backend=None, seed=0):
    return gs.Graph.from_edges(*multigraph(seed, len(labels), 2000, "byte"), labels=labels, backend=backend)


def by_label(cuts, own, other):
    """The masks that hold the same labels in the other graph."""
    return np.array([np.isin(other.labels, own.labels[mask]) for mask in cuts.to_masks()])


MAKERS = {
    "small sets": lambda g: gs.Cuts.from_sets(g, [g.labels[[1]], g.labels[[2, 7]], []]),
    "large sets": lambda g: gs.Cuts.from_sets(g, {"low": g.labels[:100], "high": g.labels[50:]}),
    "random": lambda g: gs.Cuts.random(g, 9),
    "of a size": lambda g: gs.Cuts.random(g, 9, size=40),
    "samples": lambda g: gs.Cuts.from_samples(g, [dict(zip(g.labels, np.arange(N) % 3 == 0, strict=True))]),
    "a file": lambda g: gs.read_cuts(io.StringIO(f"{g.labels[3]} {g.labels[8]}\n{g.labels[9]}\n"), g),
    "improved": lambda g: gs.improve_cuts(g, gs.Cuts.random(g.n, 3)),
    "annealed": lambda g: gs.max_cut(g, 3, 2).cuts,
}


@pytest.mark.parametrize("maker", MAKERS)
@pytest.mark.parametrize("labels", [NAMES, list(range(N))], ids=["text", "numbers"])
def test_cuts_follow_their_labels_to_a_larger_graph_also_sliced_or_pickled(backend, maker, labels):
    own = graph_on(labels, backend)
    more = [f"x{number}" if labels is NAMES else -1 - number for number in range(9)]
    other = graph_on(np.random.default_rng(1).permutation(labels + more).tolist(), backend, 1)
    cuts = MAKERS[maker](own)
    true = cuts_of(other, by_label(cuts, own, other))
    assert np.array_equal(gs.cut_values(other, cuts), true)
    assert np.array_equal(gs.cut_values(other, cuts[::-1]), true[::-1])
    assert np.array_equal(gs.cut_values(other, pickle.loads(pickle.dumps(cuts))), true)


CALLS = {
    "volume": gs.volume,
    "conductance": gs.conductance,
    "normalized_cut": gs.normalized_cut,
    "cut_balance": gs.cut_balance,
    "flip_gains": gs.flip_gains,
    "partition_cut": gs.partition_cut,
    "to": lambda g, cuts: gs.cut_values(g, np.arange(N) % 2, to=cuts),
    "improve_cuts": lambda g, cuts: gs.improve_cuts(g, cuts).to_masks(),
    "max_cut": lambda g, cuts: gs.max_cut(g, 2, 1, start=cuts).values,
    "max_flow": lambda g, cuts: (
        gs.max_flow(g, cuts[:1] if isinstance(cuts, gs.Cuts) else cuts[0], "v599").value
    ),
    "query": lambda g, cuts: gs.sketch(g, 0.5, method="sparse-cut").query(cuts).values,
    "interval": lambda g, cuts: gs.sketch(g, 0.5, method="sparse-cut").interval(cuts),
    "audit_kernel": lambda g, cuts: (
        gs.audit_kernel(
            np.random.default_rng(0).random((N, 2)),
            gs.Graph.from_edges([0], [1], directed=False, labels=g.labels),
            cuts=cuts,
        ).max_error
    ),
}


@pytest.mark.parametrize("call", CALLS)
def test_every_call_follows_labels(call):
    own, other = graph_on(NAMES), graph_on(NAMES[::-1], seed=1)
    cuts = gs.Cuts.from_sets(own, [NAMES[:200], NAMES[100:350]])
    np.testing.assert_array_equal(CALLS[call](other, cuts), CALLS[call](other, by_label(cuts, own, other)))


def test_dask_follows_labels_too(tmp_path):
    own, other = graph_on(list(range(N + 5, 0, -1))), gs.Graph.from_edges([1, 2, 4], [2, 4, 1], [1, 2, 4])
    other.to_dataframe().query("weight > 0").to_parquet(tmp_path / "edges.parquet", index=False)
    assert gs.dask.cut_values(tmp_path, gs.Cuts.from_sets(own, [[2], [4, 1]])).tolist() == [2, 1]


@pytest.mark.parametrize("padding", [0, 50], ids=["packed", "by members"])
def test_members_that_are_lacking_add_nothing_and_one_warning_names_them(backend, padding):
    own, other = graph_on(NAMES, backend), graph_on(NAMES[:2:-1], backend)
    cuts = gs.Cuts.from_sets(own, [["v0", "v5", "v6"], ["v2", "v7", "v8"], *[[]] * padding])
    for options in ({}, {"to": cuts}):
        with pytest.warns(gs.FormatWarning, match="lacks add nothing: 'v0', 'v2'$") as caught:
            values = gs.cut_values(other, cuts, **options)
        assert len(caught) == 1 and (
            options or np.array_equal(values, cuts_of(other, by_label(cuts, own, other)))
        )
    gs.cut_values(other, gs.Cuts.from_sets(own, [["v5"]]))  # No member is lacking, so nothing is said.


def test_positions_serve_without_labels_and_with_a_warning_if_none_is_shared():
    named, bare, foreign = graph_on(NAMES), random_graph(1, N, 2000), graph_on(list(range(1, N + 1)))
    for own, other in ((named, bare), (bare, named), (bare, foreign)):
        cuts = gs.Cuts.random(own, 4)
        assert np.array_equal(gs.cut_values(other, cuts), cuts_of(other, cuts.to_masks()))
    cuts = gs.Cuts.random(named, 4)
    with pytest.warns(gs.FormatWarning, match="such as 'v0', and this graph has none of those"):
        assert np.array_equal(gs.cut_values(foreign, cuts), cuts_of(foreign, cuts.to_masks()))
    with pytest.raises(gs.InputError, match="length 600, but the graph has 3"):
        gs.cut_values(graph_on(list("abc")), cuts)


def test_the_same_labels_are_compared_once_and_nothing_is_copied(monkeypatch):
    from gpusparse.evaluating.following import in_graph_order

    cuts, labels = gs.Cuts.random(graph_on(NAMES), 4), graph_on(NAMES)._labels
    assert in_graph_order(cuts, labels) is cuts
    monkeypatch.setattr(Labels, "array", property(lambda _: pytest.fail("the labels were read again")))
    assert in_graph_order(cuts, labels) is cuts


def test_mexico_in_one_period_is_mexico_in_another(migration):
    def period(year):
        column = f"countryflow_{year}"
        large = migration[migration[column] >= 500]
        return gs.Graph.from_dataframe(large, "country_orig_id", "country_dest_id", column)

    with warnings.catch_warnings(action="error"):
        assert gs.cut_values(period(2005), gs.Cuts.from_sets(period(1995), [{"MEX"}])).tolist() == [2_032_736]
