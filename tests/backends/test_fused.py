"""The primitives that stand for whole loops, against their definitions and on both ways of launching them."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpusparse as gs
from gpusparse import backend as backends
from gpusparse.backend.records import Csr
from gpusparse.sparsifying.primitives import primitives as sparsifying_primitives

from ..oracles import run
from .calls import assert_alike
from .test_parity import exact_sums, same_bits


@pytest.mark.parametrize("count", [1, 2, 777, 2048, 2049, 3 * 2048, 10_001, 2048**2 + 5000])
def test_sums_by_a_fixed_tree(backend, count):
    values = 10 ** np.random.default_rng(count).uniform(-8, 8, count)
    assert same_bits(backend, "total", values) == pytest.approx(math.fsum(values), rel=1e-14)
    forwards, backwards = same_bits(backend, "running_sums", values)
    precise = values.astype(np.longdouble)
    assert_allclose(forwards, np.cumsum(precise).astype(float), rtol=1e-12)
    assert_allclose(backwards, np.cumsum(precise[::-1]).astype(float), rtol=1e-12)


@pytest.mark.parametrize("index_type", [np.int32, np.int64])
@pytest.mark.parametrize(
    ("dtype", "shape"), [(bool, ()), (np.uint16, ()), (np.float32, ()), (np.int64, ()), (np.int16, (16,))]
)
def test_taking_rows(backend, dtype, shape, index_type):
    random = np.random.default_rng(0)
    table, index = (
        random.integers(3, size=(90, *shape)).astype(dtype),
        random.integers(90, size=140_001, dtype=index_type),
    )
    for some in (index[:0], index[:700], index if backend == "numba" else index[::99]):
        assert_array_equal(run(backend, "take", table, some), table[some], strict=True)


@pytest.mark.parametrize("share", [0, 0.4, 1])
def test_narrowing_flags(backend, share):
    ops, random = backends.choose(backend), np.random.default_rng(0)
    among = random.random(2500) < share
    flags, kept = among | (random.random(2500) < 0.5), random.random(among.sum()) < 0.5
    own_flags, own_among = ops.upload(flags.copy()), ops.upload(among.copy())
    ops.scatter_flags(own_flags, own_among, ops.upload(kept))
    ops.scatter_flags(own_among, own_among, ops.upload(kept))
    flags[among] = kept
    assert_array_equal(ops.download_all(own_flags, own_among), [flags, flags & among])


@pytest.mark.parametrize(
    "sizes", [[0, 0, 5000, 0, 1], [1] * 3000, [1024, 0, 0, 1024, 1023, 1, 1], [3, *[0] * 2000, 2000]]
)
def test_rows_are_found_across_tiles(backend, sizes):
    indptr, rows = np.append(0, np.cumsum(sizes)), np.repeat(np.arange(len(sizes)), sizes)
    assert_array_equal(run(backend, "expand_rows", indptr, len(rows)), rows)
    random = np.random.default_rng(0)
    x, neighbor = (
        random.integers(-9, 9, len(sizes)).astype(float),
        random.integers(len(sizes), size=len(rows), dtype=np.int32),
    )
    found = run(backend, "sum_rows", Csr(indptr, neighbor, None), x, np.ones(len(sizes)))
    assert_array_equal(found, np.bincount(rows, x[neighbor], len(sizes)))


@pytest.mark.parametrize("stride", [0, 1, 1279], ids=["one key", "all different", "all in one slot"])
def test_sums_by_key_whatever_the_keys(backend, stride):
    keys, values = np.arange(2100, dtype=np.int32) * stride, np.random.default_rng(0).normal(size=2100)
    distinct, place = np.unique(keys, return_inverse=True)
    found = same_bits(backend, "sum_by_key", keys, values, int(keys[-1]) + 1)
    assert_allclose(found[distinct], exact_sums(place, values, len(distinct)), rtol=1e-14)


def cover_by_definition(arcs, has_out, has_in):
    """`arcs` are (rank, tail, head)."""

    def best_at(end, bidders):
        return {arc[end]: arc for arc in sorted(bidders)}.values()

    taken = set()
    for ends in [(1, 2)] * 4 + [(1,), (2,)]:
        bidders = [arc for arc in arcs if not any((has_out, has_in)[end - 1][arc[end]] for end in ends)]
        for end in ends:
            bidders = best_at(end, bidders)
        for rank, tail, head in bidders:
            has_out[tail] = has_in[head] = True
            taken.add(rank % 2**31)
    return sorted(taken)


@pytest.mark.parametrize("m", [0, 300, 2500])
def test_a_cover_takes_the_best_arcs(any_launch, m):
    ops, random, n = backends.choose(any_launch), np.random.default_rng(m), 200
    tails, heads = (random.random((2, m)) ** 2 * n).astype(np.int32)
    rank = random.integers(1, 9, m) << 31 | 3 * np.arange(m)
    has_out, has_in = random.random((2, n)) < 0.2
    flags = [ops.upload(array.copy()) for array in (has_out, has_in, np.zeros(3 * m, bool))]
    sparsifying_primitives(ops).cover_vertices(*map(ops.upload, (tails, heads, rank)), *flags)
    wanted = cover_by_definition(list(zip(rank.tolist(), tails, heads, strict=True)), has_out, has_in)
    assert np.flatnonzero(ops.download(flags[2])).tolist() == wanted
    assert_array_equal(ops.download_all(*flags[:2]), [has_out, has_in])


@pytest.mark.parametrize("weights", ["unit", "signed"])
@pytest.mark.quick
def test_searches_agree_however_they_are_launched(any_launch, weights):
    random = np.random.default_rng(0)
    src, dst = np.r_[np.zeros(90, int), random.integers(300, size=900)], random.integers(300, size=990)
    g = gs.Graph.from_edges(
        src, dst, None if weights == "unit" else random.integers(-200, 200, 990), backend="numpy"
    )

    def search(g):
        return [gs.max_cut(g, 40, 3), gs.improve_cuts(g, gs.Cuts.random(g.n, 19))]

    found = search(g.to(any_launch))
    assert_alike(found, search(g))
    assert gs.flip_gains(g, found[1]).max() <= 0


def test_searches_agree_beyond_one_tile(any_launch):
    g = gs.generators.random_digraph(12, 40, weights="integer", backend="numpy")
    for search in (lambda g: gs.max_cut(g, 530, 140), lambda g: gs.improve_cuts(g, gs.Cuts.random(g.n, 530))):
        assert_alike(search(g.to(any_launch)), search(g))


def test_a_climb_goes_on_for_as_many_sweeps_as_it_needs(any_launch):
    """Along a path of growing weights, each move makes the one before it gain."""
    g = gs.Graph.from_edges(
        range(149), range(1, 150), 1.5 ** np.arange(149), directed=False, backend=any_launch
    )
    start = np.append(np.arange(149) % 2, 0)  # Only the heaviest edge is not cut.
    assert np.diff(gs.improve_cuts(g, start)[0]).all()


def test_atomics_give_one_result_however_the_threads_interleave(simulator):
    g = gs.generators.rmat(8, 3000, weights="uniform", backend="numpy")

    def work(g):
        return [
            gs.sparsify(g, keep=0.5),
            gs.sketch(g, 0.9, 0.9, 1, "sparse-cut"),
            gs.expander_decomposition(g, 0.2),
        ]

    with simulator.settings(chaos=True):
        assert_alike(work(g.to("cuda")), work(g))
