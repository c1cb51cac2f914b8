"""The first pass over a kernel: each point's degree, a pilot sample, and the clusters that little leaves.

The columns are shuffled and cut into strata. From each, a row draws one edge in proportion to weight, and the
edge stands for the stratum's total. That shows the graph's shape, but never an edge that is far lighter than
its neighbours, though all that leaves a far cluster may be such.

So the vertices that the sample ties together become clusters, and the clusters draw again, from the edges
that leave them. That goes on, as in Borůvka's method, until nothing leaves any. The largest cluster need not
draw, so in most data these later passes have few rows or none.
"""

from typing import NamedTuple

import numpy as np

from .. import backend as backends
from ..arrays import Floats, Ints, Longs
from ..backend import Backend, RandomStream
from ..core.edges import Edges
from ..sampling.primitives import primitives as sampling_primitives
from ..sparsifying.budget.pilot import PILOT_SEED, Pilot
from ..sparsifying.budget.raking import ClusterLevel
from ..sparsifying.budget.scores import Degrees, scores_by_degree
from .passes import Kernel
from .primitives import primitives

# These were tuned on `bench kernels`. A row has as many strata as the budget has edges a point, within these
# limits.
MIN_STRATA = 12
MAX_STRATA = 48
# Two clusters merge if the weight between them is this share of an average stratum of each.
MERGE_SHARE = 1 / 8


class Draws(NamedTuple):
    """Edges that rows have drawn, on the host."""

    tails: Ints
    heads: Ints
    weight: Floats
    stratum_weight: Floats


class Exploration(NamedTuple):
    """What the first passes have found, where the kernel's backend computes."""

    degrees: Degrees
    pilot: Pilot  # Its numbers are those of `own`.
    own: Edges  # These are the pilot's edges with the kernel's weights.
    levels: list[ClusterLevel]  # The finest level comes first.


def explore(kernel: Kernel, budget: int) -> Exploration:
    n = kernel.n
    strata = min(max(budget // n, MIN_STRATA), MAX_STRATA, n)
    host = backends.choose(backends.host_name(kernel.runs_on))
    cluster = np.arange(n, dtype=np.int32)  # Each is named by its lowest vertex.
    draws = _draw(kernel, "Surveying the kernel", np.arange(n), cluster, strata)
    degree = leaving = host.sum_by_key(draws.tails, draws.stratum_weight, n)
    kernel.require_weight(degree)

    all_draws = [draws]
    levels = []
    is_open = degree > 0  # It tells whether something may leave a vertex's cluster.
    while True:
        cluster = _merged(host, cluster, draws, MERGE_SHARE / strata * leaving)
        largest = np.bincount(cluster[is_open], minlength=n).argmax()
        rows = np.flatnonzero(is_open & (cluster != largest))
        if not len(rows):
            break
        draws = _draw(kernel, "Joining clusters", rows, cluster, strata)
        leaving = host.sum_by_key(cluster[draws.tails], draws.stratum_weight, n)
        is_open[rows] = leaving[cluster[rows]] > 0
        if not len(draws.tails):
            break
        all_draws.append(draws)
        levels.append(_level(kernel.ops, cluster, leaving, float(degree.sum())))
        leaving[largest] = np.inf  # It is not known. Others may hang on this cluster, but none is tied to it.

    on_backend = kernel.ops.upload(degree)
    degrees = Degrees(on_backend, on_backend, int(np.count_nonzero(degree)))
    pilot, own = _pilot(kernel, Draws(*map(np.concatenate, zip(*all_draws, strict=True))), degrees)
    return Exploration(degrees, pilot, own, levels)


def _draw(kernel: Kernel, stage: str, rows: Longs, cluster: Ints, count: int) -> Draws:
    """Let each of the `rows` draw `count` of the edges that leave their clusters."""
    ops = kernel.ops
    random = RandomStream.KERNEL.generator(PILOT_SEED)
    columns = random.permutation(kernel.n)
    # Of weights times such numbers, each is the largest with a chance in proportion to it.
    noise = ops.upload(1 / np.maximum(random.standard_exponential(len(rows) + kernel.n), 1e-20))
    strata = ops.upload(np.arange(count + 1) * kernel.n // count)
    row_cluster, column_cluster = ops.upload(cluster[rows]), ops.upload(cluster[columns])
    found = [
        ops.download_all(
            *primitives(ops).draw_from_strata(
                block, strata, row_cluster[span], column_cluster, noise[span.start :]
            )
        )
        for span, block in kernel.blocks(stage, rows, columns)
    ]
    total, winner, weight = (np.concatenate(parts).reshape(-1) for parts in zip(*found, strict=True))
    drawn = np.flatnonzero(total)
    tails, heads = rows[drawn // count], columns[winner[drawn]]
    return Draws(tails.astype(np.int32), heads.astype(np.int32), weight[drawn], total[drawn])


def _merged(host: Backend, cluster: Ints, draws: Draws, least_tie: Floats) -> Ints:
    """Merge the clusters that are tied together, by a weight that reaches the `least_tie` of both.

    One that is tied to none hangs on its heaviest neighbour. So an outlier between two clusters joins one of
    them, and does not make the two one.
    """
    n = len(cluster)
    csr = host.merge_edges(cluster[draws.tails], cluster[draws.heads], draws.stratum_weight, n)
    between = Edges(*csr, True, host.NAME)
    tails, heads, weight = between.tails(), between.indices, between.weights()
    joins = weight >= np.maximum(least_tie[tails], least_tie[heads])
    is_tied = np.zeros(n, bool)
    is_tied[tails[joins]] = is_tied[heads[joins]] = True
    heaviest = np.flatnonzero((weight == host.max_by_key(tails, weight, n)[tails]) & ~is_tied[tails])
    _, first = np.unique(tails[heaviest], return_index=True)
    joins[heaviest[first]] = True
    return host.component_roots(n, tails[joins], heads[joins])[cluster]


def _level(ops: Backend, cluster: Ints, leaving: Floats, all_ends: float) -> ClusterLevel:
    """Return the clusters that have drawn something. `all_ends` is the sum of the degrees."""
    names = np.flatnonzero(leaving)
    key = np.full(len(cluster), len(names), np.int32)
    key[names] = np.arange(len(names))
    totals = np.append(leaving[names], all_ends - leaving.sum())
    return ClusterLevel(ops.upload(key[cluster]), ops.upload(totals))


def _pilot(kernel: Kernel, draws: Draws, degrees: Degrees) -> tuple[Pilot, Edges]:
    """Return the draws as a graph that stands for the kernel's, and the same edges with their own weights."""
    ops = kernel.ops
    tails = ops.upload(np.minimum(draws.tails, draws.heads))
    heads = ops.upload(np.maximum(draws.tails, draws.heads))
    halves = ops.upload(draws.stratum_weight / 2)  # Either end may draw an edge.
    edges = Edges(*ops.merge_edges(tails, heads, halves, kernel.n), False, kernel.runs_on)
    number = edges.find(tails, heads).astype(np.int32)
    own = edges.reweighted(ops.max_by_key(number, ops.upload(draws.weight), edges.m))
    grade = sampling_primitives(ops).grade_edges(own.csr, scores_by_degree(ops, degrees))
    numbers = ops.xp.arange(edges.m, dtype=np.int32)
    return Pilot(edges, numbers, grade, ops.xp.empty(0, np.int64), numbers[:0]), own
