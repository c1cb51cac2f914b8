"""The primitives of `gpusparse.grouping.primitives`, in NumPy."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers, Longs
from ..core.reference import row_of_each
from ..records import EDGES_PER_PARTIAL_SUM, Csr

KEYS_PER_CHUNK = 2**16  # A few temporaries of this length fit the L2 cache.


class BlockPlan(NamedTuple):
    tails: Longs
    heads: Longs
    weight: Floats

    def sum_between_blocks(self, blocks: Integers, k: int) -> Floats:
        sums = np.zeros((len(blocks), k * k))
        edge_count = max(EDGES_PER_PARTIAL_SUM, k * k)
        row_count = max(1, KEYS_PER_CHUNK // max(min(edge_count, len(self.tails)), blocks.shape[1], 1))
        for first in range(0, len(blocks), row_count):
            rows = blocks[first : first + row_count].astype(np.int64)
            of_tails = k * (rows + k * np.arange(len(rows))[:, None])
            totals = sums[first : first + row_count].reshape(-1)
            for start in range(0, len(self.tails), edge_count):
                span = slice(start, start + edge_count)
                keys = of_tails.take(self.tails[span], axis=1) + rows.take(self.heads[span], axis=1)
                totals += np.bincount(keys.ravel(), np.tile(self.weight[span], len(rows)), len(totals))
        return sums.reshape(len(blocks), k, k)


def plan_blocks(csr: Csr) -> BlockPlan:
    indptr, indices, weight = csr
    ends = row_of_each(indptr).astype(np.int64), indices.astype(np.int64)
    return BlockPlan(*ends, np.ones(len(indices)) if weight is None else weight)
