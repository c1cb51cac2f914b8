"""Cut sums pay for the digits that a weight has, and keep them all."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpusparse as gs
from cpu_fallback.core import tuned as tuned_primitives
from gpusparse import backend as backends
from gpusparse.core.graph import cache_of
from gpusparse.evaluating.primitives import edge_plan


def lognormal(random, m):
    return random.lognormal(0, 2, m).astype(np.float32).astype(float)


def mostly(usual, rare):
    return lambda random, m: np.where(random.random(m) < 0.01, rare(random, m), usual(random, m))


def wild(random, m):
    return np.ldexp(random.uniform(1, 2, m), random.integers(-1074, 900, m))


KINDS = {
    "counts": lambda random, m: random.integers(1, 2000, m),
    "pareto": lambda random, m: np.floor(1 + random.pareto(1, m)),
    "large counts": lambda random, m: random.integers(1, 2**34, m),
    "float32": lognormal,
    "signed float32": lambda random, m: lognormal(random, m) * random.choice([-1, 1], m),
    "subnormal": lambda random, m: np.ldexp(random.integers(1, 2**20, m), -1074 + random.choice([0, 30], m)),
    "nearly subnormal": lambda random, m: np.ldexp(2.0**53 - 1, random.integers(-1032, -1030, m)),
    "float32 and some float64": mostly(lognormal, lambda random, m: random.random(m)),
    "tenths and some wild": mostly(lambda random, m: random.integers(1, 9, m) / 10, wild),
}


def weighted(kind, n, m, backend, directed=True):
    src, dst, _ = gs.generators.random_digraph(n, m, directed=directed, backend="numpy").edges()
    return gs.Graph.from_edges(src, dst, KINDS[kind](np.random.default_rng(0), m), n, directed, backend)


def assert_exact(g, direction="out", count=140):
    """Against correctly rounded sums: integers to the last digit, and floats to a few roundings."""
    src, dst, weight = g.edges()
    masks = np.random.default_rng(1).random((count, g.n)) < np.geomspace(1 / g.n, 0.6, count)[:, None]
    found = gs.cut_values(g, masks, direction)
    for mask, value in zip(masks[::20], found[::20], strict=True):
        out, into = mask[src] & ~mask[dst], mask[dst] & ~mask[src]
        crossing = weight[{"out": out, "in": into, "both": out | into}[direction if g.directed else "both"]]
        slack = 0 if (weight == weight.round()).all() else 1e-15 * abs(crossing).sum()
        assert abs(value - math.fsum(crossing)) <= slack
    return found


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n", [1500, 9000])
def test_every_plan_keeps_all_digits(kind, n, monkeypatch):
    g = weighted(kind, n, 400_000, "numba")
    found = assert_exact(g, "in" if n > 8192 else "out")
    monkeypatch.setenv("GPUSPARSE_THREADS", "3")
    assert_array_equal(assert_exact(g, "in" if n > 8192 else "out"), found)


@pytest.mark.parametrize(
    ("kind", "n", "most_counted", "most_digits"),
    [
        ("counts", 9000, 1.1, 0.05),
        ("pareto", 9000, 1.02, 0.05),
        ("float32", 1500, 3.1, 0.5),
        ("float32", 9000, 0, 4.2),
    ],
)
def test_an_edge_pays_for_its_own_digits(kind, n, most_counted, most_digits):
    g = weighted(kind, n, 400_000, "numba")
    counted, looked_up = edge_plan(cache_of(g), tuned_primitives).layouts
    assert counted.bounds[-1] <= most_counted * g.m
    assert looked_up.digits @ np.diff(looked_up.bounds) <= most_digits * g.m


def test_weights_that_the_sample_never_sees():
    src, dst, _ = gs.generators.random_digraph(500, 80_000).edges()
    weight = wild(np.random.default_rng(0), 80_000)
    weight[::17] = 3
    g = gs.Graph.from_edges(src, dst, weight)
    assert edge_plan(cache_of(g), tuned_primitives).cost == 1
    assert_exact(g)


@pytest.mark.parametrize("kind", ["pareto", "float32"])
def test_partitions_and_undirected_cuts_of_mixed_plans(kind):
    g = weighted(kind, 1500, 400_000, "numba", directed=False)
    assert_exact(g)
    src, dst, weight = g.edges()
    blocks = np.random.default_rng(0).integers(5, size=(2, g.n))
    assert_allclose(
        gs.partition_cut(g, blocks), [math.fsum(weight[b[src] != b[dst]]) for b in blocks], rtol=1e-15
    )


@pytest.mark.parametrize(
    ("kind", "direction"),
    [("pareto", "out"), ("counts", "both"), ("signed float32", "in"), ("subnormal", "out")],
)
@pytest.mark.quick
def test_digits_are_counted_on_a_device(cupy, kind, direction, monkeypatch):
    monkeypatch.setattr("kernels_cuda.evaluating.cut_sums.MIN_EDGES_FOR_DIGITS", 0)
    monkeypatch.setattr("kernels_cuda.evaluating.cut_sums.TABLE_COST", math.inf)
    g = weighted(kind, 200, 150 if kind in ("signed float32", "subnormal") else 2501, "cuda")
    assert_exact(g, direction, 530 if kind == "pareto" else 70)
    assert edge_plan(cache_of(g), backends.choose("cuda")).digits is not None


def test_short_weights_take_a_device_fewer_instructions(simulator):
    src, dst, _ = gs.generators.random_digraph(1000, 100_000, backend="numpy").edges()
    random = np.random.default_rng(0)
    cuts = gs.Cuts.random(1000, 512)

    def instructions(weight):
        g = gs.Graph.from_edges(src, dst, weight, backend="cuda")
        with simulator.settings(races=False):
            assert_exact(g)
            report = simulator.measure(lambda: gs.cut_values(g, cuts)).report
        return sum(counts.steps for counts in report.kernels.values())

    counts = np.where(random.random(100_000) < 0.001, 2**40, random.integers(1, 5, 100_000))
    assert 4 * instructions(counts) < instructions(random.random(100_000))
