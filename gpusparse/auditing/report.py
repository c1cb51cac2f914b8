"""The public `audit`, and its result."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from .. import backend as backends, checks, progress
from ..backend import SOLVER_PASSES, RandomStream, Result
from ..core.base import labels_of, on_own_device
from ..core.cuts import Cuts
from ..core.graph import Graph, edges_of
from ..core.signs import non_negative_edges
from ..errors import InputError
from ..evaluating.measures import cut_balance, cut_values
from ..formats.sources.files import Path
from . import probes
from .bounds import Bounds
from .cut_errors import CutErrors, relative_errors
from .probes import Probes
from .search import local_search

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The counts are those at an effort of 1.
NOTED_BALANCE = 10  # From this balance on, a cut's lighter direction is named as the cause of its error.
BOUND_ROUNDING = 1e-12  # A bound is raised by this share, for the rounding of the last steps.
PROBE_WORK = 1.6e9  # One family gets this many edges times cuts.
PROBE_BITS = 2**29  # It also gets no more than this many vertices times cuts.
MIN_CUTS_PER_FAMILY = 512
MAX_CUTS_PER_FAMILY = 4096
ONE_WAY_CUTS = 32
LARGE_GRAPH_EDGES = 10**6  # From this size on, half as many eigenvectors are swept.
SWEPT_EIGENVECTORS = 6
SMALL_GRAPH_SIZE = 100_000  # From this many edges and vertices on, a third as many searches are started.
SEARCHES_PER_FAMILY = 12
STARTS_PER_BATCH = 3  # This many of each batch's worst cuts may start a search.


class Audit(CutErrors):
    """What was found, and what is proven, about the relative error of h's cuts against g's.

    The true worst error lies between `max_error`, which was found, and `error_bound`, which is proven.

    Attributes
    ----------
    max_error : float
        The error of the weight that leaves `worst_cut`.
    worst_cut : ndarray of bool
        The worst set that was found.
    worst_family : str
        The family of probes that it came from.
    worst_values : tuple of float
        Its value in g, and in h.
    worst_balance : float
        Its balance in g.
    families : dict
        For each family of probes, two arrays: the values in g, and the errors.
    exhaustive : bool
        Whether every cut was tried.

    Examples
    --------
    >>> import gpusparse as gs
    >>> g = gs.Graph.from_edges([0, 1, 2], [1, 2, 0], [2, 2, 2])
    >>> h = gs.Graph.from_edges([0, 1, 2], [1, 2, 0], [2, 3, 2])
    >>> gs.audit(g, h).worst_values
    (2.0, 3.0)
    """

    def __init__(self, g: Graph, found: list[Probes], bounds: Bounds, exhaustive: bool) -> None:
        super().__init__(bounds.g.n, found)
        self._bounds = bounds
        self.exhaustive = exhaustive
        self.worst_balance = float(cut_balance(g, self.worst_cut))
        self._lighter_way = self.worst_values[0] < cut_values(g, self.worst_cut, "in")

    @property
    def note(self) -> str | None:
        """Why the worst cut is so far off, if its lack of balance is the cause."""
        is_unbalanced = self.worst_balance == np.inf or (
            self.worst_balance >= NOTED_BALANCE and self._lighter_way
        )
        if not is_unbalanced or not 0 < self.max_error < np.inf:
            return None
        kind = (
            "one-way"
            if self.worst_balance == np.inf
            else f"{self.worst_balance:,.0f} times as heavy the other way"
        )
        return (
            f"That cut is {kind}: its few arcs are lost among the many at its vertices, and no sample keeps "
            "all such cuts. sparsify with error= keeps what they need."
        )

    @property
    def bound_note(self) -> str | None:
        """Why the bound on all cuts is infinite; or that more effort may lower it."""
        obstacle = self._evaluate_bounds(lambda bounds: bounds.obstacle)
        return None if obstacle is None else f"No certificate was found: {obstacle}."

    def _evaluate_bounds(self, figure: Callable[[Bounds], Result]) -> Result:
        """Work out a figure of the bounds.

        On the device of the graphs, whichever is current now; or on the host, if that has no room left.
        """
        edges = self._bounds.g
        if not edges.on_device:
            return figure(self._bounds)

        def on_host() -> Result:
            self._bounds = Bounds(edges.on_host(), self._bounds.h, self._bounds.seed, self._bounds.effort)
            return figure(self._bounds)

        with backends.device_of(edges.indices):
            return backends.device_or_host(lambda: figure(self._bounds), on_host)

    def error_bound(self, balance: float | None = None) -> float:
        """Prove an upper bound on the relative error of all cuts, or of the balanced ones.

        Above 3,000 vertices it rests on an iteration, which is wrong with a probability below one in a
        million.

        Parameters
        ----------
        balance : float, optional
            Bound only the cuts whose two directions in g are within this factor of each other.

        Returns
        -------
        float
            The bound. It is infinite if none can be proven, and `bound_note` then says why.

        Raises
        ------
        InputError
            If `balance` is below 1.

        Examples
        --------
        >>> import gpusparse as gs
        >>> g = gs.Graph.from_edges([0, 1, 2], [1, 2, 0], [2, 2, 2])
        >>> h = gs.Graph.from_edges([0, 1, 2], [1, 2, 0], [2, 3, 2])
        >>> round(gs.audit(g, h).error_bound(), 6)
        0.5
        """
        if balance is None or balance == np.inf:
            return max(
                self._evaluate_bounds(lambda bounds: bounds.overall) * (1 + BOUND_ROUNDING), self.max_error
            )
        most = checks.real("balance", balance, 1)
        bound = self._evaluate_bounds(lambda bounds: bounds.balanced(most))
        return min(bound * (1 + BOUND_ROUNDING), self.error_bound())

    def plot(self, path: Path | None = None) -> Figure:
        """Draw the error of each probe against its value, by family.

        Parameters
        ----------
        path : str or path, optional
            An image file in which to save it.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.

        Raises
        ------
        InputError
            If Matplotlib is missing, or the extension names no image format.

        Examples
        --------
        >>> import gpusparse as gs
        >>> g = gs.Graph.from_edges([0, 1, 2], [1, 2, 0], [2, 2, 2])
        >>> h = gs.Graph.from_edges([0, 1, 2], [1, 2, 0], [2, 3, 2])
        >>> figure = gs.audit(g, h).plot("errors.png")
        """
        from .plotting import plot

        return plot(self, path)

    def __repr__(self) -> str:
        lines = [
            f"Audit of {self._cut_count():,} cuts",
            self._worst_in_words()
            + (f", of balance {self.worst_balance:,.3g}. " if self._bounds.g.directed else ". ")
            + ("Every cut was tried." if self.exhaustive else "A worse cut may exist."),
            *([self.note] if self.note else []),
            *self._family_lines(),
            f"Bound: no cut errs by more than {self.error_bound():.2%}."
            if self.error_bound() < np.inf
            else "Bound: none holds for all cuts.",
            *([self.bound_note] if self.bound_note else []),
        ]
        if self._bounds.g.directed and self.error_bound(2) < self.error_bound():
            lines.append(f"Bound: no cut of balance at most 2 errs by more than {self.error_bound(2):.2%}.")
        return "\n  ".join(lines)


def _aligned(g: Graph, h: Graph) -> tuple[Graph, Graph]:
    """Return h with g's positions, and both directed if either is."""
    if g.n != h.n or not np.array_equal(g.labels, h.labels):
        place = [labels_of(g).find(label) for label in h.labels.tolist()]
        if None in place:
            raise InputError(
                "the graphs must have the same vertices, "
                f"but only h has {labels_of(h).name(place.index(None))!r}"
            )
        src, dst, weight = h.edges()
        if h.n < g.n and np.bincount(np.r_[src, dst], minlength=h.n).min(initial=1) == 0:
            raise InputError(f"the graphs must have the same vertices, but g has {g.n:,} and h has {h.n:,}")
        # An edge list leaves out the vertices that lost all their edges.
        position = np.array(place, np.int64)
        h = Graph.from_edges(position[src], position[dst], weight, g.n, h.directed, h.backend)
    if g.directed != h.directed:
        raise InputError(
            f"g is {'directed' if g.directed else 'undirected'} and h is not; "
            "read both with the same directed="
        )
    return g, h


def _probe_and_search(g: Graph, h: Graph, bounds: Bounds, seed: int, effort: float) -> list[Probes]:
    """Probe each family, then search from the worst cuts of each."""
    random = RandomStream.AUDIT.generator(seed)
    affordable = min(PROBE_WORK / (g.m + h.m + 1), PROBE_BITS / g.n)
    count = int(effort * np.clip(affordable, MIN_CUTS_PER_FAMILY, MAX_CUTS_PER_FAMILY)) + 8

    # Several families are found on the host, and share one copy of the edges.
    host_g, host_h = (graph.to(backends.host_name(graph.backend)) for graph in (g, h))

    def families() -> Iterator[Probes]:
        yield from probes.single_vertices(host_g, host_h)
        yield from probes.clusters(bounds.hierarchy, host_g, host_h)
        for share in probes.RANDOM_SHARES:
            yield from probes.of_cuts(
                "random", g, h, Cuts.random(g.n, min(count, MIN_CUTS_PER_FAMILY), seed, p=share)
            )
        orders = [np.argsort(backends.to_host(vector)) for vector in bounds.worst_vectors()]
        for graph, other in ((host_g, host_h), (host_h, host_g)):
            if not probes.is_complete(graph):
                for cuts in probes.neighborhoods(graph, count, random):
                    yield from probes.of_cuts("neighbourhood", g, h, cuts)
            if len(closed := probes.closed_sets(graph, other, ONE_WAY_CUTS)):
                yield from probes.of_cuts("one-way", g, h, closed)
            orders += probes.eigenvector_orders(
                edges_of(graph).for_passes(graph.backend, SOLVER_PASSES),
                SWEPT_EIGENVECTORS if g.m < LARGE_GRAPH_EDGES else SWEPT_EIGENVECTORS // 2,
                seed,
            )
        yield from probes.of_orders("sweep", host_g, host_h, orders)

    found: list[Probes] = []
    worst_cuts: dict[str, list[tuple[float, int, Probes]]] = {}
    for batch in families():
        progress.report("Probing cuts")
        found.append(batch)
        errors = relative_errors(batch.original, batch.other)
        for at in np.argsort(-errors)[:STARTS_PER_BATCH].tolist():
            worst_cuts.setdefault(batch.family, []).append((errors[at], at, batch))
    each = max(
        1, int(effort * (SEARCHES_PER_FAMILY if g.m + g.n < SMALL_GRAPH_SIZE else SEARCHES_PER_FAMILY // 3))
    )
    starts = [
        batch.mask(at)
        for best in worst_cuts.values()
        for _, at, batch in sorted(best, key=lambda x: -x[0])[:each]
    ]
    progress.report("Searching for worse cuts")
    reached = Cuts.from_masks(local_search(g, h, np.array(starts), effort))
    return [*found, *probes.of_cuts("local search", g, h, reached)]


@on_own_device
def audit(g: Graph, h: Graph, seed: int = 0, *, effort: float = 1.0) -> Audit:
    """Search for the cut on which h differs most from g, and bound the error of all cuts.

    Parameters
    ----------
    g : Graph
        The original.
    h : Graph
        Any graph on the same labels, such as a sparsifier.
    seed : int
        For the random probes and the proofs.
    effort : float
        From 0.01 to 1000. It scales the number of probes, the length of the search, and the steps after
        which a proof is given up. So an audit always ends.

    Returns
    -------
    Audit
        The worst cut that was found. Its bound is worked out when it is first asked for.

    Raises
    ------
    InputError
        If a weight is negative, or the graphs differ in their vertices or in being directed.

    Examples
    --------
    >>> import gpusparse as gs
    >>> g = gs.Graph.from_edges([0, 1, 2], [1, 2, 0], [2, 2, 2])
    >>> h = gs.Graph.from_edges([0, 1, 2], [1, 2, 0], [2, 3, 2])
    >>> gs.audit(g, h).max_error
    0.5
    """
    seed = checks.seed(seed)
    effort = checks.real("effort", effort, 0.01, 1000)
    non_negative_edges(g, "audit")
    non_negative_edges(h, "audit", "h")
    g, h = _aligned(g, h)
    full, sparse = (edges_of(graph).for_passes(graph.backend, SOLVER_PASSES) for graph in (g, h))
    bounds = Bounds(full, sparse, seed, effort)
    exhaustive = g.n <= probes.MAX_EXHAUSTIVE_VERTICES
    found = _probe_and_search(g, h, bounds, seed, effort) if g.n > 1 else []
    if exhaustive:
        found += probes.of_cuts("enumerated", g, h, probes.all_cuts(g.n))
    return Audit(g, found, bounds, exhaustive)
