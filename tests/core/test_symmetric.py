"""The compiled reading of a symmetric sparse matrix, against the NumPy backend's."""

import numpy as np
import pytest
import scipy.sparse

import gpusparse as gs
from gpusparse.core.building.matrices import symmetric_rows

from ..oracles import assert_same


def symmetric(dtype=np.float64, n=60):
    """It has loops, negative entries, and empty rows at both ends."""
    random = np.random.default_rng(0)
    upper = np.triu(random.integers(-3, 9, (n, n)) * (random.random((n, n)) < 0.3))
    upper[[0, -1]] = upper[:, [0, -1]] = 0
    return scipy.sparse.csr_array((upper + np.triu(upper, 1).T).astype(dtype))


def outcome(matrix, backend):
    try:
        return [part.tolist() for part in gs.Graph.from_scipy(matrix, False, backend).edges()]
    except gs.InputError as error:
        return str(error)


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int64, bool])
@pytest.mark.parametrize("form", ["csr", "csc", "coo"])
def test_it_gives_the_upper_triangle(backend, dtype, form):
    matrix = symmetric(dtype).asformat(form)
    assert (symmetric_rows(matrix, "numba") is None) == (form == "coo")
    expected = gs.Graph.from_dense(matrix.toarray(), directed=False)
    assert_same(gs.Graph.from_scipy(matrix, False, backend), expected)


def test_several_threads_check_their_own_rows(monkeypatch):
    monkeypatch.setenv("GPUSPARSE_THREADS", "3")
    monkeypatch.setattr("cpu_fallback.threads.MIN_ENTRIES_PER_WORKER", 1)
    matrix = symmetric(n=200)
    assert symmetric_rows(matrix, "numba").m == scipy.sparse.triu(matrix).nnz
    matrix.data[-20] += 1
    assert symmetric_rows(matrix, "numba") is None


@pytest.mark.parametrize("change", [1e-16, 1e-9, np.nan, np.inf, 0, "move", "repeat", "range"])
def test_any_damage_has_the_outcome_of_the_general_reader(change):
    for entry in range(3, symmetric().nnz - 3, 37):
        matrix = symmetric()
        if change == "move":
            matrix.indices[entry] = (matrix.indices[entry] + 1) % 60
        elif change == "repeat":
            matrix.indices[entry] = matrix.indices[entry - 1]
        elif change == "range":
            matrix.indices[entry] = (-1, 60)[entry % 2]
        else:
            matrix.data[entry] *= 1 + 3 * change if change else 0
        assert outcome(matrix, "numba") == outcome(matrix, "numpy")


def test_stored_zeros_are_dropped_and_large_integers_stay_exact():
    zeros, large = symmetric(), symmetric(np.int64)
    zeros.data[zeros.data == 2] = 0
    large.data += 2**54 + 1
    for matrix in (zeros, large):
        assert outcome(matrix, "numba") == outcome(matrix, "numpy")
