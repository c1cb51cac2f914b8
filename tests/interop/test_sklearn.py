"""`KernelSparsifier` with the real scikit-learn."""

import subprocess
import sys

import numpy as np
import pandas
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.cluster import SpectralClustering
from sklearn.datasets import make_circles, make_swiss_roll
from sklearn.manifold import SpectralEmbedding
from sklearn.metrics import adjusted_rand_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import gpusparse as gs
from gpusparse.sklearn import KernelSparsifier

from ..similarity.oracles import cauchy, normal


@pytest.mark.filterwarnings("ignore:Skipping check check_array_api_input")
@pytest.mark.parametrize("options", [{}, {"kernel": "local", "degree": 4}, {"kernel": cauchy, "degree": 6}])
def test_it_passes_the_estimator_checks(options):
    results = check_estimator(KernelSparsifier(**options))
    assert len(results) > 40
    assert {each["check_name"] for each in results if each["status"] != "passed"} <= {"check_array_api_input"}


def test_spectral_clustering_in_a_pipeline():
    X, ring = make_circles(800, factor=0.4, noise=0.05, random_state=0)
    steps = StandardScaler(), KernelSparsifier(gamma=15, degree=20, random_state=0)
    pipeline = make_pipeline(*steps, SpectralClustering(2, affinity="precomputed", random_state=0))
    assert adjusted_rand_score(ring, pipeline.fit_predict(pandas.DataFrame(X, index=ring))) == 1


def test_the_spectral_embedding_is_that_of_the_full_kernel():
    X, _ = make_swiss_roll(600, random_state=0)
    full = SpectralEmbedding(affinity="rbf", gamma=0.05, random_state=0).fit_transform(X)
    steps = KernelSparsifier(gamma=0.05, degree=60, random_state=0), SpectralEmbedding(affinity="precomputed")
    sparse = make_pipeline(*steps).fit_transform(X)
    assert (
        min(abs(np.corrcoef(ours, theirs)[0, 1]) for ours, theirs in zip(sparse.T, full.T, strict=True))
        > 0.98
    )


def test_the_matrix_is_that_of_sparsify_kernel():
    X = normal(200)
    matrix = KernelSparsifier(gamma=0.5, degree=30, random_state=7).fit_transform(X)
    assert (matrix != gs.sparsify_kernel(X, gamma=0.5, edges=3000, seed=7).to_scipy()).nnz == 0
    assert matrix.nnz == 200 * 30 and matrix.indices.dtype == np.int32
    first, second = (KernelSparsifier(degree=30).fit_transform(X) for _ in range(2))
    assert (first != second).nnz > 0


def local_to_fitted(new, X):
    fitted_width, new_width = np.sort(cdist(X, X))[:, 7], np.sort(cdist(new, X))[:, 6]
    return np.exp(-cdist(new, X, "sqeuclidean") / np.outer(new_width, fitted_width))


@pytest.mark.parametrize(
    ("options", "weights_of"),
    [
        ({"gamma": 0.5}, lambda new, X: np.exp(-0.5 * cdist(new, X, "sqeuclidean"))),
        ({"kernel": "local"}, local_to_fitted),
        ({"kernel": cauchy}, cauchy),
    ],
    ids=["rbf", "local", "function"],
)
def test_a_new_point_gets_a_sample_of_its_row(backend, options, weights_of, monkeypatch):
    monkeypatch.setenv("GPUSPARSE_BACKEND", backend)
    X, new = normal(200), normal(150, seed=1)
    true = weights_of(new, X)
    fitted = KernelSparsifier(degree=30, random_state=0, **options).fit(X)
    rows = fitted.transform(new)
    assert rows.shape == (150, 200) and set(np.diff(rows.indptr)) == {30}
    assert_allclose(rows.sum(axis=1), true.sum(axis=1), rtol=1e-5)
    heavy = true > np.quantile(true, 0.9, axis=1, keepdims=True)
    assert rows.toarray()[~heavy].sum() == pytest.approx(
        true[~heavy].sum(), rel=0.05
    )  # Neighbours would fail.

    mixed = fitted.transform(np.stack([new[9], X[4], new[2]])).toarray()
    assert_array_equal(mixed, [rows.toarray()[9], fitted.transform(X).toarray()[4], rows.toarray()[2]])
    assert_allclose(fitted.set_params(degree=200).fit(X).transform(new).toarray(), true, rtol=1e-9)


def test_bad_points_are_named_by_row():
    fitted = KernelSparsifier().fit(normal(20))
    with pytest.raises(gs.InputError, match="row 1 of the points, column 2 is NaN"):
        fitted.transform([[0, 0, 0], [0, 0, np.nan]])


def test_the_integrations_are_imported_only_on_use():
    program = """
import sys
sys.modules["sklearn"] = sys.modules["torch"] = None
from gpusparse import *
import gpusparse as gs
assert gs.sparsify_kernel([[0], [1]], backend="numpy").m == 1
for name in ("sklearn", "pyg"):
    try:
        getattr(gs, name)
    except ImportError as error:
        print(error)
"""
    said = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout
    assert 'pip install ".[sklearn]"' in said and 'pip install ".[pyg]"' in said


def test_a_frame_gives_its_labels_unless_they_repeat():
    frame = pandas.DataFrame(normal(14), index=np.arange(14)[::-1])
    h = KernelSparsifier(gamma=0.3).fit(frame).sparsifier_
    assert h.labels.tolist() == frame.index.tolist()
    assert gs.audit_kernel(frame, h, gamma=0.3).max_error < 1e-3
    assert KernelSparsifier().fit(frame.set_axis([7] * 14)).sparsifier_.labels.tolist() == list(range(14))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_fitted_points_are_known_again_after_rounding_and_near_ones_are_new(dtype):
    X = normal(80).astype(dtype)
    model = KernelSparsifier(degree=8, random_state=0)
    matrix = model.fit_transform(X).toarray()
    rounded = X * (1 + 4 * np.finfo(dtype).eps)
    assert (rounded != X).any()
    assert_array_equal(model.transform(rounded).toarray(), matrix)
    assert_array_equal(model.transform(rounded[::-3]).toarray(), matrix[::-3])
    assert (model.transform(X + dtype(1e-3)).toarray() != matrix).any(axis=1).all()


def test_slices_of_repeated_points_get_their_own_rows():
    X = normal(30)[np.random.default_rng(0).integers(30, size=120)]
    model = KernelSparsifier(degree=8, random_state=0)
    matrix = model.fit_transform(X).toarray()
    for part in (slice(50), slice(50, 90), slice(100, None)):
        assert_array_equal(model.transform(X[part]).toarray(), matrix[part])
    order = np.argsort(X[:, 0], kind="stable")
    assert_array_equal(model.transform(X[order]).toarray(), matrix[order])


def test_sparse_features():
    X = scipy.sparse.random_array((20, 300), density=0.05, rng=0, format="csr")
    model = KernelSparsifier(gamma=0.2).fit(X)
    expected = np.exp(-0.2 * cdist(X.toarray(), X.toarray(), "sqeuclidean")) - np.eye(20)
    assert_allclose(model.transform(X[5:]).toarray(), expected[5:])
    with pytest.raises(gs.InputError, match="TruncatedSVD"):
        model.fit(scipy.sparse.csr_array((10**4, 10**6)))
