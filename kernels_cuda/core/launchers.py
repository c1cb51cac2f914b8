"""The primitives of `gpusparse.backend.protocol`, as launches of CUDA kernels."""

from typing import TYPE_CHECKING, Final

import cupy
import numpy as np

from cpu_fallback.arrays import Ints, Namespace, Words

from ..evaluating.cut_sums import pack_cuts as pack_cuts, plan_vertices as plan_vertices
from ..formulas import apply as apply
from ..runtime import (
    activate as activate,
    adopt as adopt,
    download as download,
    download_all as download_all,
    has_room as has_room,
    is_out_of_memory as is_out_of_memory,
    launch_each,
    launch_tiles,
    resident,
    upload as upload,
)
from .shuffling import shuffle as shuffle
from .structure import (
    expand_rows as expand_rows,
    gather_rows as gather_rows,
    list_incident_edges as list_incident_edges,
    list_incident_weights as list_incident_weights,
    mark_within as mark_within,
    merge_edges as merge_edges,
    scatter_flags as scatter_flags,
    take as take,
    widen as widen,
)
from .sums import (
    max_by_key as max_by_key,
    running_sums as running_sums,
    sum_by_key as sum_by_key,
    total as total,
    vertex_totals as vertex_totals,
)

if TYPE_CHECKING:
    xp = Namespace
else:
    xp = cupy

NAME: Final = "cuda"
ON_DEVICE = True
IS_COMPILED = True
BATCH_BYTES = 2**24  # The masks of this many bytes of packed cuts stay in the L2 cache of a large GPU.


HOPS = 256  # One thread climbs this far up a tree in one launch. The simulator's model of time set it.


def _shorten_paths(parent_offset: Ints) -> None:
    """Leave no vertex more than `HOPS` below its root, so that no thread walks a long path alone."""
    longest = len(parent_offset)
    while longest > HOPS:
        launch_each(
            "core/components.shorten_paths",
            len(parent_offset),
            parent_offset,
            np.int64(len(parent_offset)),
            np.int32(HOPS),
        )
        longest = -(-longest // HOPS)


def component_roots(n: int, tails: Ints, heads: Ints) -> Ints:
    parent_offset = cupy.zeros(n, np.int32)
    root = cupy.empty(n, np.int32)
    edges = resident(tails), resident(heads), np.int64(len(tails))
    launch_tiles("core/components.hook_lowest", len(tails), *edges, parent_offset)
    _shorten_paths(parent_offset)
    launch_each("core/components.hook_roots", len(tails), *edges, parent_offset)
    _shorten_paths(parent_offset)
    launch_each("core/components.find_roots", n, parent_offset, np.int64(n), root)
    return root


def random_words(first: int, count: int, seed: int, stream: int) -> Words:
    out = cupy.empty(count, np.uint64)
    keys = (np.uint64(seed), np.uint64(stream))
    launch_each("core/structure.random_words", count, np.uint64(first), np.int64(count), *keys, out)
    return out
