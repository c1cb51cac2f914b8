"""Every primitive in plain NumPy and SciPy: what small work runs, and what the others are held against.

`gpusparse.backend.Backend` says what each one computes.
"""

import numpy as xp

from .annealing import anneal, plan_annealing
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
from .climbing import climb, plan_climbing
from .covers import cover_vertices
from .cuts import (
    estimate_cuts,
    pack_cuts,
    plan_edges,
    plan_vertices,
    sum_cuts,
    sum_escapes,
    sum_one_cut,
    sum_partitions,
    sum_vertices,
)
from .formulas import apply
from .importance import grade_edges, nearest_centres, smooth_points, squared_distances
from .memory import activate, download, download_all, has_room, upload
from .pairwise import count_kernel_grades, draw_from_strata, kernel_weights, nearest_squares, sample_kernel
from .sampling import random_words, sample_edges, sample_neighbors, sample_rows
from .spectral import add_rows, lanczos_steps
from .structure import (
    expand_rows,
    gather_rows,
    join_components,
    list_ends,
    list_weights,
    mark_within,
    merge_edges,
    narrow,
    peel,
    take,
)
from .sums import (
    edge_forms,
    match_totals,
    max_by_key,
    multiply,
    pair_totals,
    plan_side,
    running_sums,
    sum_by_key,
    sum_rows,
    sum_to_earlier,
    total,
    vertex_totals,
)

NAME = "numpy"
BATCH_BYTES = 2**20  # Chosen: packed cuts that stay in the second cache level.
