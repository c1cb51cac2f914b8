"""Tiny graphs with weights from 1e-300 to 1e300, and all their cuts in exact arithmetic."""

import math
import sys
from fractions import Fraction
from functools import cached_property

import numpy as np

import gpusparse as gs

from ..oracles import all_masks

UNITS = 2**1074  # Every float is a whole number of 1/UNITS.
LEAST = Fraction(sys.float_info.min)  # Below this, a float has fewer digits.
MOST = Fraction(sys.float_info.max)


def _shape(random, n):
    """Which arcs exist: all, a ring with chords, or any."""
    density = random.choice([1, 1, 0.6, 0.3, 0.15])
    arcs = random.random((n, n)) < density
    if random.random() < 0.7:
        arcs[np.arange(n), np.roll(np.arange(n), 1)] = True
    np.fill_diagonal(arcs, random.random(n) < 0.1)
    return arcs


def _exponents(random, n):
    """Of ten: scattered, all near one scale, or by nested clusters whose bridges are ever lighter."""
    span = random.choice([3, 20, 40, 100, 598])
    low = random.uniform(-299, 299 - span)
    kind = random.choice(["scattered", "one scale", "integers", "clusters", "clusters", "vertices"])
    if kind == "scattered":
        return low + span * random.random((n, n))
    if kind == "one scale":
        return np.full((n, n), random.choice([low, random.uniform(15, 30)]))
    if kind == "integers":
        return random.choice([0, 2, 15, 16, 17], (n, n))
    if kind == "vertices":
        own = low + span * random.random(n)
        return (own[:, None] + own) / 2
    scales = np.sort(low + span * random.random(4))[::-1]
    place = random.integers(8, size=n)
    return scales[np.frexp(place[:, None] ^ place)[1].clip(1) - 1]


def _digits(random, n):
    """All alike, or small integers, or any; often symmetric, so that the heavy cuts are balanced."""
    digits = [np.full((n, n), 1.3), random.integers(1, 10, (n, n)), random.uniform(1, 9, (n, n))][
        random.integers(3)
    ]
    upper = np.triu(digits)
    return np.where(random.random((n, n)) < random.choice([0, 0.9, 1]), upper + np.triu(upper, 1).T, digits)


def tiny_graph(seed, backend, signed=False):
    random = np.random.default_rng(seed)
    n = random.integers(2, 9)
    directed = bool(random.random() < 0.6)
    matrix = _shape(random, n) * _digits(random, n) * 10.0 ** _exponents(random, n)
    if signed:
        matrix *= random.choice([-1, 1], (n, n))
    matrix[0, 1] = matrix[0, 1] or abs(matrix).max() or 1
    tails, heads = np.nonzero(matrix if directed else np.triu(matrix))
    return gs.Graph.from_edges(tails, heads, matrix[tails, heads], n, directed, backend)


def fractions(values):
    return np.array([Fraction(value) for value in np.ravel(values).tolist()], object).reshape(
        np.shape(values)
    )


def ratio(above, below):
    """Infinite for x/0, and NaN for 0/0."""
    return above / below if below else (math.inf if above else math.nan)


def assert_close(found, true, tolerance=1e-12, scale=None):
    """Within a share of `scale`, or else of the true value. What no float can hold may round to its limit."""
    scale = true if scale is None else scale
    for value, wanted, size in np.broadcast(
        np.asarray(found), np.asarray(true, object), np.asarray(scale, object)
    ):
        if wanted != wanted:
            assert value != value
        elif abs(wanted) > MOST:
            assert abs(value) == math.inf
        else:
            assert math.isfinite(value), (value, float(wanted))
            allowed = Fraction(tolerance) * max(abs(size), LEAST if size else 0)
            assert abs(Fraction(np.asarray(value).item()) - wanted) <= allowed, (value, float(wanted))


class Exact:
    """The values of all cuts of a graph, as fractions. Set number k has the vertices of k's bits."""

    def __init__(self, g):
        self.g = g
        self.masks = all_masks(g.n)
        self.tails, self.heads, weight = g.edges()
        self.weight = fractions(weight)
        self._units = np.array([int(value * UNITS) for value in self.weight], object)

    def total(self, counts, magnitudes=False):
        """The sum of the weights, each taken as often as a row of `counts` says."""
        units = abs(self._units) if magnitudes else self._units
        return np.array(
            [Fraction(value, UNITS) for value in counts.astype(int).astype(object) @ units], object
        )

    def cuts(self, direction="out", magnitudes=False):
        tail, head = self.masks[:, self.tails], self.masks[:, self.heads]
        crossing = {"out": tail & ~head, "in": head & ~tail, "both": tail ^ head}
        return self.total(crossing[direction if self.g.directed else "both"], magnitudes)

    def volumes(self, direction="out"):
        tail, head = (self.masks[:, ends].astype(int) for ends in (self.tails, self.heads))
        return self.total(
            {"out": tail, "in": head, "both": tail + head}[direction if self.g.directed else "both"]
        )

    @cached_property
    def out(self):
        return self.cuts()

    @cached_property
    def balances(self):
        pairs = zip(self.out, self.out[::-1], strict=True)
        return np.array([ratio(max(pair), min(pair)) if any(pair) else 1 for pair in pairs], object)

    def number(self, mask):
        return int(np.asarray(mask) @ (1 << np.arange(self.g.n)))

    def errors(self, h):
        """Of each cut of another graph."""
        pairs = zip(self.out, Exact(h).out, strict=True)
        return np.array([0 if old == new else ratio(abs(new - old), old) for old, new in pairs], object)

    def inside(self, mask):
        """The graph of the edges within a set, undirected and without loops, on the vertices of that set."""
        matrix = np.zeros((self.g.n, self.g.n), object)
        np.add.at(matrix, (self.tails, self.heads), self.weight * (self.tails != self.heads))
        return (matrix + matrix.T)[mask][:, mask]

    def resistances(self):
        """Of each edge: eliminate all vertices but its ends."""
        found = []
        for ends in zip(self.tails, self.heads, strict=True):
            matrix = self.inside(slice(None))
            for vertex in set(range(self.g.n)) - set(ends):
                row = matrix[vertex].copy()
                if any(row):
                    matrix += np.outer(row, row) / sum(row)
                matrix[vertex] = matrix[:, vertex] = 0
                np.fill_diagonal(matrix, 0)
            found.append(1 / matrix[ends] if matrix[ends] else 0)
        return np.array(found, object)

    def strengths(self):
        """Of each edge: the best connectivity among the induced subgraphs that hold it."""
        best = np.where(self.tails == self.heads, math.inf, 0).astype(object)
        numbers = np.arange(len(self.masks))
        crossing = self.masks[:, self.tails] ^ self.masks[:, self.heads]
        for subset, mask in enumerate(self.masks):
            inside = mask[self.tails] & mask[self.heads]
            sides = (numbers & ~subset == 0) & (numbers != 0) & (numbers < subset - numbers)
            if sides.any() and inside.any():
                least = min(crossing[sides][:, inside].astype(int).astype(object) @ self._units[inside])
                best[inside] = np.maximum(best[inside], Fraction(least, UNITS))
        return best

    def rescaled(self, seed):
        """The graph with its weights times a power of two that keeps them in range, and that power."""
        weight = self.g.edges()[2].astype(float)
        _, exponents = np.frexp(weight)
        lowest, highest = max(-996 - exponents.min(), -1000), min(996 - exponents.max(), 1000)
        factor = 2.0 ** int(np.random.default_rng(seed).choice([lowest, highest, (lowest + highest) // 2]))
        g = self.g
        return gs.Graph.from_edges(
            self.tails, self.heads, weight * factor, g.n, g.directed, g.backend
        ), factor
