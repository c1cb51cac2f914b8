"""Rows of a sparse graph for points that were not among its vertices."""

import zlib

import numpy as np
from scipy.sparse import csr_array, vstack

from ..arrays import BackendName, Coordinates, Floats
from ..backend import RandomStream
from .choosing import KernelGraph
from .primitives import primitives


def sample_new_rows(
    graph: KernelGraph, new: Coordinates, count: int, seed: int, backend: BackendName
) -> csr_array:
    """Sample `count` of each `new` point's weights to the graph's points.

    The sum of all its weights is returned too.

    A row depends on its point and the seed alone, and not on the other new points.
    """
    n = graph.n
    kernel = graph.with_new_points(new, backend).on(backend, precise=True)
    noise = 1 / (1 - RandomStream.KERNEL.generator(seed, 3).random(2 * n))
    windows = np.lib.stride_tricks.sliding_window_view(noise, n)
    window = np.fromiter(map(zlib.crc32, np.add(new, 0.0, dtype=np.float64, order="C")), np.int64) % n
    parts = []
    for span, block in kernel.blocks("Placing new points", np.arange(n, kernel.n), np.arange(n), held=True):
        weights = kernel.ops.download(primitives(kernel.ops).kernel_weights(block))
        parts.append(
            csr_array(weights) if count >= n else _by_priority(weights, windows[window[span]], count)
        )
    return vstack(parts, format="csr")


def _by_priority(weights: Floats, noise: Floats, count: int) -> csr_array:
    """Draw a priority sample: each row keeps its `count` largest weights over a uniform number.

    Weights that reach the next priority are kept as they are, and the others share what is left of the sum.
    """
    priority = weights * noise
    ranked = np.argpartition(priority, -count - 1, axis=1)[:, -count - 1 :]
    threshold = np.take_along_axis(priority, ranked[:, :1], axis=1)
    columns = np.sort(ranked[:, 1:], axis=1)
    kept = np.take_along_axis(weights, columns, axis=1)
    is_light = kept < threshold
    light_sum = weights.sum(axis=1, where=weights < threshold, keepdims=True)
    kept = np.where(is_light, light_sum / np.maximum(is_light.sum(axis=1, keepdims=True), 1), kept)
    kept *= weights.sum(axis=1, keepdims=True) / np.maximum(kept.sum(axis=1, keepdims=True), 1e-300)
    indptr = np.arange(0, kept.size + 1, count, dtype=np.int32)
    rows = csr_array((kept.reshape(-1), columns.reshape(-1).astype(np.int32), indptr), shape=weights.shape)
    rows.eliminate_zeros()
    return rows
