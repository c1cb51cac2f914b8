"""A full matrix gives the graph of its entries, whatever its type and order, and in little memory."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal

import gpusparse as gs
from gpusparse.core.graph import edges_of

N = 700  # Several bands.


def symmetric(dtype, density=0.5):
    random = np.random.default_rng(0)
    upper = np.triu(random.uniform(-90, 90, (N, N)) * (random.random((N, N)) < density))
    upper[5] = upper[:, 5] = 0
    matrix = upper + np.triu(upper, 1).T
    return (abs(matrix) if np.dtype(dtype).kind in "bu" else matrix).astype(dtype)


@pytest.mark.parametrize("dtype", ["?", "u1", "i1", "i8", "f2", "f4", ">f4", "f8", "g"])
@pytest.mark.parametrize("directed", [True, False])
def test_the_edges_are_the_entries(dtype, directed):
    matrix = symmetric(dtype)
    if directed:
        matrix[3, 600] = not matrix[3, 600]
    rows, columns = (matrix if directed else np.triu(matrix)).nonzero()
    for form in (matrix, np.asfortranarray(matrix), np.repeat(matrix, 2, axis=1)[:, ::2]):
        g = gs.Graph.from_dense(form, directed)
        assert_array_equal(g.edges(), (rows, columns, matrix[rows, columns].astype(float)))
        assert (g.n, g.directed) == (N, directed) and (edges_of(g).weight is None) == (dtype == "?")


@pytest.mark.parametrize("place", [(2, 650), (650, 2), (699, 699)])
@pytest.mark.parametrize("entry", [np.nan, -np.inf])
@pytest.mark.parametrize("directed", [True, False])
def test_a_gap_is_named_wherever_it_lies(place, entry, directed):
    matrix = symmetric("f4")
    matrix[place] = entry
    with pytest.raises(gs.InputError, match=rf"entry \({place[0]}, {place[1]}\) is missing, NaN or infinite"):
        gs.Graph.from_dense(matrix, directed)


@pytest.mark.parametrize(
    "make", [gs.Graph.from_dense, lambda A, d: gs.Graph.from_scipy(scipy.sparse.csr_array(A), d)]
)
def test_only_rounding_may_break_the_symmetry(make):
    matrix = symmetric("f4")
    rounded = np.where(np.tri(N, k=-1, dtype=bool), matrix * np.float32(1 + 2.0**-22), matrix)
    rounded[650, 2], rounded[2, 650] = 1e-6, 0  # What cancelling leaves of large terms.
    assert_array_equal(np.triu(make(rounded, False).to_scipy().toarray()), np.triu(rounded))
    rounded[650, 2] = 0.5
    with pytest.raises(gs.InputError, match=r"entry \(2, 650\) is 0.0 and \(650, 2\) is 0.5"):
        make(rounded, False)
    whole = symmetric("i8") * 10**6
    whole[699, 698] += 1
    with pytest.raises(gs.InputError, match=r"entry \(698, 699\)"):
        make(whole, False)


def test_numbers_at_the_ends_of_their_types():
    large = 2**60 + 1
    assert gs.min_cut(gs.Graph.from_dense(np.array([[0, large], [large, 0]]), False)).value == large
    with pytest.raises(gs.InputError, match="symmetric"):
        gs.Graph.from_dense(np.array([[0, large], [large + 1, 0]]), False)
    with pytest.raises(gs.InputError, match="symmetric"):
        gs.Graph.from_dense(np.array([[0, 3e38], [-3e38, 0]], np.float32), False)
    with pytest.raises(gs.InputError, match="1e307"):
        gs.Graph.from_dense(np.full((3, 3), 1e307))
    assert gs.Graph.from_dense(np.zeros((0, 0)), False).n == 0


def test_nothing_else_of_its_size_is_made(monkeypatch):
    monkeypatch.setenv("GPUSPARSE_THREADS", "2")
    matrix = np.full((2500, 2500), 0.5, np.float32)
    gs.Graph.from_dense(matrix[:600, :600], False)
    tracemalloc.start()
    g = gs.Graph.from_dense(matrix, False)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < g.nbytes + g.m


def test_integers_whose_total_passes_2_53_stay_exact():
    weight = 2**53 - 1
    g = gs.Graph.from_dense(weight * (1 - np.eye(4, dtype=np.int64)), False)
    assert gs.min_cut(g).value == gs.max_flow(g, 0, 1).value == 3 * weight
