"""The CUDA primitives, gathered under the names of `gpusparse.backend.Backend`."""

import cupy as xp

from .cut_sums import pack_cuts, plan_edges, sum_cuts, sum_one_cut, sum_partitions, sum_vertices
from .edges import match_degrees, merge_edges
from .estimation import estimate_cuts
from .runtime import download, upload
from .sampling import random_words, sample_edges, sample_neighbors, sample_systematic

NAME = "cuda"
BATCH_BYTES = 2**24  # Small enough that a batch's masks stay in the second cache level of a large device.

__all__ = [
    "BATCH_BYTES", "NAME", "download", "estimate_cuts", "match_degrees", "merge_edges", "pack_cuts",
    "plan_edges", "random_words", "sample_edges", "sample_neighbors", "sample_systematic", "sum_cuts",
    "sum_one_cut", "sum_partitions", "sum_vertices", "upload", "xp",
]  # fmt: skip
