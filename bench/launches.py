"""Count, on the simulator, what a GPU's speed depends on: `python -m bench launches`.

Nothing here is a GPU's time: the ms are modelled. Each measurement is a process of its own, which prints
JSON.
"""

import json
import math
import sys
import tempfile
import time
from collections.abc import Callable
from functools import cache, partial
from itertools import product
from typing import NamedTuple
from unittest import mock

import numpy as np

import gpusparse as gs
from tests.simulator import build, device

from . import filling
from .graphs import REAL_WEIGHTS, image_neighbours, reweighted
from .harness import in_fresh_process, row, table, verdict, verify

N, M = 1000, 100_000
SPECTRAL_CUTS = 4096
WEIGHTS = "unit", "uniform"
MOST_PROGRAMS, MOST_NVRTC_SECONDS = 80, 29
GAINS = 1.5, 2.5, 1.35  # In instructions, on each of the real weights.
HOTTEST_SHARE, LEAST_USED = 0.01, 0.5
# The kernels that read the edges in their order. The others follow lists of edges, or read none.
IN_ORDER = {
    *(
        "measure_digits",
        "count_cuts",
        "weigh_cuts",
        "weigh_few_cuts",
        "shrink_weights",
        "multiply",
        "anneal_grid",
        "anneal_block",
        "climb_grid",
        "climb_block",
    ),
    *(
        "expand_rows",
        "mark_within",
        "pack_flags",
        "gather_edges",
        "list_leaving",
        "hook_lowest",
        "hook_roots",
        "reduce_by_key",
    ),
    *("grade_edges", "smooth_points", "sum_shares", "count_multiples", "draw_at_multiples", "scale_weights"),
    *("sum_rows", "lanczos_step", "sum_degrees"),
}


class Job(NamedTuple):
    work: Callable[[gs.Graph], object]
    launches: int | None = None  # The targets.
    waits: int | None = None


JOBS = {
    "cut_values, 1,024 cuts": Job(lambda g: gs.cut_values(g, gs.Cuts.random(g, 1024))),
    "sparsify(keep=0.1)": Job(lambda g: gs.sparsify(g, keep=0.1), 250, 30),
    "sketch, budget": Job(
        lambda g: gs.sketch(g, nbytes=max(g.m // 2, 45 * g.n), method="sparse-cut"), 1000, 100
    ),
    "sketch, proven": Job(lambda g: gs.sketch(g, 0.5, beta=1, method="sparse-cut"), 1000, 100),
    "max_cut, 32 replicas, 40 sweeps": Job(lambda g: gs.max_cut(g, 32, 40), 150, 20),
    "improve_cuts, 8 cuts": Job(lambda g: gs.improve_cuts(g, gs.Cuts.random(g, 8)), 300, 20),
}
# These take the simulator minutes, so they are counted once, and not profiled.
SLOW_JOBS = {
    "sparsify(error=0.5)": Job(lambda g: gs.sparsify(g, error=0.5), 7170, 480),
    "sketch, spectral": Job(lambda g: gs.sketch(g, 0.2, method="spectral"), 2000, 200),
    "audit of keep=0.1, with its bound": Job(
        lambda g: gs.audit(g, budget_sample(g)).error_bound(), 1676, 150
    ),
    "sparsify_kernel, n points on 8 axes": Job(
        lambda g: gs.sparsify_kernel(np.random.default_rng(0).standard_normal((g.n, 8)), backend="cuda"),
        500,
        50,
    ),
}


def planted(scale: int, weights: str) -> gs.Graph:
    return gs.generators.planted_clusters(scale * N, scale * M, 4, weights=weights, backend="numpy").to(
        "cuda"
    )


@cache
def budget_sample(g: gs.Graph) -> gs.Graph:
    return gs.sparsify(g, keep=0.1)


def count_slow(weights: str) -> dict[str, dict[str, int]]:
    g = planted(1, weights)
    budget_sample(g)
    return {
        name: device.measure(lambda job=job: job.work(g)).counts._asdict() for name, job in SLOW_JOBS.items()
    }


def count(scale: str, weights: str) -> dict[str, dict[str, int]]:
    g = planted(int(scale), weights)
    return {name: device.measure(lambda job=job: job.work(g)).counts._asdict() for name, job in JOBS.items()}


def profile(weights: str) -> dict[str, dict[str, int]]:
    g = planted(1, weights)
    with device.settings(profile=True, long_bytes=M // 10):
        report = device.measure(lambda: [job.work(g) for job in JOBS.values()]).report
    return {name: counts._asdict() for name, counts in report.kernels.items()}


def instructions(n: str, m: str) -> dict[str, list[float]]:
    """For each kind of weights: the PTX instructions for an edge and a cut, by digits and without them."""
    from kernels_cuda.evaluating import cut_sums

    edges = gs.generators.random_digraph(int(n), int(m), backend="numpy")
    masks = gs.Cuts.random(edges, 512).to_masks()
    found: dict[str, list[float]] = {kind: [] for kind in REAL_WEIGHTS}
    for kind, fewest in product(REAL_WEIGHTS, (cut_sums.MIN_EDGES_FOR_DIGITS, math.inf)):
        on_host = reweighted(edges, kind)
        g = on_host.to("cuda")
        cuts = gs.Cuts.from_masks(masks)
        with mock.patch.object(cut_sums, "MIN_EDGES_FOR_DIGITS", fewest):
            gs.cut_values(g, cuts)
        values, _, report, _ = device.measure(partial(gs.cut_values, g, cuts))
        verify(np.allclose(values[:8], gs.cut_values(on_host, masks[:8]), 1e-13, 0), kind)
        found[kind].append(sum(counts.steps for counts in report.kernels.values()) / g.m / len(masks))
    return found


def programs(weights: str) -> int:
    """How many all jobs load."""
    count("1", weights)
    return device.counts().programs


def first_use(weights: str) -> tuple[int, float]:
    """The same, and NVRTC's CPU seconds for them."""
    from cupy.cuda import compiler

    compile_program, seconds = compiler._NVRTCProgram.compile, []

    def timed(*args: object, **options: object) -> object:
        start = time.process_time()
        result = compile_program(*args, **options)
        seconds.append(time.process_time() - start)
        return result

    compiler._NVRTCProgram.compile = timed
    return programs(weights), sum(seconds)


def spectral_queries(path: str) -> dict[str, dict[str, float]]:
    """The counts and the modelled ms of a repeated batch of cuts: on a saved graph, and on its sketch."""
    import cupy

    on_host = gs.load(path, "numba")
    sk = gs.sketch(on_host, 0.1, method="spectral")
    g, cuts = on_host.to("cuda"), gs.Cuts.random(on_host, SPECTRAL_CUTS)
    calls = {"exact cuts": partial(gs.cut_values, g, cuts), "the sketch": partial(sk.to("cuda").query, cuts)}
    found = {}
    for name, call in calls.items():
        with cupy.cuda.using_allocator(cupy.get_default_memory_pool().malloc):
            call()
            measured = device.measure(call)
        counts, time = measured.counts, measured.modelled()
        launches = counts.launches + counts.library_calls
        found[name] = {
            "launches": launches,
            "waits": counts.waits,
            "ms": time.in_kernels + time.launches_and_waits,
        }
    verify(np.allclose(measured.result.values, sk.query(cuts).values, 1e-9, 0), "the sketch's answers")
    return found


def modelled(name: str) -> dict[str, object]:
    return filling.modelled(name)._asdict()


def simulated(measurement: Callable[..., object], *args: object, **env: str) -> object:
    return json.loads(
        in_fresh_process("bench.launches", measurement.__name__, *args, env=build.environment() | env)
    )


def report_counts() -> None:
    title = f"Launches, with the calls of Thrust and CUB, and waits; n {N:,}, m {M:,}, and ten times both"
    table(title, "call", "weights", "launches", "at 10×", "waits", "at 10×")
    for weights in WEIGHTS:
        small, large = (simulated(count, scale, weights) for scale in (1, 10))
        for name, job in JOBS.items():
            launches = [found[name]["launches"] + found[name]["library_calls"] for found in (small, large)]
            row(
                name,
                weights,
                verdict(f"launches of {name}, {weights}", launches[0], job.launches, True, ""),
                f"{launches[1]:,}",
                verdict(f"waits of {name}, {weights}", small[name]["waits"], job.waits, True, ""),
                large[name]["waits"],
            )


def report_slow() -> None:
    table(f"The same for the slow calls; n {N:,}, m {M:,}", "call", "weights", "launches", "waits")
    for weights in WEIGHTS:
        for name, found in simulated(count_slow, weights).items():
            job = SLOW_JOBS[name]
            launches = found["launches"] + found["library_calls"]
            row(
                name,
                weights,
                verdict(f"launches of {name}, {weights}", launches, job.launches, True, ""),
                verdict(f"waits of {name}, {weights}", found["waits"], job.waits, True, ""),
            )


def report_filling() -> None:
    columns = "in kernels", "if they filled the device", "launches and waits", "most of it in"
    table("Modelled ms on awkward shapes. Memory is left out, so these are floors", "job", *columns)
    for name, job in filling.JOBS.items():
        found = device.ModelledTime(**simulated(modelled, name))
        row(
            name,
            verdict(f"modelled ms, {name}", found.in_kernels, job.target, True, ""),
            f"{found.if_filled:.3g}",
            f"{found.launches_and_waits:.3g}",
            f"`{next(iter(found.by_kernel))}`",
        )


def report_spectral_queries() -> None:
    if (g := image_neighbours(4000)) is None:
        return
    with tempfile.TemporaryDirectory() as folder:
        g.save(f"{folder}/g.gsp")
        exact, sketch = simulated(spectral_queries, f"{folder}/g.gsp").values()
    title = f"{SPECTRAL_CUTS:,} repeated queries of the spectral sketch of the neighbours of 4,000 images"
    table(title, "launches", "waits", "modelled ms, with those", "exact cuts, ms", "ratio")
    row(
        verdict("launches of a spectral query", sketch["launches"], 8, True, ""),
        verdict("waits of a spectral query", sketch["waits"], 1, True, ""),
        f"{sketch['ms']:.3f}",
        f"{exact['ms']:.3f}",
        verdict("modelled spectral queries", sketch["ms"] / exact["ms"], 1, True),
    )


def report_kernels() -> None:
    columns = "bytes used", "of long arrays alone", "atomics on one address, of the edges"
    table(
        "Kernels of those calls that read the edges in order, or use atomics", "kernel", "weights", *columns
    )
    for weights in WEIGHTS:
        for name, fields in simulated(profile, weights).items():
            counts = device.KernelCounts(**fields)
            if name not in IN_ORDER and counts.hottest < M * HOTTEST_SHARE / 20:
                continue
            used = 100 * counts.bytes_used / counts.bytes_fetched
            hottest = 100 * counts.hottest / M
            row(
                name,
                weights,
                verdict(
                    f"bytes used by {name}", used, 100 * LEAST_USED if name in IN_ORDER else None, unit="%"
                ),
                f"{counts.long_bytes_used / counts.long_bytes_fetched:.0%}"
                if counts.long_bytes_fetched
                else "",
                verdict(f"atomics of {name}", hottest, 100 * HOTTEST_SHARE, True, "%"),
            )


def report_instructions() -> None:
    title = "PTX instructions for an edge and a cut; n 5,000, m 2M"
    table(title, "weights", "by digits", "by tables of subset sums", "gain")
    for (kind, (digits, tables)), target in zip(
        simulated(instructions, 5000, 2_000_000).items(), GAINS, strict=True
    ):
        row(kind, f"{digits:.2f}", f"{tables:.2f}", verdict(f"instructions, {kind}", tables / digits, target))


def report_first_use() -> None:
    table(
        "The first use of all those calls, with an empty cache", "weights", "programs", "NVRTC, CPU seconds"
    )
    for weights in WEIGHTS:
        with tempfile.TemporaryDirectory() as folder:
            loaded, seconds = simulated(first_use, weights, CUPY_CACHE_DIR=folder)
        row(
            weights,
            verdict("programs", loaded, MOST_PROGRAMS, True, ""),
            verdict("NVRTC", seconds, MOST_NVRTC_SECONDS, True, ""),
        )


def run() -> None:
    if reason := build.obstacle():
        print(f"\nLaunches are not counted, since the simulator cannot be built: {reason}")
        return
    build.build()
    report_counts()
    report_slow()
    report_filling()
    report_spectral_queries()
    report_kernels()
    report_instructions()
    report_first_use()


if __name__ == "__main__":
    measurements = {
        each.__name__: each
        for each in (
            count,
            count_slow,
            spectral_queries,
            modelled,
            profile,
            instructions,
            programs,
            first_use,
        )
    }
    print(json.dumps(measurements[sys.argv[1]](*sys.argv[2:])))
