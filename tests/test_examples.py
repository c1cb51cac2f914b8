"""The examples run, on smaller inputs where they have a size, and show what they claim."""

import pytest
from sklearn.datasets import load_digits

import gpusparse as gs
from examples import (
    bytes_by_error,
    cluster_digits,
    cluster_images,
    counterexample,
    decode_bits,
    error_by_balance,
    max_cut,
    share_by_error,
    sketch_size,
)


@pytest.fixture
def picture(tmp_path):
    yield tmp_path / "plot.png"
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_sketches_grow_as_the_root_of_what_sparsifiers_do(picture):
    exponents = sketch_size.run(picture, n=700, dense=2000)
    expected = {"sketch, 1/ε": 1, "sketch, 1 + β": 0.5, "sparsifier, 1/ε": 2, "sparsifier, 1 + β": 1}
    assert exponents == pytest.approx(expected, abs=0.2)


def test_error_grows_as_the_root_of_the_balance(picture):
    figures = error_by_balance.run(picture, half=300, seeds=25)
    assert figures["exponent"] == pytest.approx(0.5, abs=0.1) and figures["share of promise"] < 1


def test_bits_come_back_from_a_proven_sketch_only(picture):
    figures = decode_bits.run(picture, count=8000)
    assert figures["proven"] == 1 and figures["smallest"] < 0.7


def test_the_counterexample_fails_where_algorithm_2_holds(picture):
    connectivity, strength = counterexample.run(picture, n=2000).values()
    assert connectivity["balanced"] > 0.95 and strength["balanced"] < 0.2 and strength["promise"] < 1


def test_digits_cluster_as_well_on_the_sparsifier():
    whole, sparse = cluster_digits.run().values()
    assert sparse["agreement"] > whole["agreement"] - 0.03 > 0.6 and sparse["cut"] < 1.03 * whole["cut"]


def test_the_clusters_of_images_have_their_cuts_in_the_kernel(picture):
    pixels = load_digits().data
    assert cluster_images.run(pixels, pixels, 0.002, picture) < 0.02


def test_max_cut_comes_close_to_the_best_known(data, picture):
    best = max_cut.run(data / "maxcut/G1.txt", picture, longest=64)
    assert 0.995 * 11_624 < best["dwave-samplers"] <= best["gpusparse"] == 11_624


def test_the_spectral_sketch_takes_the_fewest_bytes(picture):
    graphs = {
        weights: gs.generators.random_digraph(120, 10_000, weights=weights) for weights in ("uniform", "log")
    }
    for shares in bytes_by_error.run(graphs, picture, (0.1, 0.2)).values():
        spectral, *others = shares.values()
        assert spectral[1] < spectral[0] < min(other[0] for other in others)


def test_a_certificate_keeps_far_less_than_the_proof(picture):
    g = gs.generators.random_digraph(120, 10_000, weights="uniform")
    certified, proven = share_by_error.run({"random": g}, picture, (0.25, 0.5))["random"]
    assert certified[1] < certified[0] / 2 < proven[1] / 4
