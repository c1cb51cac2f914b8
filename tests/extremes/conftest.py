import os

import pytest

from .exact import Exact, tiny_graph

EFFORT = int(os.environ.get("GPUSPARSE_TRIALS", 1))  # A longer search takes so many times the graphs.
SIMULATED = 10  # On CUDA, which the simulator makes slow, one in so many graphs is tried.


@pytest.fixture
def trials(backend):
    """Gives so many seeded graphs, each with its exact cuts. A failure's output ends with its graph."""

    def graphs(count, signed=False):
        for seed in range(EFFORT * count // (SIMULATED if backend == "cuda" else 1)):
            g = tiny_graph([seed, len(backend)], backend, signed)
            print(seed, g, [array.tolist() for array in g.edges()])
            yield g, Exact(g), seed

    return graphs
