"""The primitives of `gpusparse.grouping.primitives`, as launches of CUDA kernels."""

from typing import NamedTuple

import cupy
import numpy as np

from cpu_fallback.arrays import Floats, Integers, Ints
from cpu_fallback.records import Csr

from ..core.structure import expand_rows
from ..evaluating.digits import UNIT, measure_digits
from ..runtime import MAX_BLOCKS, THREADS, launch, launch_each, resident, spans

DIGITS_PER_LIMB = 4
WARP = 32
SHARED_BYTES = 48 * 1024  # Every device gives a block this much.
MIN_EDGES_PER_THREAD = 4


def _power_of_two_at_most(number: int) -> int:
    return (1 << number.bit_length()) >> 1


class BlockPlan(NamedTuple):
    tails: Ints
    heads: Ints
    weight: Floats | None
    unit: int  # All weights are multiples of 2^unit,
    limbs: int  # and those multiples have at most this many limbs.

    def _add_limbs(self, blocks: Integers, k: int) -> Integers:
        count = len(blocks)
        m = len(self.tails)
        entries = k * k * self.limbs
        tables = _power_of_two_at_most(min(WARP, SHARED_BYTES // (8 * entries)))
        width = min(tables or WARP, _power_of_two_at_most(2 * count - 1))
        groups = -(-count // width)
        # A block makes at least as many additions as its tables have entries, which it must clear and empty.
        least = max(entries * tables, MIN_EDGES_PER_THREAD * THREADS) // width
        span = max(least, -(-m * groups // MAX_BLOCKS))
        totals: Integers = cupy.zeros(count * entries, np.int64)
        edges = self.tails, self.heads, self.weight, np.int64(m), np.int64(span)
        columns = resident(blocks.T).view(np.uint8), np.int32(blocks.itemsize), np.int64(count), np.int64(k)
        shape = map(np.int32, (self.unit, self.limbs, width, tables))
        launch(
            "grouping/block_sums.sum_between_blocks",
            (groups * -(-m // span),),
            THREADS,
            *edges,
            *columns,
            *shape,
            totals,
            shared=8 * entries * tables,
        )
        return totals

    def sum_between_blocks(self, blocks: Integers, k: int) -> Floats:
        sums: Floats = cupy.empty((len(blocks), k, k), np.float64)
        for span in spans(
            len(blocks) if k else 0, 8 * k * k * self.limbs + blocks.shape[1] * blocks.itemsize
        ):
            totals = self._add_limbs(blocks[span], k)
            out = sums[span]
            grid = np.int32(self.unit), np.int32(self.limbs)
            launch_each(
                "grouping/block_sums.join_block_limbs", out.size, totals, np.int64(out.size), *grid, out
            )
        return sums


def plan_blocks(csr: Csr) -> BlockPlan:
    indptr, indices, weight = csr
    ends = expand_rows(indptr, len(indices)), resident(indices)
    if weight is None:
        return BlockPlan(*ends, None, 0, 1)
    weight = resident(weight)
    lowest, places, _ = measure_digits(weight)
    return BlockPlan(*ends, weight, 8 * lowest - UNIT, max(1, -(-places // DIGITS_PER_LIMB)))
