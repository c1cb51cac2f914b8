"""Algorithm 1 (Karger and Levine): augmenting paths in samples of the network."""

import numpy as np

from .. import backend as backends
from ..backend import Array, Purpose
from ..connectivity.strengths import lower_bounds
from ..core.edges import Edges
from ..core.grading import Lottery, count_grades, grades_of
from .circulation import Network

DRAWS = 3  # Of one size, at most: a sample is drained of all its paths, so few are left for the next.


def karger_levine(edges: Edges, net: Network, supply: Array, seed: int) -> list[tuple[int, int]]:
    """Make the flow maximal, and tell each sample size with the number of paths that it found."""
    steps, rounds, size = backends.sequential(), [], edges.n  # The size is the paper's α·n.
    grade = grades_of(np, edges.weights() / lower_bounds(edges))
    counts, seeds, bare = count_grades(edges, grade), Purpose.FLOW.generator(seed), edges.reweighted(None)
    while size < edges.m:
        lottery, paths = Lottery.of_size(counts, size), 0
        for _ in range(DRAWS):
            drawn, numbers = lottery.draw(bare, grade, None, int(seeds.integers(2**63)))
            lists, flow = drawn.incidence(), net.flow[numbers]
            sample = Network(
                lists.indptr, lists.neighbor, lists.edge, net.capacity[numbers], net.back[numbers], flow
            )
            found = steps.saturate(sample, supply)
            net.flow[numbers], paths = flow, paths + found
            if not found:
                break
        rounds.append((size, paths))
        size *= 2
    steps.saturate(net, supply)
    return rounds
