"""The first pass over a kernel: each point's degree, and a pilot sample that has the kernel's components.

The columns are shuffled and cut into strata. From each, a row draws one edge in proportion to weight, and the
edge stands for the stratum's total. That shows the graph's shape, but never an edge that is far lighter than
its neighbours, though all that leaves a far cluster may be such.

So the components of the sample draw again, from the edges that leave them. That goes on, as in Borůvka's
method, until nothing leaves any. The largest component need not draw, so in most data these later passes have
few rows or none. The same kind of pass gives the exact cuts of the clusters that the pilot shows.
"""

from typing import NamedTuple

import numpy as np

from .. import backend as backends
from ..arrays import Floats, Ints, Longs
from ..backend import Backend, RandomStream
from ..connectivity.hierarchy import NO_CLUSTER, Hierarchy
from ..core.edges import Edges
from ..sampling.primitives import primitives as sampling_primitives
from ..sparsifying.budget.pilot import PILOT_SEED, Pilot
from ..sparsifying.budget.scores import Degrees, scores_by_degree
from .passes import Kernel
from .primitives import primitives

# These were tuned on `bench kernels`. A row has as many strata as the budget has edges a point, within these
# limits.
MIN_STRATA = 12
MAX_STRATA = 48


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


def explore(kernel: Kernel, budget: int) -> Exploration:
    n = kernel.n
    strata = min(max(budget // n, MIN_STRATA), MAX_STRATA, n)
    host = _host_of(kernel)
    component = np.arange(n, dtype=np.int32)  # Each is named by its lowest vertex.
    draws = _draw(kernel, "Surveying the kernel", np.arange(n), component, strata)
    degree = host.sum_by_key(draws.tails, draws.stratum_weight, n)
    kernel.require_weight(degree)

    all_draws = [draws]
    is_open = degree > 0  # It tells whether something may leave a vertex's component.
    while len(draws.tails):
        component = host.component_roots(n, component[draws.tails], component[draws.heads])[component]
        largest = np.bincount(component[is_open], minlength=n).argmax()
        rows = np.flatnonzero(is_open & (component != largest))
        if not len(rows):
            break
        draws = _draw(kernel, "Joining clusters", rows, component, strata)
        is_open[rows] = np.isin(component[rows], component[draws.tails])
        all_draws.append(draws)

    on_backend = kernel.ops.upload(degree)
    degrees = Degrees(on_backend, on_backend, int(np.count_nonzero(degree)))
    pilot, own = _pilot(kernel, Draws(*map(np.concatenate, zip(*all_draws, strict=True))), degrees)
    return Exploration(degrees, pilot, own)


def cluster_cuts(kernel: Kernel, hierarchy: Hierarchy) -> Floats:
    """Return the kernel's cut of each cluster, on the host. Each level takes a pass over its members."""
    cuts = np.zeros(hierarchy.count + 1)
    for level in map(backends.to_host, hierarchy.levels):
        members = np.flatnonzero(level != NO_CLUSTER)
        draws = _draw(kernel, "Weighing clusters", members, level, min(MIN_STRATA, kernel.n))
        cuts += _host_of(kernel).sum_by_key(level[draws.tails], draws.stratum_weight, len(cuts))
    return cuts


def _host_of(kernel: Kernel) -> Backend:
    return backends.choose(backends.host_name(kernel.runs_on))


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
