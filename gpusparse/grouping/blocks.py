"""The `blocks` argument of flows between blocks, and the sums for it."""

from __future__ import annotations

import os
from collections.abc import Hashable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from .. import backend as backends, checks
from ..arrays import Floats, Integers, Ints, Numbers
from ..backend import Backend
from ..core.base import labels_of
from ..core.cuts import Cuts
from ..core.edges import MemoryReserve
from ..core.formulas import formula
from ..core.graph import Graph, cache_of, refuse_sketch
from ..core.inputs import PartitionsLike
from ..core.labels import Labels
from ..core.partitions import NO_BLOCK, Partitions, partitions_of, whole_numbers
from ..core.query_cache import QueryCache
from ..errors import InputError, warn
from ..evaluating.following import in_graph_order
from ..formats.labels import label_array, similar_labels_warning
from .matrices import BlockMatrix
from .primitives import BlockPlan, primitives

if TYPE_CHECKING:
    import pandas

BlocksLike = PartitionsLike | Cuts
Flows: TypeAlias = "Floats | BlockMatrix | pandas.DataFrame"

CUTS_PER_PARTITION_COST = 16  # In NumPy a partition costs as much as this many cuts.
MAX_BYTE_BLOCKS = 256
# A chunk of partitions takes this multiple of a batch of cuts, with its sums. It was tuned on `bench
# grouping`.
BATCHES_PER_CHUNK = 8
PARTITIONS_PER_PASS = 16  # The CPU takes this many at once, so chunks are multiples of it.
MIN_CHUNK_PASSES = 4
MAX_CHUNK_BYTES = 2**28
CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")  # It holds a number of bytes, or "max".


def _memory_bytes() -> float:
    """Return the memory of this machine, or of this container; infinity where the system does not tell."""
    limit = float("inf")
    with suppress(AttributeError, ValueError, OSError):
        limit = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        limit = min(limit, int(CONTAINER_LIMIT.read_text()))
    return limit


def _of_cuts(cuts: Cuts, labels: Labels) -> Partitions:
    """Return the partition whose blocks are these sets."""
    names = cuts.names
    cuts = in_graph_order(cuts, labels)
    if cuts.n != labels.n:
        raise InputError(f"the sets are over {cuts.n:,} vertices, but the graph has {labels.n:,}")
    numbers = np.full(labels.n, NO_BLOCK)
    for number, mask in enumerate(cuts):
        if (twice := mask & (numbers != NO_BLOCK)).any():
            raise InputError(
                f"the vertex {labels.name(int(twice.argmax()))!r} is in two sets, but blocks must not "
                "overlap; cut_values gives the flows between any sets"
            )
        numbers[mask] = number
    return Partitions.of(numbers, len(cuts), names)


class Blocks(NamedTuple):
    """Checked partitions. A vertex whose number is negative or NaN is left out."""

    rows: Numbers  # Each partition has one.
    is_single: bool
    k: int
    has_unassigned: bool
    names: list[Hashable] | None
    is_from_pandas: bool

    @classmethod
    def checked(cls, g: Graph, blocks: BlocksLike, drop_unassigned: bool) -> Blocks:
        refuse_sketch(g)
        cache_of(g)  # It refuses what is no graph.
        labels = labels_of(g)
        found = _of_cuts(blocks, labels) if isinstance(blocks, Cuts) else partitions_of(blocks, labels)
        numbers = found.numbers
        least, largest = _extremes(numbers)
        has_unassigned = not least >= 0  # The least is negative, or NaN.
        if has_unassigned:
            found = found._replace(unassigned=~(numbers >= 0))
            _, largest = _extremes(np.where(numbers >= 0, numbers, NO_BLOCK))
        if not checks.flag("drop_unassigned", drop_unassigned):
            found.require_all_assigned(labels)
        if not np.isfinite(largest):
            raise InputError(f"{largest} is not a block number")
        if look_alikes := similar_labels_warning(label_array(found.names or ()), "blocks"):
            warn(look_alikes)
        k = max(int(largest) + 1, found.block_count)
        is_single = numbers.ndim == 1
        return cls(
            numbers[None] if is_single else numbers,
            is_single,
            k,
            has_unassigned,
            found.names,
            found.is_from_pandas,
        )

    @property
    def summed_blocks(self) -> int:
        """The blocks, with one more that gathers the vertices which are left out."""
        return self.k + self.has_unassigned

    def require_memory(self, matrices: int) -> None:
        """Refuse this many matrices, before they are allocated, if they would not fit."""
        nbytes = 8 * matrices * self.summed_blocks**2
        if nbytes > (limit := _memory_bytes()):
            numbering = (
                "" if self.names else f"; blocks are numbered from 0 to {self.k - 1:,}, so close any gaps"
            )
            raise InputError(
                f"the flows between {self.k:,} blocks need {matrices:,} matrices of {nbytes / 1e9:,.1f} GB "
                f"in all, but the memory has {limit / 1e9:,.1f} GB{numbering}"
            )

    def on(self, ops: Backend, span: slice) -> Integers:
        """Return some partitions as the backend takes them."""
        rows = backends.exact_floats(backends.move(self.rows[span], ops))
        if self.has_unassigned:
            rows = np.where(rows >= 0, rows, np.int32(self.k))
        narrow = np.uint8 if self.summed_blocks <= MAX_BYTE_BLOCKS else np.int32
        return ops.upload(whole_numbers(rows, span.start).astype(narrow, order="C", copy=False))

    def chunk_size(self, ops: Backend) -> int:
        """Return how many partitions are handled at a time."""
        each = 1 + self.rows.shape[1] + 8 * self.summed_blocks**2
        passes = max(MIN_CHUNK_PASSES, BATCHES_PER_CHUNK * ops.BATCH_BYTES // (PARTITIONS_PER_PASS * each))
        return max(1, min(PARTITIONS_PER_PASS * passes, MAX_CHUNK_BYTES // each))

    def deliver(self, matrices: Floats) -> Flows:
        """Return results with the blocks' names, and on the device if the blocks came from there."""
        if backends.on_device(self.rows):
            return backends.to_device_if_room(matrices)
        matrices = backends.to_host(matrices)
        if self.names is None:
            return matrices
        named = BlockMatrix(matrices, list(self.names))
        return named.to_dataframe() if self.is_from_pandas and self.is_single else named


def _extremes(numbers: Numbers) -> tuple[float, float]:
    if not numbers.size:
        return 0, NO_BLOCK
    if numbers.flags.c_contiguous:
        return backends.extremes(numbers.reshape(-1))
    return numbers.min().item(), numbers.max().item()


@formula
def _with_half_loops(tails: Ints, heads: Ints, weight: Floats | float) -> Floats:
    return np.where(tails == heads, 0.5, 1.0) * weight


class BlockSums:
    """Sums of one graph's edges between blocks, on the backend that suits this many partitions."""

    def __init__(self, cache: QueryCache, count: int) -> None:
        self.ops = cache.ops_for(CUTS_PER_PARTITION_COST * count)
        self._is_directed = cache.edges.directed
        self._plan = cache.keep((self.ops.NAME, "blocks"), lambda: self._lay_out(cache))

    def _lay_out(self, cache: QueryCache) -> BlockPlan:
        """Lay out the edges. Undirected sums are added to their transpose, so loops are halved."""
        edges = cache.edges
        cache.require_room(MemoryReserve(8 if edges.directed else 20, 16))
        if not edges.directed and not bool(edges.within().all()):
            edges = edges.reweighted(
                _with_half_loops(edges.ops, edges.tails(), edges.indices, edges.weight_or_one)
            )
        return primitives(self.ops).plan_blocks(edges.csr)

    def of(self, rows: Integers, blocks: Blocks) -> Floats:
        """Return the matrix of each row: a partition as `Blocks.on` gives it, or a shuffle of one."""
        sums = self._plan.sum_between_blocks(rows, blocks.summed_blocks)[:, : blocks.k, : blocks.k]
        return sums if self._is_directed else sums + sums.transpose(0, 2, 1)
