"""Sample edges by leverage, which is weight times resistance, with less variance than independent coins."""

from typing import Any, NamedTuple

import numpy as np

from ..backend import Purpose
from ..connectivity.components import Arcs, strong_components, take_best_forest
from ..core.edges import Edges
from ..core.grading import SCORES, Lottery, count_grades, grades_of
from ..spectral.laplacians import Frame
from .backbone import connect_strongly

REACH = 2.5  # The most by which evening out the vertices may raise an edge's chance.
ROUNDS = 12


class Sample(NamedTuple):
    numbers: Any
    edges: Edges  # With weights that stand for the graph's.
    flex: Any  # From 0 to 1: how freely each weight may move.


class Sampler:
    """Each edge has one toss for all sizes, so that a larger sample nearly holds a smaller one.

    Opposite arcs have the same Laplacian, so one can stand for both. They share a toss, from opposite ends:
    both are kept only if their chances sum to more than 1. An arc that is sure to be kept stands for no
    other, since that would shift the net the same way at every pair.
    """

    def __init__(self, frame: Frame, resistance: Any, seed: int) -> None:
        self.frame, self.edges = frame, frame.edges
        self.grade, weight = frame.xp.empty(self.edges.m, np.uint8), self.edges.weights()
        frame.each_edge(lambda span: grades_of(frame.xp, weight[span] * resistance[span]), out=self.grade)
        self.key = np.uint64(Purpose.CERTIFICATE.generator(seed, 2**31 + 2).integers(2**63))

    def rate_for(self, error: float) -> float:
        """A first guess: the ρ at which a vertex's variance is what has been seen to give this error."""
        mass, rates = count_grades(self.edges, self.grade) * SCORES, 2.0 ** np.arange(0, 32, 1 / 16)
        variance = np.maximum(1 / rates[:, None] - SCORES, 0) @ mass / int(self.frame.free.sum())
        return float(rates[min(int(np.searchsorted(-variance, -0.7 * error**2)), len(rates) - 1)])

    def _tosses(self, tails: Any, heads: Any) -> Any:
        xp = self.frame.xp
        word = (
            xp.minimum(tails, heads).astype(np.uint64) << 32 | xp.maximum(tails, heads).astype(np.uint64)
        ) + self.key
        for factor in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB):  # As in SplitMix64.
            word = (word ^ word >> 31) * np.uint64(factor)
        toss = ((word >> 32).astype(np.float64) + 0.5) * 2.0**-32
        return xp.where(tails < heads, toss, 1 - toss)

    def _evenly(self, rho: float) -> Any:
        """Marks on a sample in which each vertex has nearly its expected numbers of arcs, out and in."""
        edges, frame, xp = self.edges, self.frame, self.frame.xp
        rates = edges.ops.upload(rho * SCORES)
        expected = frame.totals(Lottery.at(rho).chances(edges.ops)[self.grade])
        luck = frame.each_edge(
            lambda span: self._tosses(frame.tails[span], edges.indices[span]) / rates[self.grade[span]]
        )
        marks = luck < REACH
        luck, tails, heads = luck[marks], frame.tails[marks], edges.indices[marks]
        boosts, kept = [xp.ones(edges.n), xp.ones(edges.n)], luck < 1
        for turn in range(2 * ROUNDS):
            side = turn % 2
            if edges.directed:
                wanted, held = expected[side], edges.ops.sum_by_key((tails, heads)[side][kept], None, edges.n)
            else:
                wanted = expected[0] + expected[1]
                held = edges.ops.sum_by_key(xp.concatenate([tails[kept], heads[kept]]), None, edges.n)
            change = 1 + (0.7 - 0.5 * turn / (2 * ROUNDS)) * (wanted - held) / (wanted + 1)
            boosts[side] = xp.clip(boosts[side] * change, 1 / REACH, REACH)
            boosts[1 - side] = boosts[1 - side] if edges.directed else boosts[side]
            kept = luck < boosts[0][tails] * boosts[1][heads]
        edges.ops.narrow(marks, marks, kept)
        return marks

    def _connect(self, taken: Any) -> None:
        """Take also the heaviest edges that the strong components need."""
        edges = self.edges
        component, count = strong_components(edges.select(taken))
        if count > edges.n - int(self.frame.free.sum()):
            apart = ~edges.within(component)
            crossing = edges.select(apart)
            arcs = Arcs.ranked(crossing, (crossing.weights().view(np.int64) >> 32) + 1).contracted(
                edges.ops, component, count
            )
            joining = taken[apart]
            if edges.directed:
                connect_strongly(edges, arcs, joining)
            else:
                take_best_forest(edges.ops, arcs, joining)
            taken[apart] = joining

    def draw(self, rho: float) -> Sample:
        """With chances of about ρ times the leverage."""
        edges, xp, taken = self.edges, self.frame.xp, self._evenly(rho)
        self._connect(taken)
        sample, numbers = edges.select(taken), xp.flatnonzero(taken).astype(np.int32)
        weight, wanted = sample.weights(), edges.ops.upload(rho * SCORES)[self.grade[numbers]]
        if edges.directed:
            back = edges.find(sample.indices, sample.tails())
            other = xp.where(back >= 0, 1.0 if edges.weight is None else edges.weight[back], 0.0)
            other[xp.maximum(wanted, wanted * other / weight) > 1] = 0.0
            wanted = wanted * (1 + other / weight)
            weight = weight + xp.where(taken[back], 0.0, other)
        return Sample(
            numbers, sample.reweighted(weight / xp.minimum(wanted, 1.0)), xp.clip(wanted, 1.0, 100.0) ** -2
        )
