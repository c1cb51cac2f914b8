"""What a GPU's speed depends on, counted on the simulator. Counts repeat exactly, so they can be tested."""

import numpy as np
import pytest

import gpusparse as gs
from bench import filling, launches
from gpusparse import backend as backends
from gpusparse.connectivity.primitives import primitives as connectivity_primitives
from gpusparse.core.graph import edges_of
from gpusparse.spectral.gaps import symmetrise


@pytest.mark.parametrize("weights", launches.WEIGHTS)
def test_the_main_calls_meet_their_targets(simulator, weights):
    g = launches.planted(1, weights)
    for name, job in launches.JOBS.items():
        with simulator.settings(races=False, profile=True):
            _, counts, report, _ = simulator.measure(lambda: job.work(g))  # noqa: B023
        if job.launches:
            assert counts.launches + counts.library_calls <= job.launches and counts.waits <= job.waits, name
        for kernel, found in report.kernels.items():
            assert found.hottest <= launches.HOTTEST_SHARE * g.m, kernel
            if kernel in launches.IN_ORDER:
                assert found.bytes_used >= launches.LEAST_USED * found.bytes_fetched, kernel


def test_the_slow_calls_meet_their_targets(simulator):
    with simulator.settings(races=False):
        found = launches.count_slow("unit")
    for name, job in launches.SLOW_JOBS.items():
        counts = found[name]
        assert (
            counts["launches"] + counts["library_calls"] <= job.launches and counts["waits"] <= job.waits
        ), name


def test_the_first_use_compiles_few_programs(simulator):
    assert launches.simulated(launches.programs, "uniform") <= launches.MOST_PROGRAMS


@pytest.mark.parametrize("hub", ["first", "last"])
@pytest.mark.parametrize("directed", [True, False])
def test_a_hub_draws_few_atomics(simulator, hub, directed):
    n, random = 6000, np.random.default_rng(0)
    leaves = np.arange(n - 1) + (hub == "first")
    centre = np.full(n - 1, 0 if hub == "first" else n - 1)
    src, dst = (
        np.r_[leaves, centre, random.choice(leaves, n)],
        np.r_[centre, leaves, random.choice(leaves, n)],
    )
    g = gs.Graph.from_edges(src, dst, np.linspace(1, 2, len(src)), directed=directed, backend="cuda")

    def work():
        gs.sparsify(g, keep=0.9)
        gs.sketch(g, nbytes=g.nbytes * 3 // 4)
        gs.sketch(g, 0.9, 0.9, 1, "sparse-cut")
        gs.modularity(g, np.arange(n) % 2)
        ops = backends.choose("cuda")
        rows = symmetrise(edges_of(g), 1.0)
        assert not ops.download(
            connectivity_primitives(ops).peel(rows.csr, ops.upload(np.full(n, 50.0)))
        ).any()

    with simulator.settings(races=False, profile=True):
        kernels = simulator.measure(work).report.kernels
    assert {"reduce_by_key", "hook_roots", "peel_round"} <= set(kernels)
    assert {
        name: found.hottest for name, found in kernels.items() if found.hottest > launches.HOTTEST_SHARE * g.m
    } == {}


@pytest.mark.parametrize("name", [name for name, job in filling.JOBS.items() if job.target])
def test_modelled_times_meet_their_targets(simulator, name):
    with simulator.settings(races=False):
        assert filling.modelled(name).in_kernels <= filling.JOBS[name].target
