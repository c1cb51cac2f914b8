"""The CUDA primitives, gathered under the names of `gpusparse.backend.Backend`."""

import cupy as xp

from .annealing import anneal, plan_annealing
from .cut_sums import (
    pack_cuts,
    plan_edges,
    plan_vertices,
    sum_cuts,
    sum_one_cut,
    sum_partitions,
    sum_vertices,
)
from .estimation import estimate_cuts
from .importance import grade_edges, nearest_centres, smooth_points
from .runtime import activate, adopt, download, has_room, upload
from .sampling import random_words, sample_edges, sample_neighbors, sample_rows
from .structure import expand_rows, gather_rows, join_components, list_ends, mark_within, merge_edges, peel
from .sums import (
    edge_forms,
    match_totals,
    max_by_key,
    multiply,
    pair_totals,
    sum_by_key,
    sum_escapes,
    sum_rows,
    vertex_totals,
)

NAME = "cuda"
BATCH_BYTES = 2**24  # Small enough that a batch's masks stay in the second cache level of a large device.
