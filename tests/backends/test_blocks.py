"""The primitives on blocks of vectors, against dense NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpusparse as gs
from gpusparse import backend as backends
from gpusparse.backend.records import ConjugateGradientState, TriangularSystem
from gpusparse.core.graph import edges_of
from gpusparse.spectral.primitives import primitives as spectral_primitives

pytestmark = pytest.mark.quick

WIDTHS = pytest.mark.parametrize("width", [1, 8, 24])


def hub_graph(backend, n=150):
    random = np.random.default_rng(0)
    src = np.r_[random.integers(n - 3, size=900), np.zeros(n - 4, int)]
    dst = np.r_[random.integers(n - 3, size=900), np.arange(1, n - 3)]
    return gs.Graph.from_edges(src[src != dst], dst[src != dst], n=n, backend=backend)


def incidence(g):
    src, dst, _ = g.edges()
    return np.eye(g.n)[src] - np.eye(g.n)[dst]


@WIDTHS
def test_products(backend, width):
    g, random = hub_graph(backend), np.random.default_rng(1)
    ops, ends = backends.choose(backend), incidence(g)
    weight, block, matrix = (
        random.normal(size=g.m),
        random.normal(size=(g.n, width)),
        random.random((g.n, g.n)),
    )
    plan = spectral_primitives(ops).plan_laplacian(edges_of(g).csr)
    found = plan.multiply_laplacian(ops.upload(weight), ops.upload(block))
    assert_allclose(ops.download(found), ends.T * weight @ ends @ block, atol=1e-11)
    for rows in (matrix, matrix[:7]):
        found = spectral_primitives(ops).multiply_full(ops.upload(rows), ops.upload(block))
        assert_allclose(ops.download(found), rows @ block, atol=1e-12)
    level = plan.multiply_laplacian(ops.upload(weight * 1e12), ops.upload(np.full(block.shape, 0.1)))
    assert not ops.download(level).any()  # Differences come first.


def test_signed_nets(backend):
    g, random = hub_graph(backend), np.random.default_rng(1)
    ops = backends.choose(backend)
    flow, signs = random.random(g.m), random.integers(256, size=g.m, dtype=np.uint8)
    found = (
        spectral_primitives(ops)
        .plan_laplacian(edges_of(g).csr)
        .signed_net_flows(ops.upload(flow), ops.upload(signs))
    )
    bits = np.unpackbits(signs[:, None], axis=1, bitorder="little")
    assert_allclose(ops.download(found), incidence(g).T * flow @ (1.0 - 2.0 * bits), atol=1e-12)


def test_a_large_product_is_shared_out_and_repeats(monkeypatch):
    edges = edges_of(gs.generators.random_digraph(3000, 600_000, weights="uniform", backend="numba"))
    block, found = np.random.default_rng(0).normal(size=(3000, 8)), []
    for name, threads in (("numba", "1"), ("numba", "3"), ("numpy", "1")):
        monkeypatch.setenv("GPUSPARSE_THREADS", threads)
        ops = backends.choose(name)
        found.append(
            spectral_primitives(ops).plan_laplacian(edges.csr).multiply_laplacian(edges.weight, block)
        )
    assert (found[0] == found[1]).all()
    assert_allclose(found[0], found[2], atol=1e-10)


@pytest.mark.parametrize("width", [1, 16])
def test_substitution_through_wide_and_narrow_levels(backend, width):
    ops, random = backends.choose(backend), np.random.default_rng(2)
    levels = np.cumsum([0, 3, 5, 1500, 1, 1, 40, 1400, 2])
    n = levels[-1]
    vertex = random.permutation(n).astype(np.int32)
    earlier = np.repeat(levels[:-1], np.diff(levels))  # The rows before each row's level.
    rows = np.repeat(np.arange(n), np.where(earlier > 0, random.integers(6, size=n), 0))
    indices, weight = vertex[random.integers(earlier[rows])], random.random(len(rows))
    scale, block = random.random(n), random.normal(size=(n, width))
    arrays = map(ops.upload, (np.searchsorted(rows, np.arange(n + 1)), indices, weight, vertex))
    plan = spectral_primitives(ops).plan_triangular(TriangularSystem(*arrays, levels, ops.upload(scale)))
    found = ops.download(plan.substitute(ops.upload(block)))
    sums = block.copy()
    np.add.at(sums, vertex[rows], weight[:, None] * found[indices])
    assert_allclose(found, scale[:, None] * sums, atol=1e-12)


@pytest.mark.parametrize(("n", "width"), [(5, 1), (700, 24), (17_000, 1), (17_000, 8)])
def test_vector_work(backend, n, width):
    ops, random = backends.choose(backend), np.random.default_rng(3)
    first, second, factors = (
        random.normal(size=(2, n, width)),
        random.normal(size=(3, n, width)),
        random.random((2, 3, width)),
    )
    dots = spectral_primitives(ops).column_dots(ops.upload(first), ops.upload(second))
    assert_allclose(ops.download(dots), (first[:, None] * second).sum(axis=2), atol=1e-10)
    mixed = spectral_primitives(ops).combine_columns(ops.upload(factors), ops.upload(second))
    assert_allclose(ops.download(mixed), (factors[:, :, None] * second).sum(axis=1), atol=1e-12)

    solution, residual, direction = second
    signs = np.where(np.arange(width) == 5, -1, 1)  # One column meets a negative curvature.
    image, square = direction * random.random((n, 1)) * signs, (residual**2).sum(axis=0)
    descent = ConjugateGradientState(
        *(ops.upload(array.copy()) for array in (solution, residual, direction, square))
    )
    found = ops.xp.empty((2, width))
    spectral_primitives(ops).conjugate_gradient_step(descent, ops.upload(image), found)
    curvature = (direction * image).sum(axis=0)
    length = np.maximum(square / curvature, 0)
    left = residual - length * image
    new_square = (left**2).sum(axis=0)
    expected = solution + length * direction, left, left + new_square / square * direction, new_square
    for array, wanted in zip((*descent, found), (*expected, [curvature, new_square]), strict=True):
        assert_allclose(ops.download(array), wanted, rtol=1e-10, atol=1e-10)
