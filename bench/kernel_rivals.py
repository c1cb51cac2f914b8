"""Ways to stand for a Gaussian kernel without its matrix.

Each runs in a process of its own, so that its memory can be told: see `measured`.
"""

import json
import pickle
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse import csr_array

import gpusparse as gs

from .harness import in_fresh_process, resident

NEIGHBOURS = 70  # They make about 50 edges a point.
LANDMARKS = 1000
WARM_UP = 1200  # Points, enough to load the compiled kernels.


class Task(NamedTuple):
    points: np.ndarray
    gamma: float | None  # None for the local kernel.
    seconds: float = 0  # Of CPU time, that a method with a choice may take.

    @property
    def options(self) -> dict[str, object]:
        return {"kernel": "local"} if self.gamma is None else {"gamma": self.gamma}


class Measured(NamedTuple):
    result: gs.Graph | csr_array | np.ndarray
    cpu_seconds: float
    seconds: float
    peak_bytes: int  # Beside the points, and with the result.


def gpusparse(task: Task) -> gs.Graph:
    return gs.sparsify_kernel(task.points, backend="numba", **task.options)


def nearest_neighbours(task: Task) -> csr_array:
    """The kernel's weights, where either end is among the other's nearest."""
    from sklearn.neighbors import kneighbors_graph

    matrix = csr_array(kneighbors_graph(task.points, NEIGHBOURS, mode="distance"))
    matrix.data = np.exp(-task.gamma * matrix.data.astype(np.float64) ** 2)
    return matrix.maximum(matrix.T)


def nystroem(task: Task) -> np.ndarray:
    """Features whose dot products stand for the kernel."""
    from sklearn.kernel_approximation import Nystroem

    return Nystroem(gamma=task.gamma, n_components=LANDMARKS, random_state=0).fit_transform(task.points)


def stag(task: Task) -> csr_array:
    """Its call has no setting for accuracy. So as many of its graphs are added as the time allows."""
    from stag.cluster import approximate_similarity_graph
    from stag.utility import DenseMat

    start = time.process_time()
    points = DenseMat(task.points.astype(np.float64))
    graphs = []
    while not graphs or (time.process_time() - start) * (1 + 1 / len(graphs)) <= task.seconds:
        graphs.append(approximate_similarity_graph(points, task.gamma).adjacency().to_scipy())
    upper = scipy.sparse.triu(sum(graphs), 1)
    return csr_array(upper + upper.T)


def measured(method: str, task: Task) -> Measured:
    """Waiting threads of BLAS and OpenMP would count as CPU time, so those libraries get one thread."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "task")
        path.write_bytes(pickle.dumps(tuple(task)))
        one_thread = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        figures = json.loads(in_fresh_process("bench.kernel_rivals", method, path, env=one_thread))
        return Measured(pickle.loads(path.read_bytes()), *figures)


if __name__ == "__main__":
    method, path = globals()[sys.argv[1]], Path(sys.argv[2])
    task = Task(*pickle.loads(path.read_bytes()))
    method(Task(task.points[:WARM_UP], task.gamma))
    Path("/proc/self/clear_refs").write_text("5")  # Start the high-water mark afresh.
    before, cpu_start, start = resident("VmRSS"), time.process_time(), time.perf_counter()
    result = method(task)
    print(
        json.dumps([time.process_time() - cpu_start, time.perf_counter() - start, resident("VmHWM") - before])
    )
    path.write_bytes(pickle.dumps(result))
