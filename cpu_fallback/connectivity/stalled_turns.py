"""The turns of `local_flows` that push-relabel has given up, by phases with detours."""

import numpy as np

from ..arrays import Integers, Longs
from ..core.reference import entries_of
from ..flows.detours import Guide, Search, distances_to, guided_phase
from ..flows.dinic import route
from ..flows.residuals import reachable
from ..records import Network

# A turn takes phases with these values of `Guide.widest_first`, before the whole network is searched.
LOCAL_PHASES = (False, True, False, True)


class StalledTurns:
    """The flows to sinks whose turns have stalled. They run backwards, from the sink into the sources."""

    def __init__(self, net: Network) -> None:
        self.net = net._replace(capacity=net.back, back=net.capacity)
        self.search = Search.of(net)
        self.excess = np.zeros(len(net.indptr) - 1, net.flow.dtype)
        self.distance = np.empty(0)  # It is measured anew whenever the sources have doubled.
        self.measured_sources = 0

    def behind_cut(self, sources: Longs, sink: int, best: float) -> Integers:
        """Return the vertices behind the sink's least cut, if that is below `best`, and else none."""
        net = self.net
        excess = self.excess
        if len(sources) >= 2 * self.measured_sources:
            self.distance = distances_to(net, self.search, sources)
            self.measured_sources = len(sources)
        excess[sources] = -best
        excess[sink] = best
        visited = []
        for widest_first in LOCAL_PHASES:
            guide = Guide(self.distance, widest_first)
            paths = guided_phase(net, self.search, excess, np.array([sink]), guide)
            visited.append(self.search.last_visited.copy())
            if not paths:
                signed = net.edge[entries_of(net.indptr, np.concatenate(visited))[0]]
                net.flow[np.maximum(signed, ~signed)] = 0
                return visited[-1]
        route(net, excess)
        behind = np.flatnonzero(reachable(net, excess > 0))
        net.flow[:] = 0
        return behind
