"""The public `sparsest_cut`."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ... import backend as backends, checks, progress
from ...arrays import Flags, Mask
from ...backend import RandomStream
from ...core.base import on_own_device
from ...core.edges import Edges, MemoryReserve
from ...core.graph import Graph, cache_of
from ...core.signs import non_negative_edges
from ...errors import InputError
from ...evaluating.measures import checked_direction, conductance
from .candidates import Candidate, Level, best_of
from .corridors import after_flows
from .multilevel import MAX_EXCESS, multilevel_cuts
from .orders import alternating_order, best_prefix, component_orders, eigenvector_orders

MAX_EXHAUSTIVE_VERTICES = 16  # Up to this many vertices, every cut is tried.
# These were tuned on `bench bottlenecks`. There are as many multilevel runs as make this many entries in all,
# within the limits. Each later stage takes up as many cuts, within its own limit.
SEARCH_WORK = 10**7
MIN_RUNS, MAX_RUNS = 2, 12
MAX_FINALISTS = 4
RESERVE = MemoryReserve(64, 1200)


@dataclass(frozen=True, repr=False, eq=False)
class SparsestCut:
    """The set of least conductance that a search found. One with less may exist.

    Attributes
    ----------
    value : float
        Its conductance, as `conductance` gives it.
    mask : ndarray of bool
        The set. In an undirected graph it is the side with fewer vertices.

    Examples
    --------
    >>> import gpusparse as gs
    >>> gs.sparsest_cut(gs.Graph.from_edges([0, 1, 2], [1, 2, 3], directed=False))
    SparsestCut: conductance 0.333333, with 2 of 4 vertices inside; the least that a search found
    """

    value: float
    mask: Mask

    def __repr__(self) -> str:
        return (
            f"SparsestCut: conductance {self.value:.6g}, with {np.count_nonzero(self.mask):,} of "
            f"{len(self.mask):,} vertices inside; the least that a search found"
        )


def _best_of_all(g: Graph, min_size: int) -> Flags:
    masks = (np.arange(2**g.n)[:, None] >> np.arange(g.n) & 1).astype(bool)
    sizes = masks.sum(axis=1)
    masks = masks[np.minimum(sizes, g.n - sizes) >= min_size]
    best: Flags = masks[np.nanargmin(conductance(g, masks))]
    return best


@dataclass
class Search:
    """The stages of one search. The runs of a stage share the threads, and each has its own random stream."""

    level: Level
    seed: int
    runs_made: int = 0

    def multilevel(self, stage: str, known: list[list[Candidate]]) -> list[Candidate]:
        """Return the best cut of one multilevel run for each list of known cuts."""

        def run(number: int) -> list[Candidate]:
            random = RandomStream.SPARSEST_CUT.generator(self.seed, self.runs_made + number)
            return multilevel_cuts(self.level, known[number], random)[:1]

        progress.report(stage)
        found = backends.parallel_map(run, range(len(known)))
        self.runs_made += len(known)
        return [cut for cuts in found for cut in cuts]

    def flows(self, cuts: list[Candidate]) -> list[Candidate]:
        progress.report("Improving cuts by flows")
        return backends.parallel_map(partial(after_flows, self.level), cuts)


def _search(edges: Edges, min_size: int, seed: int) -> Flags:
    progress.report("Sweeping")
    host = edges.on_host()
    level = Level.finest(host, min_size)
    sweep = partial(best_prefix, level)
    swept = list(map(sweep, (*component_orders(host), alternating_order(level))))
    (best,) = best_of(swept, 1)
    if best.conductance == 0:
        return best.inside
    swept += backends.parallel_map(sweep, eigenvector_orders(edges.with_room(RESERVE)))

    search = Search(level, seed)
    runs = int(np.clip(SEARCH_WORK // level.work, MIN_RUNS, MAX_RUNS))
    finalists = min(runs, MAX_FINALISTS)
    found = search.multilevel("Cutting coarse graphs", [[]] * runs)
    bar = MAX_EXCESS * min(cut.conductance for cut in swept + found)
    promising = [[cut] for cut in best_of(swept, finalists) if cut.conductance <= bar]
    found += search.multilevel("Refining sweeps", promising)
    found = best_of(search.flows(best_of(found + swept, finalists)), finalists)
    combined = search.multilevel("Combining cuts", [[found[0], other] for other in found])
    found += search.flows([cut for cut in best_of(combined, 2) if cut.conductance < found[0].conductance])
    return best_of(found, 1)[0].inside


@on_own_device
def sparsest_cut(g: Graph, min_size: int = 1, seed: int = 0) -> SparsestCut:
    """Search for the set of least `conductance`: a bottleneck, where `min_cut` often finds a single vertex.

    The problem is NP-hard, so this is a search, and a better set may exist. It sweeps several slow
    eigenvectors, of the graph and of coarser ones, and improves the best cuts by local moves and by flows. Up
    to 16 vertices, it tries every set.

    Parameters
    ----------
    g : Graph
        Its weights must not be negative. In a digraph, the cut and both volumes go by the weight that leaves.
    min_size : int
        The least number of vertices on each side. Without one, a few loosely tied vertices often win.
    seed : int
        For the coarse graphs.

    Returns
    -------
    SparsestCut
        The set and its conductance. Both sides have volume, so the conductance is a number.

    Raises
    ------
    InputError
        If a weight is negative, `min_size` is over half the vertices, or fewer than two vertices have volume.

    References
    ----------
    Fiduccia and Mattheyses, "A Linear-Time Heuristic for Improving Network Partitions", DAC 1982, for the
    moves. Sanders and Schulz, "Engineering Multilevel Graph Partitioning Algorithms", ESA 2011, for the
    flows.

    Examples
    --------
    >>> import gpusparse as gs
    >>> g = gs.generators.planted_clusters(200, 4000, clusters=2, crossing=0.05, directed=False)
    >>> found = gs.sparsest_cut(g, min_size=40)
    >>> int(found.mask.sum()), bool(found.value == gs.conductance(g, found.mask) < 0.07)
    (100, True)
    """
    edges = non_negative_edges(g, "sparsest_cut")
    if edges.n < 2:
        raise InputError(f"a cut needs at least two vertices, but the graph has {edges.n}")
    min_size = checks.integer("min_size", min_size, 1, edges.n // 2)
    seed = checks.seed(seed)
    if int((cache_of(g).vertex_weights(checked_direction(edges, "out")) > 0).sum()) < 2:
        raise InputError(
            "no cut has a conductance, since fewer than two vertices have weight that leaves them"
        )
    if edges.n <= MAX_EXHAUSTIVE_VERTICES:
        inside = _best_of_all(g, min_size)
    else:
        inside = _search(edges, min_size, seed)
    if not g.directed and 2 * np.count_nonzero(inside) > g.n:
        inside = ~inside
    return SparsestCut(float(conductance(g, inside)), inside)
