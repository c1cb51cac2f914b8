"""Check a backend against the NumPy reference, and the reference against first principles."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .. import backend as backends, progress
from ..arrays import BackendName, Longs, Numbers
from ..core.graph import Graph
from ..evaluating.gains import flip_gains
from ..evaluating.measures import cut_values, volume
from ..evaluating.partitions import partition_cut
from ..generators import random_digraph
from ..grouping.permutations import permutation_test
from ..sampling.primitives import primitives as sampling_primitives
from ..searching.annealing import max_cut
from ..similarity.sparsifying import sparsify_kernel
from ..sketching.building import sketch
from ..sparsifying.modes import sparsify

# This is the first half of Random123's known answer for a zero key and counter.
PHILOX_OF_ZERO = 0xE169C58D6627E8D5


def disagreements(name: BackendName, seed: int) -> list[str]:
    """Return what the backend gets wrong or fails at. Its own kernels run, small as the graphs are."""
    ops = backends.choose(name)
    graphs = [random_digraph(90, 4000, seed, weights=w, backend="numpy") for w in ("unit", "log")]
    random = backends.RandomStream.CUTS.generator(seed)
    masks = random.random((513, 90)) < 0.5
    blocks = random.integers(5, size=(3, 90))

    def by_definition(g: Graph) -> Numbers:
        src, dst, weight = g.edges()
        return (masks[:, src] & ~masks[:, dst]) @ weight

    def unweighted(g: Graph) -> Graph:
        return Graph.from_edges(*g.edges()[:2], n=g.n, backend=g.backend)

    def sampled(backend: backends.Backend) -> Longs:
        return backend.download(
            sampling_primitives(backend).sample_bernoulli(backend.upload(np.linspace(0, 1, 999)), seed, 1)
        )

    def from_points(backend: BackendName) -> ArrayLike:
        return sparsify_kernel(masks[:150, :20], edges=1500, seed=seed, backend=backend).edges()

    def compare(
        work: Callable[[Graph], ArrayLike], reference: Callable[[Graph], ArrayLike] | None = None
    ) -> Callable[[], bool]:
        return lambda: all(np.allclose(work(g.to(name)), (reference or work)(g), 1e-9, 0) for g in graphs)

    checks = {
        "random numbers": lambda: ops.download(ops.random_words(0, 1, 0, 0))[0] == PHILOX_OF_ZERO,
        "cut values": compare(lambda g: cut_values(g, masks), by_definition),
        "single cuts": compare(lambda g: cut_values(g, masks[0], "in")),
        "volumes": compare(lambda g: volume(g, masks)),
        "partitions": compare(lambda g: partition_cut(g, blocks)),
        "shuffled blocks": compare(lambda g: permutation_test(g, blocks[0], 40, seed=seed).mean),
        "gains": compare(lambda g: flip_gains(unweighted(g), masks[:9])),
        "annealing": compare(lambda g: max_cut(unweighted(g), 70, 16, seed).values),
        "edge sampling": lambda: np.array_equal(sampled(ops), sampled(backends.choose("numpy"))),
        "sparsifiers": compare(lambda g: sparsify(g, keep=0.3, seed=seed).edges()),
        "kernel graphs": lambda: np.allclose(from_points(name), from_points("numpy"), 1e-9, 0),
        "sketches": compare(lambda g: tuple(vars(sketch(g, nbytes=6000, seed=seed).query(masks)).values())),
    }
    faults = []
    for subject, check in checks.items():
        progress.report(f"Checking {name}: {subject}")
        try:
            with backends.small_work(0):
                faults += [] if check() else [f"{subject} differ"]
        except Exception as error:  # Whatever a broken driver or compiler raises is the diagnosis.
            faults.append(f"{subject} fail with {error!r}")
    return faults
