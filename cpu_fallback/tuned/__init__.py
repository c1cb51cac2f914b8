"""Every primitive in Numba, under the names of `gpusparse.backend.Backend`."""

import numpy as xp

from ..reference.importance import squared_distances
from ..reference.memory import activate, download, download_all, has_room, upload
from ..reference.spectral import add_rows
from ..reference.structure import narrow
from ..reference.sums import plan_side, running_sums, total
from .annealing import anneal, plan_annealing
from .blocks import column_dots, conjugate_step, mix_columns
from .climbing import climb, plan_climbing
from .components import join_components, peel
from .covers import cover_vertices
from .cut_sums import sum_cuts, sum_partitions, sum_vertices
from .estimation import estimate_cuts
from .few_cuts import sum_escapes, sum_one_cut
from .formulas import apply, take
from .graded_pairs import count_kernel_grades, sample_kernel
from .importance import grade_edges, nearest_centres, smooth_points
from .incidence import list_ends, list_weights
from .laplacians import laplacian_times, multiply_full, plan_laplacian, plan_triangle, signed_nets, substitute
from .layout import lay_out_vertices as plan_vertices
from .matching import match_totals
from .merging import merge_edges
from .packing import pack_cuts
from .pairwise import draw_from_strata, kernel_weights, nearest_squares
from .plan import plan_edges
from .products import edge_forms, multiply, sum_rows, sum_to_earlier
from .sampling import random_words, sample_edges, sample_neighbors, sample_rows
from .spectral import lanczos_steps
from .structure import expand_rows, gather_rows, mark_within
from .sums import max_by_key, pair_totals, sum_by_key, vertex_totals

NAME = "numba"
BATCH_BYTES = 2**20  # Chosen: packed cuts that stay in the second cache level.
