"""Algorithm 1 (Karger and Levine): augmenting paths in samples of the network."""

import numpy as np

from ..arrays import Amounts
from ..backend import RandomStream
from ..backend.records import Network
from ..connectivity.strengths import lower_bounds
from ..core.edges import Edges
from ..sampling.inclusion import InclusionProbabilities, count_grades, grades_of
from .primitives import compiled_steps


def karger_levine(edges: Edges, net: Network, supply: Amounts, seed: int) -> list[tuple[int, int]]:
    """Make the flow maximal, and tell each sample size with the number of paths that it found.

    A sample is drained of all its paths, so the next may be twice as large at once.
    """
    steps = compiled_steps()
    rounds = []
    size = edges.n  # This is the paper's α·n.
    strength = lower_bounds(edges)
    grade = np.empty(edges.m, np.uint8)

    def rate(span: slice) -> None:
        grade[span] = grades_of(edges.ops, net.capacity[span] / strength[span], 1.0)

    edges.map_chunks(edges.m, rate)
    counts = count_grades(edges, grade)
    seeds = RandomStream.FLOW.generator(seed)
    bare = edges.reweighted(None)
    while size < edges.m:
        drawn, numbers = InclusionProbabilities.of_size(counts, size).draw(
            bare, grade, None, int(seeds.integers(2**63))
        )
        lists = drawn.incidence()
        capacity = net.capacity.take(numbers)
        flow = net.flow.take(numbers)
        sample = Network(lists.indptr, lists.neighbor, lists.edge, capacity, capacity, flow)
        rounds.append((size, steps.saturate(sample, supply)))
        net.flow[numbers] = flow
        size *= 2
    steps.saturate(net, supply)
    return rounds
