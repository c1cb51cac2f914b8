"""How well the main jobs fill a device on awkward shapes, by the simulator's model of time.

`python -m bench launches` reports all of them. To see some, with the kernels that take their time:

    python -m tests.simulator python -m bench.filling [WORD ...]
"""

import sys
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

import gpusparse as gs
from gpusparse.backend import choose
from tests.simulator import device

from .comparing import Tolerance, differences
from .harness import verify

SEED = 7
SHOWN_KERNELS = 6

Ends = tuple[np.ndarray, np.ndarray]
Shape = Callable[[np.random.Generator], Ends]
Call = Callable[[], object]


def plain(random: np.random.Generator, n: int = 20_000, m: int = 1_000_000) -> Ends:
    tails, heads = random.integers(n, size=(2, m))
    return tails, heads


def sparse(random: np.random.Generator) -> Ends:
    return plain(random, 5_000, 50_000)


def two_components(random: np.random.Generator, n: int = 20_000, m: int = 1_000_000) -> Ends:
    """Two strong components. Half of all arcs lead from the first to the second."""
    halves = np.sort(random.integers(2, size=(2, m)), axis=0)
    tails, heads = halves * (n // 2) + random.integers(n // 2, size=(2, m))
    return tails, heads


def hub(random: np.random.Generator, n: int = 100_000, m: int = 800_000) -> Ends:
    """Random arcs, and one to and from vertex 0 for each other vertex."""
    tails, heads = plain(random, n, m)
    spokes, centre = np.arange(1, n), np.zeros(n - 1, int)
    return np.r_[tails, spokes, centre], np.r_[heads, centre, spokes]


def small_hub(random: np.random.Generator) -> Ends:
    return hub(random, 50_000, 50_000)


def one_pair(random: np.random.Generator, m: int = 1_000_000) -> Ends:
    """Half of the arcs are parallel."""
    tails, heads = plain(random, m=m)
    tails[::2], heads[::2] = 1, 2
    return tails, heads


def ring(random: np.random.Generator, n: int = 100_000) -> Ends:
    """Each vertex points to the next four."""
    tails = np.repeat(np.arange(n), 4)
    return tails, (tails + np.tile([1, 2, 3, 4], n)) % n


def mostly_isolated(random: np.random.Generator) -> Ends:
    """Two blocks of vertices, with 300,000 that have no edge between them."""
    tails, heads = plain(random)
    return tails + 300_000 * (tails >= 10_000), heads + 300_000 * (heads >= 10_000)


def many_components(random: np.random.Generator, count: int = 300, size: int = 250) -> Ends:
    tails, heads = plain(random, size, 10 * size * count)
    first = size * random.integers(count, size=len(tails))
    return first + tails, first + heads


def weighted_edges(shape: Shape) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    random = np.random.default_rng(SEED)
    tails, heads = shape(random)
    return tails, heads, random.uniform(1, 2, len(tails))


def graph_of(shape: Shape, backend: str) -> gs.Graph:
    return gs.Graph.from_edges(*weighted_edges(shape), backend="numba").to(backend)


def on(shape: Shape, work: Callable[[gs.Graph], object], backend: str) -> Call:
    return partial(work, graph_of(shape, backend))


def repeated(shape: Shape, work: Callable[[gs.Graph], object], backend: str) -> Call:
    """The second call, for which the graph is laid out already."""
    call = on(shape, work, backend)
    call()
    return call


def building(shape: Shape, backend: str) -> Call:
    return partial(gs.Graph.from_edges, *map(choose(backend).upload, weighted_edges(shape)), backend=backend)


def query(backend: str) -> Call:
    g = graph_of(plain, backend)
    return partial(gs.sketch(g, nbytes=g.nbytes // 4, method="sparse-cut").query, gs.Cuts.random(g.n, 512))


def max_cut_of_complete(backend: str, n: int = 800) -> Call:
    signs = np.triu(np.random.default_rng(SEED).choice([-1.0, 1.0], (n, n)), 1)
    return partial(max_cut, gs.Graph.from_dense(signs + signs.T, directed=False, backend="numba").to(backend))


def kernel_graph(backend: str) -> Call:
    return partial(gs.sparsify_kernel, np.random.default_rng(SEED).normal(size=(3_000, 16)), backend=backend)


def bulk_cuts(g: gs.Graph) -> object:
    return gs.cut_values(g, gs.Cuts.random(g.n, 512))


def few_cuts(g: gs.Graph) -> object:
    return gs.cut_values(g, gs.Cuts.random(g.n, 8))


def sets_with_vertex_0(g: gs.Graph) -> object:
    return gs.cut_values(g, gs.Cuts.from_sets(g, [[0, other] for other in range(1, 9)]))


def set_to_set(g: gs.Graph) -> object:
    return gs.cut_values(g, gs.Cuts.random(g.n, 512), to=gs.Cuts.random(g.n, 512, 1))


def between_blocks(count: int, k: int, g: gs.Graph) -> object:
    return gs.block_flows(g, np.random.default_rng(SEED).integers(k, size=(count, g.n)))


def null_model(g: gs.Graph) -> object:
    return gs.permutation_test(g, np.arange(g.n) % 12, 128)


def few_halves(g: gs.Graph) -> object:
    return gs.Cuts.random(g, 8, size=g.n // 2)


def gains(g: gs.Graph) -> object:
    return gs.flip_gains(g, gs.Cuts.random(g.n, 8))


def improve(g: gs.Graph) -> object:
    return gs.improve_cuts(g, gs.Cuts.random(g.n, 8))


def max_cut(g: gs.Graph) -> object:
    return gs.max_cut(g, 256, 4)


def sketch(g: gs.Graph) -> object:
    return gs.sketch(g, nbytes=g.nbytes // 2, method="sparse-cut")


class Job(NamedTuple):
    prepare: Callable[[str], Call]  # Given a backend, it makes the inputs, and gives the call to measure.
    target: float | None = None  # In modelled ms in kernels.


JOBS = {
    "cut_values": Job(partial(repeated, plain, bulk_cuts)),
    "cut_values, 8 cuts": Job(partial(repeated, plain, few_cuts)),
    "cut_values, small sets with a hub": Job(partial(repeated, small_hub, sets_with_vertex_0)),
    "cut_values, from set to set": Job(partial(repeated, plain, set_to_set)),
    "block_flows, one partition": Job(partial(repeated, plain, partial(between_blocks, 1, 12))),
    "block_flows, a hub": Job(partial(repeated, small_hub, partial(between_blocks, 32, 12))),
    "block_flows, 300 blocks": Job(partial(repeated, small_hub, partial(between_blocks, 8, 300))),
    "permutation_test": Job(partial(on, sparse, null_model)),
    "8 sets of a size": Job(partial(on, hub, few_halves)),
    "from_edges, one pair repeated": Job(partial(building, one_pair)),
    "keep=, plain": Job(partial(on, plain, partial(gs.sparsify, keep=0.1))),
    "keep=, two components": Job(partial(on, two_components, partial(gs.sparsify, keep=0.1)), 1),
    "keep=, a hub": Job(partial(on, hub, partial(gs.sparsify, keep=0.3)), 1.5),
    "keep=, a ring": Job(partial(on, ring, partial(gs.sparsify, keep=0.6))),
    "keep=, mostly isolated vertices": Job(partial(on, mostly_isolated, partial(gs.sparsify, keep=0.1))),
    "sketch, a hub": Job(partial(on, hub, sketch)),
    "sketch, 300 components": Job(partial(on, many_components, sketch)),
    "a sketch's query": Job(query, 0.09),
    "flip_gains, a hub": Job(partial(repeated, small_hub, gains)),
    "improve_cuts, a hub": Job(partial(on, small_hub, improve)),
    "max_cut, complete": Job(max_cut_of_complete, 5),
    "max_cut, sparse": Job(partial(on, sparse, max_cut), 0.6),
    "max_cut, a hub": Job(partial(on, small_hub, max_cut)),
    "sparsify_kernel": Job(kernel_graph, 0.8),
}


def modelled(name: str) -> device.ModelledTime:
    """A job's time on the simulator, with CuPy's memory pool. Its result is held against the CPU's."""
    import cupy

    with cupy.cuda.using_allocator(cupy.get_default_memory_pool().malloc):
        measurement = device.measure(JOBS[name].prepare("cuda"))
    wrong = differences(measurement.result, JOBS[name].prepare("numba")(), Tolerance())
    verify(not wrong, f"{name}: {wrong}")
    return measurement.modelled()


if __name__ == "__main__":
    for name in JOBS:
        if not sys.argv[1:] or any(word in name for word in sys.argv[1:]):
            time = modelled(name)
            slowest = list(time.by_kernel.items())[:SHOWN_KERNELS]
            print(
                f"{name}: {time.in_kernels:.3f} modelled ms in kernels, {time.if_filled:.3f} if they filled "
                f"the device, and {time.launches_and_waits:.2f} in launches and waits\n   ",
                ", ".join(f"{kernel[:40]} {ms:.3f}" for kernel, ms in slowest),
                flush=True,
            )
