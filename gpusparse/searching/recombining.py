"""Improve the best cut of a sparse graph by moving whole clusters, as other replicas have them.

Where two cuts differ, the vertices form clusters that no edge joins. So each can be moved on its own, and the
gains add up. The same holds where they agree, since a cut's complement is a partner too. On a large sparse
graph each replica is better than the best one somewhere, and this collects those places. The clusters are
Houdayer's (Eur. Phys. J. B 22, 2001).
"""

import time
from collections.abc import Iterable

import numpy as np

from ..arrays import Flags, Floats, Words
from .couplings import IsingModel
from .primitives import HostSteps

# These were tuned on `bench searching`.
MIN_VERTICES = 1000  # In a smaller graph, annealing alone does as well.
MAX_MEAN_DEGREE = 16  # With more neighbours, the clusters all run together.
MAX_FAILED_PARTNERS = 24  # After this many in a row that gain nothing, no more are tried.
# This many sweeps of one replica allow one more partner, which takes a third as long.
SWEEPS_PER_PARTNER = 1000


def has_movable_clusters(model: IsingModel) -> bool:
    return model.rows.n >= MIN_VERTICES and 0 < model.rows.m <= MAX_MEAN_DEGREE * model.rows.n


def replica_of(words: Words, replica: int) -> Flags:
    """Return one cut of tiles on the host."""
    word = words[replica // 512, :, replica % 512 // 64]
    return (word >> np.uint64(replica % 64) & 1).astype(bool)


def _improved(
    steps: HostSteps, model: IsingModel, own: Flags, partners: Iterable[Flags], deadline: float
) -> Flags:
    """Return the cut `own`, with each cluster moved that loses nothing by it.

    All cuts are in the model's order.
    """
    failures = 0
    for partner in partners:
        if failures == MAX_FAILED_PARTNERS or time.perf_counter() > deadline:
            break
        differs = own ^ partner
        roots, gains = steps.cluster_gains(model.rows.csr, model.field, own, differs)
        gaining = np.flatnonzero(gains > 0)
        where_agreeing, where_differing = np.bincount(differs[gaining], gains[gaining], 2)
        movable = differs if where_differing >= where_agreeing else ~differs
        own = own ^ (movable & (gains >= 0).take(roots))
        failures = 0 if len(gaining) else failures + 1
    return own


def recombined(
    steps: HostSteps, model: IsingModel, words: Words, values: Floats, sweeps: int, deadline: float
) -> Words:
    """Return a copy of the replicas, on the host, in which the best has taken clusters from the next best.

    `values` are their cuts, and `sweeps` counts the sweeps that they have had.
    """
    count = 1 + len(values) * sweeps // SWEEPS_PER_PARTNER
    best, *others = np.argsort(-values, kind="stable")[:count].tolist()
    own = replica_of(words, best)[model.order]
    partners = (replica_of(words, other)[model.order] for other in others)
    moved = own ^ _improved(steps, model, own, partners, deadline)
    words = words.copy()
    words[best // 512, model.order[moved], best % 512 // 64] ^= np.uint64(1 << best % 64)
    return words
