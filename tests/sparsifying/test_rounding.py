"""`round_weights`, and the METIS files that it allows."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gpusparse as gs
from gpusparse.generators import random_digraph

from ..oracles import assert_same


@pytest.mark.quick
def test_each_weight_goes_to_a_neighbouring_integer_with_its_mean(backend):
    fraction = np.repeat([0.0, 0.1, 0.5, 0.9], 2500)
    g = gs.Graph.from_edges(np.arange(10_000), np.arange(1, 10_001), (1 + fraction) / 8, backend=backend)
    whole, scale = gs.round_weights(g, total=30_000, seed=1)
    weight = whole.edges()[2].reshape(4, -1)
    assert (
        scale == 8 and whole.backend == backend and set(weight.ravel()) == {1, 2} and (weight[0] == 1).all()
    )
    assert abs(weight.mean(axis=1) - [1, 1.1, 1.5, 1.9]).max() < 0.035
    assert_same(whole, gs.round_weights(g.to("numpy"), total=30_000, seed=1).graph)
    assert (whole.edges()[2] != gs.round_weights(g, total=30_000, seed=2).graph.edges()[2]).any()


@pytest.mark.parametrize("unit", [1e-290, 1, 1e290])
def test_a_sparsifier_goes_to_metis_and_back(tmp_path, unit):
    tails, heads, weight = random_digraph(200, 9000, weights="uniform", directed=False).edges()
    h = gs.sparsify(gs.Graph.from_edges(tails, heads, unit * weight, directed=False), keep=0.2)
    with pytest.raises(gs.InputError, match="round_weights"):
        h.write(tmp_path / "h.metis")
    whole, scale = gs.round_weights(h)
    whole.write(tmp_path / "h.metis")
    assert_same(gs.read(tmp_path / "h.metis"), whole)
    assert_array_equal(whole.edges()[:2], h.edges()[:2])
    assert abs(whole.edges()[2] - scale * h.edges()[2]).max() < 1 and 2**28 < whole.total_weight < 2**30


def test_an_edge_too_light_is_kept_with_a_warning():
    g = gs.Graph.from_edges([0, 1], [1, 2], [1.0, 1e-30], labels="abc")
    with pytest.warns(gs.FormatWarning, match="1 edges are too light for a scale of 64"):
        whole, _ = gs.round_weights(g, total=100)
    assert whole.edges()[2].tolist() == [64, 1] and whole.labels.tolist() == list("abc")


def test_whole_weights_stay_unless_they_are_too_heavy():
    g = gs.Graph.from_edges([0, 1], [1, 2], [4000, 8000])
    assert_same(gs.round_weights(g).graph, g)
    whole, scale = gs.round_weights(g, total=400)
    assert scale == 1 / 32 and whole.edges()[2].tolist() == [125, 250]


def test_bad_input_is_refused():
    with pytest.raises(gs.InputError, match="give at least 4"):
        gs.round_weights(gs.Graph.from_edges([0, 1], [1, 2], [0.5, 1]), total=3)
    with pytest.raises(gs.InputError, match="negative weight"):
        gs.round_weights(gs.Graph.from_edges([0], [1], [-0.5]))
