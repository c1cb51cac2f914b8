"""The tuned primitives, gathered under the names of `gpusparse.backend.Backend`."""

from .cut_sums import sum_cuts, sum_one_cut, sum_partitions, sum_vertices
from .estimation import estimate_cuts
from .matching import match_degrees
from .merging import merge_edges
from .numpy_backend import BATCH_BYTES, download, upload, xp
from .packing import pack_cuts
from .plan import plan_edges
from .sampling import random_words, sample_edges, sample_neighbors, sample_systematic

NAME = "numba"

__all__ = [
    "BATCH_BYTES", "NAME", "download", "estimate_cuts", "match_degrees", "merge_edges", "pack_cuts",
    "plan_edges", "random_words", "sample_edges", "sample_neighbors", "sample_systematic", "sum_cuts",
    "sum_one_cut", "sum_partitions", "sum_vertices", "upload", "xp",
]  # fmt: skip
