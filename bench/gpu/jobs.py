"""The jobs of the GPU report. Each has a check by NumPy and SciPy, which holds for any backend."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import gpusparse as gs
from gpusparse.backend import to_host

from ..comparing import Tolerance
from ..cuts import by_product
from .inputs import AXES, BLOCKS, PROBES, SPECTRAL_EPSILON, Case, Inputs

KEEP, ERROR = 0.2, 0.5
EDGES_A_POINT = 20
GAMMA = 1 / AXES
MOST_STANDARD_ERRORS = 6
DEGREE_ERROR = 0.02  # Of a point in a kernel graph.


def close(found: object, true: object, relative: float = 1e-9) -> bool:
    return bool(np.allclose(to_host(found), true, relative, 1e-9))


def probe_error(case: Case, h: gs.Graph) -> float:
    found = by_product(h.to_scipy().astype(np.float64), case.masks[case.probed], PROBES)
    return float(abs(found / case.probe_values - 1).max())


def has_true_values(case: Case, values: np.ndarray) -> bool:
    return close(to_host(values)[case.probed], case.probe_values)


def has_first_values(case: Case, values: np.ndarray) -> bool:
    return close(values, case.true_values(case.masks[: len(values)]))


def is_budget_sample(case: Case, h: gs.Graph) -> bool:
    """A random cut has a quarter of the edges, so this allows several standard deviations."""
    return abs(h.m / case.g.m / KEEP - 1) < 0.05 and probe_error(case, h) < 10 / math.sqrt(h.m)


def is_certified_sample(case: Case, h: gs.Sparsifier) -> bool:
    return probe_error(case, h) <= h.recipe.error_bound + 1e-9 and h.recipe.error_bound <= ERROR


def is_near(case: Case, values: np.ndarray, stderr: np.ndarray) -> bool:
    allowed = MOST_STANDARD_ERRORS * stderr + 1e-9 * case.probe_values
    return bool((abs(values - case.probe_values) <= allowed).all())


def answers_probes(case: Case, sketch: gs.Sketch) -> bool:
    answers = sketch.query(case.masks[case.probed])
    return is_near(case, answers.values, answers.stderr)


def is_budget_sketch(case: Case, sketch: gs.Sketch) -> bool:
    return sketch.nbytes <= case.nbytes and answers_probes(case, sketch)


def keeps_its_promise(case: Case, sketch: gs.Sketch) -> bool:
    low, high = sketch.interval(case.masks[case.probed])
    is_narrow = (high - low <= 2 * SPECTRAL_EPSILON * case.probe_values).all()
    return bool(sketch.nbytes < case.g.nbytes and is_narrow and answers_probes(case, sketch))


def has_near_estimates(case: Case, answers: gs.Estimate) -> bool:
    return is_near(case, to_host(answers.values)[case.probed], to_host(answers.stderr)[case.probed])


def is_same_graph(case: Case, h: gs.Graph) -> bool:
    return all(map(np.array_equal, h.edges(), case.g.edges()))


def has_true_conductances(case: Case, values: np.ndarray) -> bool:
    volume = case.masks[case.probed] @ case.matrix.sum(axis=1)
    true = case.probe_values / np.minimum(volume, case.matrix.sum() - volume)
    return close(to_host(values)[case.probed], true)


def has_true_modularity(case: Case, values: np.ndarray) -> bool:
    members = np.equal.outer(case.blocks[-1], np.unique(case.blocks[-1])).astype(np.float64)
    flows = members.T @ (case.matrix @ members) / case.matrix.sum()
    return close(to_host(values)[-1], np.trace(flows) - flows.sum(axis=1) @ flows.sum(axis=0))


def has_true_flows(case: Case, values: np.ndarray) -> bool:
    sets, others = case.masks[case.probed], case.masks[::-1][case.probed]
    return close(to_host(values)[case.probed], ((sets @ case.matrix) * others).sum(axis=1))


def true_block_flows(case: Case, blocks: np.ndarray) -> np.ndarray:
    members = np.equal.outer(blocks, np.arange(BLOCKS)).astype(np.float64)
    return members.T @ (case.matrix @ members)


def has_true_block_flows(case: Case, flows: np.ndarray) -> bool:
    return all(close(to_host(flows)[row], true_block_flows(case, case.blocks[row])) for row in (0, -1))


def has_expected_means(case: Case, test: gs.PermutationTest) -> bool:
    """The graphs have no loops, so a shuffle sends an arc's ends to two distinct vertices at random."""
    sizes = np.bincount(case.blocks[0], minlength=BLOCKS)
    expected = case.matrix.sum() * (np.outer(sizes, sizes) - np.diag(sizes)) / (case.g.n * (case.g.n - 1))
    is_near = abs(to_host(test.mean) - expected) <= MOST_STANDARD_ERRORS * to_host(test.std) / test.count**0.5
    return close(test.observed, true_block_flows(case, case.blocks[0])) and bool(is_near.all())


def have_their_size(case: Case, cuts: gs.Cuts) -> bool:
    masks = cuts[case.probed].to_masks()
    return bool((masks.sum(axis=1) == case.g.n // 2).all()) and len(np.unique(masks, axis=0)) == PROBES


def is_bottleneck(case: Case, found: gs.SparsestCut) -> bool:
    """A random half has a conductance of about one half."""
    volume = case.matrix.sum(axis=1)
    true = case.true_values(found.mask[None]) / min(volume @ found.mask, volume @ ~found.mask)
    return close(found.value, true) and found.value < 0.4


def true_gains(case: Case, mask: np.ndarray) -> np.ndarray:
    """What each vertex adds to the cut by changing side. The graphs have no loops."""
    inside = mask.astype(np.float64)
    return (1 - 2 * inside) * (case.matrix @ (1 - inside) - case.matrix.T @ inside)


def has_true_gains(case: Case, gains: np.ndarray) -> bool:
    return close(to_host(gains)[-1], true_gains(case, case.masks[len(gains) - 1]))


def are_local_maxima(case: Case, cuts: gs.Cuts) -> bool:
    return all(true_gains(case, mask).max() < 1e-3 for mask in cuts.to_masks())


def is_large_cut(case: Case, found: gs.MaxCut) -> bool:
    return close(found.value, case.true_values(found.mask[None])) and found.value > case.probe_values.max()


def has_kernel_degrees(case: Case, h: gs.Graph) -> bool:
    points = case.points.astype(np.float64)
    true = [np.exp(-GAMMA * ((points - point) ** 2).sum(axis=1)).sum() - 1 for point in points[:PROBES]]
    return close(h.to_scipy().sum(axis=1)[:PROBES], true, DEGREE_ERROR)


def audit_with_bound(g: gs.Graph, h: gs.Graph) -> np.ndarray:
    report = gs.audit(g, h, effort=0.1)
    return np.array([report.max_error, report.error_bound()])


def brackets_the_error(case: Case, figures: np.ndarray) -> bool:
    worst, bound = figures
    return probe_error(case, gs.sparsify(case.g, keep=KEEP)) <= worst <= bound


def kernel_graph(on: Inputs) -> Callable[[], gs.Graph]:
    points = on.place(on.case.points)
    return partial(
        gs.sparsify_kernel, points, gamma=GAMMA, edges=EDGES_A_POINT * len(points), backend=on.backend
    )


class Job(NamedTuple):
    prepare: Callable[[Inputs], Callable[[], object]]  # It makes the inputs, and gives the call to time.
    is_right: Callable[[Case, Any], bool]
    tolerance: Tolerance = Tolerance()  # Against the Numba backend.
    compared: Callable[[Case, Any], object] = lambda case, result: result  # What that tolerance applies to.


JOBS = {
    "cut_values": Job(lambda on: partial(gs.cut_values, on.g, on.masks), has_true_values, Tolerance(1e-9)),
    f"sparsify(keep={KEEP})": Job(lambda on: partial(gs.sparsify, on.g, keep=KEEP), is_budget_sample),
    "sketch(nbytes=)": Job(
        lambda on: partial(gs.sketch, on.g, nbytes=on.case.nbytes, method="sparse-cut"), is_budget_sketch
    ),
    "query": Job(lambda on: partial(on.sketch.query, on.masks), has_near_estimates),
    "from_edges": Job(
        lambda on: partial(
            gs.Graph.from_edges, *map(on.place, on.case.shuffled_edges), on.g.n, backend=on.backend
        ),
        is_same_graph,
    ),
    "max_cut of 256 replicas, 40 sweeps": Job(
        lambda on: partial(gs.max_cut, on.g, 256, 40), is_large_cut, Tolerance(1e-3, same_choices=False)
    ),
    "sparsify_kernel": Job(kernel_graph, has_kernel_degrees),
    "sketch(epsilon=0.5)": Job(
        lambda on: partial(gs.sketch, on.g, 0.5, beta=2, method="sparse-cut"), answers_probes
    ),
    # Its solves round otherwise on each backend, so the samples may differ.
    "spectral sketch": Job(
        lambda on: partial(gs.sketch, on.g, SPECTRAL_EPSILON, method="spectral"),
        keeps_its_promise,
        Tolerance(0.05),
        lambda case, sketch: np.array([float(sketch.nbytes)]),
    ),
    "queries of a spectral sketch": Job(
        lambda on: partial(on.spectral_sketch.query, on.masks),
        has_near_estimates,
        Tolerance(SPECTRAL_EPSILON),
        lambda case, answers: answers.values,
    ),
    "cut_values of 8": Job(lambda on: partial(gs.cut_values, on.g, on.masks[:8]), has_first_values),
    "conductance": Job(lambda on: partial(gs.conductance, on.g, on.masks), has_true_conductances),
    "modularity of 64": Job(
        lambda on: partial(gs.modularity, on.g, on.place(on.case.blocks)), has_true_modularity
    ),
    "cut_values(to=)": Job(
        lambda on: partial(gs.cut_values, on.g, on.masks, to=on.place(on.case.masks[::-1])), has_true_flows
    ),
    "block_flows of 64": Job(
        lambda on: partial(gs.block_flows, on.g, on.place(on.case.blocks)), has_true_block_flows
    ),
    "permutation_test": Job(
        lambda on: partial(gs.permutation_test, on.g, on.case.blocks[0], on.case.cut_count // 4),
        has_expected_means,
    ),
    "Cuts.random(size=)": Job(
        lambda on: partial(gs.Cuts.random, on.g, on.case.cut_count, size=on.g.n // 2), have_their_size
    ),
    # Its eigenvectors round otherwise on each backend, so the cuts may differ.
    "sparsest_cut": Job(
        lambda on: partial(gs.sparsest_cut, on.g, on.g.n // 5),
        is_bottleneck,
        Tolerance(0.05),
        lambda case, found: np.array([found.value]),
    ),
    "flip_gains of 64": Job(lambda on: partial(gs.flip_gains, on.g, on.masks[:64]), has_true_gains),
    "improve_cuts of 8": Job(
        lambda on: partial(gs.improve_cuts, on.g, on.masks[:8]),
        are_local_maxima,
        Tolerance(1e-2),
        lambda case, cuts: case.true_values(cuts.to_masks()),
    ),
    f"sparsify(error={ERROR})": Job(
        lambda on: partial(gs.sparsify, on.g, error=ERROR),
        is_certified_sample,
        Tolerance(2e-2, same_choices=False),
    ),
    "audit with its bound": Job(
        lambda on: partial(audit_with_bound, on.g, gs.sparsify(on.g, keep=KEEP)),
        brackets_the_error,
        Tolerance(0.1),
    ),
}
