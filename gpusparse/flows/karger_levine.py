"""Algorithm 1 (Karger and Levine): augmenting paths in samples of the network."""

import numpy as np

from .. import backend as backends
from ..backend import Array, Purpose
from ..connectivity.strengths import lower_bounds
from ..core.edges import Edges
from ..core.grading import Lottery, count_grades, grades_of
from .circulation import Network


def karger_levine(edges: Edges, net: Network, supply: Array, seed: int) -> list[tuple[int, int]]:
    """Make the flow maximal, and tell each sample size with the number of paths that it found.

    A sample is drained of all its paths, so the next may be twice as large at once.
    """
    steps, rounds, size = backends.sequential(), [], edges.n  # The size is the paper's α·n.
    strength, grade = lower_bounds(edges), np.empty(edges.m, np.uint8)

    def rate(span: slice) -> None:
        grade[span] = grades_of(np, net.capacity[span] / strength[span])

    edges.each_span(edges.m, rate)
    counts, seeds, bare = count_grades(edges, grade), Purpose.FLOW.generator(seed), edges.reweighted(None)
    while size < edges.m:
        drawn, numbers = Lottery.of_size(counts, size).draw(bare, grade, None, int(seeds.integers(2**63)))
        lists, capacity, flow = drawn.incidence(), net.capacity.take(numbers), net.flow.take(numbers)
        sample = Network(lists.indptr, lists.neighbor, lists.edge, capacity, capacity, flow)
        rounds.append((size, steps.saturate(sample, supply)))
        net.flow[numbers] = flow
        size *= 2
    steps.saturate(net, supply)
    return rounds
