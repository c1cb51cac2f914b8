"""Points of all kinds, and what is refused."""

from decimal import Decimal

import numpy as np
import pandas
import pyarrow
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import gpusparse as gs
from gpusparse.similarity import functions

from ..optional import optional
from ..oracles import assert_same
from .oracles import blobs, cauchy, local, normal, rbf, without_diagonal

polars = optional("polars")

COUNTS = np.random.default_rng(0).integers(0, 120, (90, 3))


def assert_degrees(h, matrix):
    assert_allclose(h.to_scipy().sum(axis=1), matrix.sum(axis=1), rtol=2e-3)


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", "u4", "i8", "u8", "f2", "f4", ">f8", "g", "O"])
@pytest.mark.parametrize("options", [{"gamma": 1e-3}, {"kernel": cauchy}], ids=["rbf", "function"])
def test_any_type_of_number(dtype, options):
    matrix = rbf(COUNTS, 1e-3) if "gamma" in options else without_diagonal(cauchy(COUNTS, COUNTS))
    X = np.asfortranarray(COUNTS.astype(dtype))
    X.flags.writeable = False
    assert_allclose(gs.sparsify_kernel(X, **options).to_scipy().toarray(), matrix, rtol=1e-6)
    assert_degrees(gs.sparsify_kernel(X, edges=1500, **options), matrix)


def test_frames_give_their_numbers_and_an_index_the_labels():
    columns = {"a": COUNTS[:, 0], "b": COUNTS[:, 1].astype("f4"), "c": COUNTS[:, 2] > 60}
    h = gs.sparsify_kernel(np.stack(list(columns.values()), axis=1), gamma=1e-3, edges=900)
    names = [f"p{number}" for number in range(90, 0, -1)]
    labelled = pandas.DataFrame(columns, index=names).astype({"a": "Int64"})
    exact = pandas.DataFrame(columns | {"a": list(map(Decimal, COUNTS[:, 0].tolist()))})
    for frame in (polars.DataFrame(columns), pyarrow.table(columns), exact):
        assert_same(gs.sparsify_kernel(frame, gamma=1e-3, edges=900), h)
    found = gs.sparsify_kernel(labelled, gamma=1e-3, edges=900)
    assert found.labels.tolist() == names and (found.to_scipy() != h.to_scipy()).nnz == 0


@pytest.mark.parametrize(
    "far",
    [
        COUNTS + 1e12,
        (COUNTS + 2**23).astype(np.float32),
        COUNTS + 2**62,
        COUNTS.astype(np.uint64) + np.uint64(2**64 - 200),
        COUNTS + np.longdouble(2) ** (np.finfo(np.longdouble).nmant - 1),
        pandas.DataFrame({"time": COUNTS[:, 0] + 2**60, "x": COUNTS[:, 1] / 1, "y": COUNTS[:, 2] - 2**61}),
    ],
    ids=["float64", "float32", "int64", "uint64", "longdouble", "frame"],
)
def test_points_far_from_the_origin(far):
    for options, matrix in (({"gamma": 1e-3}, rbf(COUNTS, 1e-3)), ({"kernel": "local"}, local(COUNTS))):
        assert_allclose(gs.sparsify_kernel(far, **options).to_scipy().toarray(), matrix, rtol=1e-12)
        assert_degrees(gs.sparsify_kernel(far, edges=1500, **options), matrix)


def test_clusters_that_no_centre_suits(backend):
    X, _ = blobs([60, 60], [[0, 0], [1e9, -1e9]], 1)
    assert_degrees(gs.sparsify_kernel(X, gamma=0.5, edges=1500, backend=backend), rbf(X, 0.5))
    X, _ = blobs([100, 30], [[0, 0], [30, 30]], [1, 1e-9])  # In float32 the second is one point.
    assert_degrees(gs.sparsify_kernel(X, "local", edges=1500, backend=backend), local(X))


@pytest.mark.parametrize("unit", [1e-140, 1e-30, 1e30, 1e90])
def test_the_unit_of_length_does_not_matter(unit):
    X = normal(80)
    assert_degrees(gs.sparsify_kernel(X * unit, gamma=0.5 / unit**2, edges=1200), rbf(X, 0.5))
    assert_degrees(gs.sparsify_kernel(X * unit, "local", edges=1200), local(X))


def test_duplicates():
    X = np.repeat(normal(12) + 1e6, 10, axis=0)
    assert_degrees(gs.sparsify_kernel(X, gamma=2.0, edges=1500), rbf(X, 2.0))
    assert set(gs.sparsify_kernel(X, gamma=1e12, edges=1500).edges()[2]) == {1.0}
    distance = cdist(X, X)
    width = np.where(distance > 0, distance, np.inf).min(axis=1)
    matrix = without_diagonal(np.exp(-(distance**2) / np.outer(width, width)))
    assert_degrees(gs.sparsify_kernel(X, "local", edges=1500), matrix)
    for kernel in ("rbf", "local"):
        assert_degrees(gs.sparsify_kernel(np.zeros((150, 2)), kernel, edges=1500), 1 - np.eye(150))


@pytest.mark.parametrize("n", [2, 3, 7, 8])
def test_few_points(n):
    assert_allclose(gs.sparsify_kernel(normal(n), "local").to_scipy().toarray(), local(normal(n)), rtol=1e-12)


def with_cell(value, X=None):
    X = normal(30) if X is None else X
    X[17, 2] = value
    return X


NAMED = pandas.DataFrame(with_cell(np.nan), index=[f"p{number}" for number in range(30)], columns=list("xyz"))


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        (with_cell(np.nan), {}, "row 17 of the points, column 2 is NaN"),
        (with_cell(-np.inf, normal(30).astype("f4")), {}, "row 17 of the points, column 2 is -inf"),
        (with_cell(1e200), {}, "row 17 .* is 1e.200, but the limit"),
        (with_cell(None, normal(30).astype(object)), {}, "row 17 .* NaN or missing"),
        (NAMED, {}, r"row 17 \('p17'\) of the points, column 'z' is NaN"),
        (NAMED.astype("Float64"), {}, "row 17 .* column 'z' is NaN"),
        (NAMED.assign(z="a"), {}, "column 'z' must hold real numbers, not text"),
        (NAMED.assign(z=pandas.Timestamp(0)), {}, "column 'z' must hold real numbers, not datetime"),
        (
            pandas.DataFrame(normal(3), index=[4, 5, 4]),
            {},
            "index, the label 4 names two vertices; reset_index",
        ),
        (normal(30) * 1j, {}, "real numbers, not complex"),
        (np.arange(9), {}, r"not \(9,\); for points on a line, use reshape"),
        (np.zeros((9, 2, 2)), {}, r"not \(9, 2, 2\); to flatten"),
        ([[1, 2], [3]], {}, "rows of equal length"),
        (np.zeros((1, 3)), {}, r"shape \(1, 3\), but it takes 2"),
        (np.zeros((5, 0)), {}, "at least one coordinate"),
        (scipy.sparse.eye_array(4), {}, "sparse matrix"),
        (normal(30), {"edges": 28}, "28 edges is too small to keep 30 points connected; edges=29 works"),
        (normal(30), {"edges": 2.5}, "edges must be an integer"),
        (normal(30), {"gamma": 1e7}, "vanishes at row 0 and 29 more.*gamma is too large"),
        (normal(30), {"gamma": 1e308}, "vanishes at row 0 and 29 more.*gamma is too large"),
        (with_cell(1e3), {"edges": 100}, "vanishes at row 17: .*gamma is too large"),
        (with_cell(1e6), {"kernel": "local"}, "vanishes at row 17: .*too far from the others"),
        (normal(30), {"gamma": -1}, "gamma must be at least 0"),
        (normal(30), {"gamma": np.nan}, "gamma must be a finite number"),
        (normal(30), {"kernel": "local", "gamma": 1}, "gamma belongs to kernel='rbf'"),
        (normal(30), {"kernel": "poly"}, "kernel must be 'rbf', 'local' or a function"),
        (normal(30), {"kernel": lambda a, b: a @ b.T}, r"is negative: it gives -\S+ for row 1 and row \d"),
        (normal(30), {"kernel": lambda a, b: cauchy(a, 2 * b)}, "not symmetric: .* for row 1 and row 0"),
        (
            normal(30),
            {"kernel": lambda a, b: cauchy(a, b) * np.nan},
            "not a finite number.*nan for row 1 and",
        ),
        (normal(30), {"kernel": lambda a, b: cauchy(a, b) * 0}, "the kernel vanishes"),
        (normal(30), {"kernel": lambda a, b: cauchy(b, a)}, r"29 and 30 rows it gave the shape \(30, 29\)"),
        (normal(30), {"kernel": lambda a, b: 1.0}, r"gave the shape \(\)"),
    ],
)
def test_bad_input_is_named(X, options, message):
    with pytest.raises(gs.InputError, match=message):
        gs.sparsify_kernel(X, **options)


@pytest.mark.parametrize(("value", "message"), [(-1.0, "is negative"), (0.5, "is not symmetric")])
def test_one_bad_pair_is_found_in_any_block(backend, value, message, monkeypatch):
    def function(first, second):
        return np.where((first == 301) & (second.T == 77), value, 1.0)

    monkeypatch.setattr(functions, "HOST_CALL_PAIRS", 5000)
    with pytest.raises(gs.InputError, match=f"{message}.* row (301 and row 77|77 and row 301)"):
        gs.sparsify_kernel(np.arange(400)[:, None], function, backend=backend)


def test_a_function_may_write_to_its_arguments():
    def doubling(first, second):
        first *= 2
        second *= 2
        return cauchy(first, second)

    X = normal(100)
    assert_degrees(gs.sparsify_kernel(X, doubling, edges=1500), without_diagonal(cauchy(2 * X, 2 * X)))


def test_a_function_may_round_and_may_be_infinite_on_the_diagonal():
    def inverse_distance(first, second):
        with np.errstate(divide="ignore"):
            return (1 + 1e-6 * np.sign(first[:, :1] - second[:, 0])) / cdist(first, second)

    X = normal(100)
    assert_degrees(
        gs.sparsify_kernel(X, inverse_distance, edges=1500), without_diagonal(inverse_distance(X, X))
    )


@pytest.mark.parametrize(
    ("column", "message"),
    [([1, None, 3], "row 1 .* column 'x' is NaN"), (normal(4), "column 'x' holds lists")],
)
def test_a_bad_column_of_polars_is_named(column, message):
    with pytest.raises(gs.InputError, match=message):
        gs.sparsify_kernel(polars.DataFrame({"x": column}))
