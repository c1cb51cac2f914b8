"""Every main job on a GPU beside the Numba backend, and cut values beside cuSPARSE: `python -m bench gpu`.

On the simulator the graphs are tiny and no time is shown: that run only checks the results.
"""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import numpy as np

import gpusparse as gs
from gpusparse.backend import to_host, why_unavailable
from tests.simulator.device import is_running as is_simulated

from .cuts import by_product
from .harness import ms, race, row, table, verdict, verify

SIZES = (5000, 2_000_000), (100_000, 5_000_000)  # Vertices and arcs.
TINY = ((100, 2000),)
WEIGHTS = "unit", "uniform"
ROUNDS, TINY_ROUNDS = 4, 1


class Inputs:
    """A graph on one backend, and what the jobs need beside it, where that backend computes."""

    def __init__(self, host: gs.Graph, backend: str, place: Callable[[np.ndarray], object]) -> None:
        self.g = host.to(backend)
        self.edges = list(map(place, host.edges()))
        self.masks = place(gs.Cuts.random(host, 64 if is_simulated() else 4096).to_masks())
        self.blocks = place(np.random.default_rng(0).integers(8, size=(64, host.n)))
        self.nbytes = max(host.nbytes // 10, 50 * host.n)
        self.sketch = gs.sketch(self.g, nbytes=self.nbytes)
        self.sparsifier = gs.sparsify(self.g, keep=0.2)
        self.points = place(np.random.default_rng(0).standard_normal((host.n, 50), np.float32))
        self.probes = gs.Cuts.random(host, 64)


class Job(NamedTuple):
    work: Callable[[Inputs], object]
    tolerance: float = 1e-9  # Between the backends. Jobs that steer by rounded sums may end a little apart.


JOBS = {
    "from_edges": Job(lambda on: gs.Graph.from_edges(*on.edges, backend=on.g.backend)),
    "cut_values": Job(lambda on: gs.cut_values(on.g, on.masks)),
    "cut_values, 8 cuts": Job(lambda on: gs.cut_values(on.g, on.masks[:8])),
    "conductance": Job(lambda on: gs.conductance(on.g, on.masks)),
    "modularity, 64 partitions": Job(lambda on: gs.modularity(on.g, on.blocks), 1e-6),
    "flip_gains, 64 cuts": Job(lambda on: gs.flip_gains(on.g, on.masks[:64])),
    "improve_cuts, 8 cuts": Job(lambda on: gs.improve_cuts(on.g, on.masks[:8]), 1e-2),
    "max_cut, 64 replicas, 40 sweeps": Job(lambda on: gs.max_cut(on.g, 64, 40).values, 1e-3),
    "sparsify(keep=0.2)": Job(lambda on: gs.sparsify(on.g, keep=0.2), 1e-6),
    "sparsify(error=0.5)": Job(lambda on: gs.sparsify(on.g, error=0.5), 2e-2),
    "sparsify_kernel, 50 axes": Job(
        lambda on: gs.sparsify_kernel(on.points, edges=20 * on.g.n, backend=on.g.backend), 1e-6
    ),
    "sketch, budget": Job(lambda on: gs.sketch(on.g, nbytes=on.nbytes)),
    "sketch, proven": Job(lambda on: gs.sketch(on.g, 0.5, beta=1)),
    "query": Job(lambda on: on.sketch.query(on.masks).values),
    "audit, with its bound": Job(lambda on: gs.audit(on.g, on.sparsifier, effort=0.1).error_bound(), 0.1),
}


def figures_of(result: object, on: Inputs) -> np.ndarray:
    """Numbers by which two backends' results are compared."""
    if isinstance(result, gs.Graph):
        result = gs.cut_values(result, on.probes)
    elif isinstance(result, gs.Sketch):
        result = result.query(on.probes).values
    elif isinstance(result, gs.Cuts):
        result = gs.cut_values(on.g, result)
    return np.asarray(to_host(result))


def finished(cupy: ModuleType, work: Callable[[], object]) -> Callable[[], object]:
    def run() -> object:
        result = work()
        cupy.cuda.get_current_stream().synchronize()
        return result

    return run


def report(what: list[str], ours: float, theirs: float) -> None:
    shown = ["not timed"] * 3 if is_simulated() else [ms(ours), ms(theirs), verdict("", theirs / ours, None)]
    row(*what, *shown)


def beside_numba(cupy: ModuleType, name: str, device: Inputs, host: Inputs) -> tuple[float, float]:
    job = JOBS[name]
    runners = {"cuda": finished(cupy, lambda: job.work(device)), "numba": lambda: job.work(host)}
    times, results = race(runners, TINY_ROUNDS if is_simulated() else ROUNDS)
    found, wanted = figures_of(results["cuda"], device), figures_of(results["numba"], host)
    verify(np.allclose(found, wanted, job.tolerance, 1e-9), f"{name} on the GPU")
    return times["cuda"], times["numba"]


def beside_cusparse(cupy: ModuleType, sparse: ModuleType, on: Inputs, weights: str) -> tuple[float, float]:
    """The rival is the sparse-times-dense product at its best chunk of cuts, in float32 for unit weights."""
    matrix = sparse.csr_matrix(on.g.to_scipy().astype(np.float32 if weights == "unit" else np.float64))
    runners = {
        f"{chunk}": lambda chunk=chunk: by_product(matrix, on.masks, chunk, cupy) for chunk in (32, 128, 512)
    }
    runners["ours"] = lambda: gs.cut_values(on.g, on.masks)
    times, values = race({name: finished(cupy, work) for name, work in runners.items()})
    verify(np.allclose(values["ours"].get(), values["128"].get(), 1e-5), "the cut values of cuSPARSE")
    return times.pop("ours"), min(times.values())


def cusparse() -> ModuleType | None:
    try:
        import cupyx.cusparse
        import cupyx.scipy.sparse
    except ImportError:
        print('\ncuSPARSE is left out: it needs pip install "cuda-toolkit[cusparse]", of the version of CUDA')
        return None
    return cupyx.scipy.sparse


def run() -> None:
    if reason := why_unavailable("cuda"):
        print(f"\nThe GPU part is not timed: {reason}")
        return
    import cupy

    sparse = cusparse()
    name = cupy.cuda.runtime.getDeviceProperties(cupy.cuda.Device().id)["name"].decode()
    title = f"Jobs on {name}, in ms. The graphs have four planted clusters, and masks lie where they are used"
    table(title, "graph", "job", "rival", "CUDA", "rival", "speed-up")
    for n, m in TINY if is_simulated() else SIZES:
        for weights in WEIGHTS:
            g = gs.generators.planted_clusters(n, m, 4, 0.2, weights=weights, backend="numba")
            label = f"n {n:,}, m {m:,}, {weights}"
            device, host = Inputs(g, "cuda", cupy.asarray), Inputs(g, "numba", np.asarray)
            for job in JOBS:
                report([label, job, "Numba"], *beside_numba(cupy, job, device, host))
            if sparse:
                report([label, "cut_values", "cuSPARSE"], *beside_cusparse(cupy, sparse, device, weights))
