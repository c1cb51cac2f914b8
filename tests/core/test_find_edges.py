"""`Graph.find_edges` against a dictionary of the edges."""

import numpy as np
import pandas
import pytest

import gpusparse as gs

from ..oracles import multigraph

LABELS = {
    "positions": None,
    "numbers": np.random.default_rng(0).permutation(30) * 7 - 20,
    "names": [f"v{number}" for number in range(30)],
    "dates": pandas.date_range("2020-01-01", periods=30),
    "tuples": [divmod(number, 6) for number in range(30)],
}


@pytest.mark.parametrize("labels", LABELS.values(), ids=LABELS)
@pytest.mark.parametrize("directed", [True, False])
def test_each_pair_has_its_place(backend, directed, labels):
    g = gs.Graph.from_edges(*multigraph(0, 30, 200), n=30, directed=directed, backend=backend, labels=labels)
    tails, heads, _ = g.edges()
    place = {pair: at for at, pair in enumerate(zip(tails, heads, strict=True))}
    place |= {} if directed else {pair[::-1]: at for pair, at in place.items()}
    sources, targets = np.divmod(np.arange(900), 30)
    wanted = [place.get(pair, -1) for pair in zip(sources, targets, strict=True)]
    for form in (np.asarray, list, pandas.Series, iter):
        assert g.find_edges(form(g.labels[sources]), form(g.labels[targets])).tolist() == wanted
    assert g.find_edges([], []).shape == (0,)


def test_labels_may_lie_on_the_device(cupy):
    g = gs.Graph.from_edges([0, 1], [1, 2], backend="cuda")
    assert g.find_edges(cupy.asarray([1, 2]), cupy.asarray([2, 1])).tolist() == [1, -1]


@pytest.mark.parametrize(
    ("sources", "targets", "message"),
    [
        (np.array([10, 15]), [20, 20], r"sources\[1\]: unknown label 15"),
        ([10], np.array([31]), r"targets\[0\]: unknown label 31"),
        ([10, 20], [20], "2 sources for 1 targets"),
        (10, 20, "sources must be a vector of labels"),
        (np.array([[10]]), [20], r"has the shape \(1, 1\)"),
    ],
)
def test_what_is_no_pair_of_vertices_is_refused(sources, targets, message):
    with pytest.raises(gs.InputError, match=message):
        gs.Graph.from_edges([0, 1], [1, 2], labels=[10, 20, 30]).find_edges(sources, targets)
