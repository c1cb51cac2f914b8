"""The rows of the GPU report, the most valuable first; and how a worker process measures one."""

import os
import platform
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import import_module
from typing import NamedTuple

import numpy as np

import gpusparse as gs
from gpusparse.backend import thread_count, to_host
from tests.simulator import device

from ..comparing import differences
from .inputs import SHAPES, Inputs, case_of
from .jobs import JOBS
from .profiles import profile

MOST_REPEATS = 10
REPEAT_SECONDS = 0.5  # After the first call, more are made until they have taken so long.
RIVAL_ERROR = 1e-9  # Their sums of unit weights are exact, and the others are in float64.

NUMBA = "Numba"
MAIN_JOBS = list(JOBS)[:4]
# The graphs of the other jobs, where those are not the usual three.
USUAL_SHAPES = "dense", "sparse", "skewed"
OWN_SHAPES = {
    "sparsify_kernel": ("dense",),
    "Cuts.random(size=)": ("dense", "sparse"),
    "sparsest_cut": ("dense",),
    "spectral sketch": ("dense", "sparse"),
    "queries of a spectral sketch": ("dense", "sparse"),
    "sparsify(error=0.5)": ("dense",),
    "audit with its bound": ("dense",),
}
DENSE_SHAPES = "dense", "weighted"  # Those with few enough vertices for a dense product.


class Row(NamedTuple):
    job: str
    shape: str
    rival: str = NUMBA

    @property
    def name(self) -> str:
        return f"{self.job}, {self.shape}, beside {self.rival}"


def all_rows() -> list[Row]:
    """Rows of one graph are kept together, so that it is made at most twice."""
    rows = []
    for shape in SHAPES:
        rows += [Row(job, shape) for job in MAIN_JOBS]
        rows.append(Row("cut_values", shape, "cuSPARSE"))
        if shape in DENSE_SHAPES:
            rows.append(Row("cut_values", shape, "tensor cores"))
    others = [job for job in JOBS if job not in MAIN_JOBS]
    return rows + [
        Row(job, shape)
        for shape in USUAL_SHAPES
        for job in others
        if shape in OWN_SHAPES.get(job, USUAL_SHAPES)
    ]


class Settings(NamedTuple):
    backend: str  # The subject.
    tiny: bool
    profile: bool

    @property
    def is_simulated(self) -> bool:
        return self.backend == "cuda" and device.is_running()


@dataclass
class Outcome:
    """What became of a row. Times are in ms, and None where none was taken."""

    status: str  # "ok", "wrong", "failed", "over time" or "skipped".
    note: str = ""
    size: str = ""
    first_ms: float | None = None  # Of the first call, which may compile, and lay out the graph.
    ms: float | None = None  # Of the fastest.
    rival_ms: float | None = None
    profile: dict[str, float] = field(default_factory=dict)
    traceback: str = ""


class Timing(NamedTuple):
    first_ms: float
    ms: float
    result: object


def timed(call: Callable[[], object], backend: str, repeats: int) -> Timing:
    """Call once, and then at most so many times more. A device's time ends when its work does."""
    wait = import_module("cupy").cuda.Device().synchronize if backend == "cuda" else lambda: None
    seconds: list[float] = []
    while len(seconds) <= repeats and sum(seconds[1:]) < REPEAT_SECONDS:
        result = None  # Its memory serves the next.
        wait()
        start = time.perf_counter()
        result = call()
        wait()
        seconds.append(time.perf_counter() - start)
    return Timing(1e3 * seconds[0], 1e3 * min(seconds), result)


def beside_numba(row: Row, on: Inputs, found: object, repeats: int) -> tuple[float, str | None]:
    """The rival's ms, and in what its result differs."""
    job, case = JOBS[row.job], on.case
    theirs = timed(job.prepare(case.on("numba")), "numba", repeats)
    return theirs.ms, differences(job.compared(case, found), job.compared(case, theirs.result), job.tolerance)


def beside_product(row: Row, on: Inputs, found: object, repeats: int) -> tuple[float, str | None]:
    """The same for one of NVIDIA's libraries."""
    from .rivals import products_of

    times = []
    for prepare in products_of(row.rival):
        product = prepare(on)
        times.append(timed(product.multiply, "cuda", repeats).ms)
        if not np.allclose(to_host(found), to_host(product.cut_values()), RIVAL_ERROR, 0):
            return min(times), "the values differ"
        del product
    return min(times), None


def checked_and_timed(row: Row, settings: Settings) -> Outcome:
    case, job = case_of(row.shape, settings.tiny), JOBS[row.job]
    on = case.on(settings.backend)
    repeats = 0 if settings.tiny else MOST_REPEATS
    call = job.prepare(on)
    ours = timed(call, settings.backend, repeats)
    size = (
        f"{case.point_count:,} points" if row.job == "sparsify_kernel" else f"n {case.g.n:,}, m {case.g.m:,}"
    )
    if not job.is_right(case, ours.result):
        return Outcome("wrong", "it fails its check by NumPy and SciPy", size)
    rival_ms = None
    if settings.backend == "cuda":
        beside = beside_numba if row.rival == NUMBA else beside_product
        rival_ms, wrong = beside(row, on, ours.result, repeats)
        if wrong:
            return Outcome("wrong", f"{wrong} from those of {row.rival}", size)
    spent = profile(call, settings.backend) if settings.profile and row.rival == NUMBA else {}
    if settings.is_simulated:
        return Outcome("ok", "not timed", size, profile=spent)
    return Outcome("ok", "", size, ours.first_ms, ours.ms, rival_ms, spent)


def why_skipped(row: Row, settings: Settings) -> str | None:
    if row.rival == NUMBA:
        return None
    if settings.backend != "cuda" or settings.is_simulated:
        return "this rival needs a GPU"
    library = "cusparse" if row.rival == "cuSPARSE" else "cublas"
    try:
        getattr(import_module("cupy").cuda, library)  # CuPy looks for it now.
    except ImportError:
        return f'this rival needs pip install "cuda-toolkit[{library}]", of the version of CUDA'
    return None


def measure(row: Row, settings: Settings) -> Outcome:
    if reason := why_skipped(row, settings):
        return Outcome("skipped", reason)
    try:
        return checked_and_timed(row, settings)
    except Exception as error:  # Whatever it is, the report goes on.
        first_line = f"{type(error).__name__}: {error}".splitlines()[0]
        return Outcome("failed", first_line, traceback=traceback.format_exc())


def describe_machine(settings: Settings) -> dict[str, object]:
    """The device, the host and the versions."""
    found: dict[str, object] = {"subject": settings.backend, "device": "none"}
    if settings.backend == "cuda":
        import cupy

        runtime = cupy.cuda.runtime
        properties = runtime.getDeviceProperties(cupy.cuda.Device().id)
        found |= {
            "device": "the simulator" if settings.is_simulated else properties["name"].decode(),
            "compute capability": cupy.cuda.Device().compute_capability,
            "device memory, GB": round(runtime.memGetInfo()[1] / 1e9, 1),
            "CUDA driver": runtime.driverGetVersion(),
            "CUDA runtime": runtime.runtimeGetVersion(),
            "NVRTC": ".".join(map(str, cupy.cuda.nvrtc.getVersion())),
            "cupy": cupy.__version__,
        }
    found |= {"processor": platform.machine(), "cores": os.cpu_count(), "threads": thread_count()}
    found |= {"Python": platform.python_version(), "gpusparse": gs.__version__}
    return found | {name: import_module(name).__version__ for name in ("numpy", "scipy", "numba")}
