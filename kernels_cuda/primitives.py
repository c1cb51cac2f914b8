"""The CUDA primitives, gathered under the names of `gpusparse.backend.Backend`."""

import cupy as xp

from .blocks import (
    column_dots,
    conjugate_step,
    laplacian_times,
    mix_columns,
    multiply_full,
    plan_laplacian,
    plan_triangle,
    signed_nets,
    substitute,
)
from .components import cover_vertices, join_components, peel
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
from .formulas import apply
from .importance import grade_edges, nearest_centres, smooth_points, squared_distances
from .matching import match_totals, plan_side
from .pairwise import count_kernel_grades, draw_from_strata, kernel_weights, nearest_squares, sample_kernel
from .runtime import activate, adopt, download, download_all, has_room, is_out_of_memory, upload
from .sampling import random_words, sample_edges, sample_neighbors, sample_rows
from .searching import anneal, climb, plan_annealing, plan_climbing
from .spectral import add_rows, lanczos_steps, sum_rows, sum_to_earlier
from .structure import (
    expand_rows,
    gather_rows,
    list_ends,
    list_weights,
    mark_within,
    merge_edges,
    narrow,
    take,
    widen,
)
from .sums import (
    edge_forms,
    max_by_key,
    multiply,
    pair_totals,
    running_sums,
    sum_by_key,
    sum_escapes,
    total,
    vertex_totals,
)

NAME = "cuda"
# Chosen: small enough that a batch's masks stay in the second cache level of a large device.
BATCH_BYTES = 2**24
