"""An order of the vertices in which those of one cluster are close together.

Sampling each vertex's edges systematically in this order keeps its weight into every cluster, and so the
cuts between clusters. The order affects only the variance: any order gives an unbiased sample.
"""

import numpy as np

from cpu_fallback.jit import Array, kernel
from cpu_fallback.simd import add_scaled

from ..backend import Purpose

WIDTH = 16  # Coordinates a vertex: one cache line of float32.


@kernel
def _spread(tails: Array, heads: Array, weight: Array, points: Array, sums: Array) -> None:
    for edge in range(weight.size):
        tail, head = WIDTH * np.int64(tails[edge]), WIDTH * np.int64(heads[edge])
        add_scaled(sums, tail, points, head, weight[edge])
        add_scaled(sums, head, points, tail, weight[edge])


def embed(tails: Array, heads: Array, weight: Array, n: int, steps: int) -> Array:
    """Random coordinates smoothed by a lazy random walk, so that the slow directions of the graph remain."""
    degree = np.bincount(tails, weight, n) + np.bincount(heads, weight, n) + 1e-30
    inverse, weight = (1 / degree).astype(np.float32)[:, None], weight.astype(np.float32)
    points = Purpose.SPECTRAL.generator(0).standard_normal((n, WIDTH), np.float32)
    for _ in range(steps):
        sums = np.zeros_like(points)
        _spread(tails, heads, weight, points.reshape(-1), sums.reshape(-1))
        sums *= inverse
        points *= np.float32(0.25)
        points += sums
        points = _standardise(points, degree)
    return points


@kernel
def _standardise(points: Array, degree: Array) -> Array:
    mean, square = np.zeros(WIDTH), 0.0
    for vertex in range(len(points)):
        for axis in range(WIDTH):
            mean[axis] += degree[vertex] * points[vertex, axis]
        square += degree[vertex] * points[vertex, 0] ** 2
    total = degree.sum()
    scale = 1 / np.sqrt(square / total + 1e-12)
    for vertex in range(len(points)):
        for axis in range(WIDTH):
            points[vertex, axis] = min(max((points[vertex, axis] - mean[axis] / total) * scale, -1e3), 1e3)
    return points


@kernel
def bisection_order(points: Array) -> Array:
    """Halve the vertices again and again along the principal axis of their directions."""
    n = len(points)
    for vertex in range(n):
        length = 1e-30
        for axis in range(WIDTH):
            length += points[vertex, axis] ** 2
        for axis in range(WIDTH):
            points[vertex, axis] /= np.sqrt(length)
    order, place, spans = np.arange(n), np.zeros(n), [(0, n)]
    mean, direction, pull = np.zeros(WIDTH), np.zeros(WIDTH), np.zeros(WIDTH)
    while spans:
        start, stop = spans.pop()
        mean[:], pull[:] = 0.0, 1.0
        for i in range(start, stop):
            for axis in range(WIDTH):
                mean[axis] += points[order[i], axis] / (stop - start)
        for _ in range(3):
            length = np.sqrt((pull * pull).sum()) + 1e-100
            for axis in range(WIDTH):
                direction[axis], pull[axis] = pull[axis] / length, 0.0
            for i in range(start, stop):
                along = 0.0
                for axis in range(WIDTH):
                    along += (points[order[i], axis] - mean[axis]) * direction[axis]
                place[i] = along
                for axis in range(WIDTH):
                    pull[axis] += (points[order[i], axis] - mean[axis]) * along
        ranking = np.argsort(place[start:stop], kind="mergesort")
        moved = order[start:stop][ranking]
        size, running, best, middle = stop - start, 0.0, -1.0, (stop - start) // 2
        for i in range(size):
            order[start + i] = moved[i]
            running += place[start + ranking[i]]
            if size // 8 <= i < size - 1 - size // 8:  # The split that separates the two means best.
                gain = running * running / ((i + 1) * (size - i - 1))
                if gain > best:
                    best, middle = gain, i + 1
        if size > max(8, n // 512):
            spans.append((start, start + middle))
            spans.append((start + middle, stop))
    return order
