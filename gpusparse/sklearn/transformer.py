"""The public transformer `KernelSparsifier`."""

from __future__ import annotations

import math
from dataclasses import replace
from numbers import Integral
from typing import Self, cast

import numpy as np
from scipy.sparse import csr_array, issparse, vstack
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from .. import backend as backends, checks
from ..arrays import Coordinates, KernelFunction, KernelName, MatrixLike
from ..core.labels import Labels
from ..errors import InputError
from ..similarity.choosing import KernelGraph, run_passes
from ..similarity.extending import sample_new_rows
from ..similarity.points import checked_points
from ..similarity.sparsifying import sparsifier_of
from .matching import fitted_rows

MAX_SPARSE_CELLS = 2**29  # Sparse features are made a full matrix, of at most this many cells.


class KernelSparsifier(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Turn points into a sparse affinity matrix with nearly the cuts of their full kernel matrix.

    Put it before `SpectralClustering` or `SpectralEmbedding` with `affinity="precomputed"`. The matrix is
    that of `gpusparse.sparsify_kernel`: symmetric, with the kernel's row sums, and with no diagonal.

    Parameters
    ----------
    kernel : {"rbf", "local"} or function
        As for `sparsify_kernel`.
    gamma : float, optional
        The γ of "rbf". By default it is 1 over the number of features.
    degree : int
        The average number of entries in a row.
    random_state : int or RandomState, optional
        An integer is the `seed` of `sparsify_kernel`.

    Attributes
    ----------
    sparsifier_ : Sparsifier
        The graph of the fitted points, which `audit_kernel` takes. A frame's index gives its labels, unless
        that repeats.
    n_features_in_ : int
        The number of features.
    feature_names_in_ : ndarray
        Their names, if the points had some.

    Examples
    --------
    >>> import gpusparse as gs
    >>> from sklearn.cluster import SpectralClustering
    >>> from sklearn.datasets import make_moons
    >>> from sklearn.pipeline import make_pipeline
    >>> X, moon = make_moons(400, noise=0.05, random_state=0)
    >>> sparsifier = gs.sklearn.KernelSparsifier(gamma=30, degree=20, random_state=0)
    >>> found = make_pipeline(sparsifier, SpectralClustering(2, affinity="precomputed")).fit_predict(X)
    >>> len(set(zip(found, moon)))
    2
    """

    def __init__(
        self,
        kernel: KernelName | KernelFunction = "rbf",
        gamma: float | None = None,
        degree: int = 100,
        random_state: int | np.random.RandomState | None = None,
    ) -> None:
        self.kernel = kernel
        self.gamma = gamma
        self.degree = degree
        self.random_state = random_state

    def fit(self, X: MatrixLike, y: object = None) -> Self:
        """Sparsify the kernel graph of the points, and keep a copy of them.

        Parameters
        ----------
        X : array, sparse matrix or frame of shape (n_samples, n_features)
            The points.
        y : ignored
            It is there for pipelines.

        Returns
        -------
        KernelSparsifier
            This one.

        Raises
        ------
        ValueError
            If `sparsify_kernel` would refuse the points or the parameters.

        Examples
        --------
        >>> import gpusparse as gs
        >>> gs.sklearn.KernelSparsifier().fit([[0], [1], [2]]).sparsifier_.m
        3
        """
        degree = checks.integer("degree", self.degree, 2)
        state = self.random_state
        seed = checks.seed(
            state if isinstance(state, Integral) else check_random_state(state).randint(2**31 - 1)
        )
        graph = KernelGraph.checked(self._validated(X, fitting=True), self.kernel, self.gamma)
        graph = replace(graph, points=graph.points._replace(labels=_row_labels(X, graph.n)))
        budget = graph.n * degree // 2
        backend = backends.resolve()
        graph = run_passes(backend, lambda name: graph.with_widths(name, precise=budget >= graph.pairs))
        self.sparsifier_ = sparsifier_of(graph, budget, seed, backend)
        self._graph = graph
        self._degree = degree
        self._n_features_out = graph.n
        return self

    def transform(self, X: MatrixLike) -> csr_array:
        """Give each point's affinities to the fitted points.

        A fitted point gets its own row of the sparse graph, also if an earlier step has rounded it otherwise.
        The copies of a repeated point have rows of their own: a slice of the fitted points gets that slice's
        rows, and else the copies take them in turn.

        A new point gets a sample of `degree` of its
        kernel values, weighted so that they have the sum of all. That depends only on the point and the seed.
        New points are never joined to each other: to cluster them, fit again.

        Parameters
        ----------
        X : array, sparse matrix or frame of shape (n_samples, n_features)
            The points.

        Returns
        -------
        scipy.sparse.csr_array of shape (n_samples, n_fitted)
            For the fitted points themselves, the symmetric matrix of `sparsifier_`.

        Raises
        ------
        ValueError
            If a point is not finite, or has other features than the fitted ones.

        Examples
        --------
        >>> import gpusparse as gs
        >>> gs.sklearn.KernelSparsifier().fit([[0], [1], [2]]).transform([[0.5]]).toarray().round(2)
        array([[0.78, 0.78, 0.11]])
        """
        check_is_fitted(self, "sparsifier_")
        points = checked_points(self._validated(X, fitting=False), movable=False, fewest=1).coordinates
        matrix = self.sparsifier_.to_scipy()
        row = fitted_rows(points, self._graph)
        if np.array_equal(row, np.arange(self._graph.n)):
            return matrix
        is_new = row < 0
        if is_new.any():
            given = self._graph, points[is_new], self._degree, self.sparsifier_.recipe.seed
            new_rows = run_passes(backends.resolve(), lambda name: sample_new_rows(*given, name))
            matrix = vstack([matrix, new_rows], format="csr")
            row[is_new] = np.arange(self._graph.n, matrix.shape[0])
        return matrix[row]

    def _validated(self, X: MatrixLike, fitting: bool) -> Coordinates:
        """Return an array on the host. NaN is left for our own check, which names its row."""
        checked = validate_data(
            self,
            backends.host_value(X),
            reset=fitting,
            accept_sparse=True,
            dtype=[np.float64, np.float32],
            copy=fitting,
            ensure_all_finite=False,
            ensure_min_samples=2 if fitting else 1,
        )
        if not issparse(checked):
            return cast(Coordinates, checked)
        if math.prod(checked.shape) > MAX_SPARSE_CELLS:
            raise InputError(
                f"sparse points are made a full matrix, but the shape {checked.shape} is too large for that; "
                "put TruncatedSVD before this step"
            )
        return cast(Coordinates, checked.toarray())

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


def _row_labels(X: MatrixLike, n: int) -> Labels:
    """Return a frame's index, if it names each row once."""
    index = getattr(X, "index", None)
    return Labels.checked(n, index if getattr(index, "is_unique", False) else None)
