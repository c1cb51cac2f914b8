"""The steps that only the host takes, since each depends on the last."""

from collections.abc import Callable
from typing import Protocol

from ..arrays import Amounts, Bytes, Flags, Floats, Integers, Ints, Longs
from .records import Csr, Network


class SmallSteps(Protocol):
    """The steps that small work needs. They are written in NumPy too, so that it compiles nothing."""

    def strong_components(self, csr: Csr) -> tuple[Ints, int]:
        """Each vertex's strong component, and their number. No arc leads to a higher number."""

    def colour_greedily(self, indptr: Longs, neighbor: Ints) -> Longs:
        """Each vertex in turn takes the lowest colour that no neighbour has."""

    def cluster_gains(self, csr: Csr, field: Floats, own: Flags, differs: Flags) -> tuple[Ints, Floats]:
        """The connected clusters in which `differs` is constant, for the rows of an `IsingModel`.

        Gives each vertex's lowest fellow; and at those, what moving the whole cluster gains for the cut
        `own`.
        """

    def prefix_cuts(self, csr: Csr, rank: Longs) -> tuple[Floats, Floats]:
        """The weight that leaves each prefix of the vertices by rank, and the weight that enters it."""

    def all_resistances(self, matrix: Floats) -> Floats:
        """Overwrite a full, symmetric matrix of weights with the effective resistances of all pairs.

        Entries that join two components mean nothing.
        """

    def add_transpose(self, matrix: Floats) -> Floats:
        """Add its transpose to a full matrix, in place."""

    def add_inflow(self, csr: Csr, flow: Amounts, sums: Floats) -> None:
        """Add each vertex's inflow less its outflow to `sums`: two floats each, for twice the digits."""

    def route(self, net: Network, excess: Amounts, patience: float) -> bool:
        """Send positive excess to negative, in place. NumPy gives False after `patience` levels of search."""

    def reachable(self, net: Network, start: Flags, backwards: bool = False) -> Flags:
        """The vertices with a residual path from, or `backwards` to, those of `start`."""

    def draw_rows(self, indptr: Longs, draws: Ints, seed: int, stream: int) -> Ints:
        """Distinct random heads for each row, from its two `generators.random_graphs.Draw`."""

    def draw_quadrants(self, m: int, scale: int, limits: Longs, names: Ints, seed: int, stream: int) -> Ints:
        """The tails and heads of R-MAT, as two rows. `limits` are running probabilities, in 65,536ths."""


class HostSteps(SmallSteps, Protocol):
    """All of them, in Numba. `cpu_fallback.sequential` says more of each."""

    def dinic(self, net: Network, excess: Amounts, phases: int = -1) -> bool:
        """Route the excess in place. False if `phases` ran out before the flow was maximal."""

    def saturate(self, net: Network, supply: Amounts) -> int:
        """Make the flow maximal between terminals whose supply never runs out, and count the paths."""

    def push_relabel(self, net: Network, source: int, sink: int) -> None:
        """Make an integer flow maximal."""

    def strength_bounds(self, csr: Csr, integral: bool, report: Callable[[float], None]) -> Floats:
        """A lower bound on each edge's strength. `report` is told the share that is done."""

    def exact_strengths(self, csr: Csr) -> Floats:
        """Each edge's strength, by minimum cuts."""

    def minimum_by_scans(self, csr: Csr, in_integers: bool) -> tuple[float, Flags]:
        """The value and a side of a minimum cut of a connected symmetric graph.

        `in_integers` says that the weights are whole, and that float64 holds their sum exactly.
        """

    def entering(self, net: Network, vertices: Integers) -> float:
        """The capacity of the arcs into some vertices from all others. Integers are summed exactly."""

    def minimum_by_flows(self, net: Network, best: float) -> tuple[float, Flags | None]:
        """The least value below `best` of a set with vertex 0, and that set, if there is one."""

    def climb_ratio(
        self,
        g: Csr,
        h: Csr,
        start: Flags,
        values: Floats,
        gains: Floats,
        sense: float,
        steps: int,
        patience: int,
    ) -> Flags:
        """Tabu search for the set whose value in h over that in g is highest (`sense` 1) or lowest (-1)."""

    def eliminate(self, csr: Csr, ungrounded: Flags, seed: int) -> tuple[Csr, Floats, Ints]:
        """An approximate Cholesky factor of the Laplacian of a symmetric graph, less its grounded vertices.

        It gives each vertex's column below the diagonal as a row, without the minus signs; the pivots; and
        the round in which each vertex went. A column names only vertices of later rounds.
        """

    def count_lines(self, text: Bytes) -> int:
        """The number of line feeds."""

    def parse_rows(
        self,
        text: Bytes,
        mark: int,
        roles: Integers,
        src: Ints,
        dst: Ints,
        weight: Floats,
        spill: Bytes,
        ends: Integers,
    ) -> int:
        """Fill the columns from rows of plain numbers, and count the weights left in `spill`; or give -1."""

    def parse_integers(self, offsets: Integers, text: Bytes, out: Integers) -> int:
        """Parse plain decimal integers, and give the first row that is not one, or -1."""

    def present(self, ids: Integers, size: int) -> Flags:
        """Which numbers below `size` occur."""

    def renumber(self, ids: Integers, position: Integers, out: Integers) -> Integers:
        """Write `position[ids]` into `out`, and give that."""
