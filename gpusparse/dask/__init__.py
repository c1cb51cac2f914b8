"""Cuts, sparsifiers and sketches of graphs that are too large for one process.

`edges` is a Dask DataFrame or a folder of Parquet files. Work runs on the current `distributed` client, or
on local threads, and each worker uses its own best backend. Vertices are the ids in ascending order, as in
`gpusparse.read`; with `n`, the ids are the positions 0..n-1. Columns are chosen as in `gpusparse.read`.
"""

from .jobs import cut_values, labels, sketch, sparsify

__all__ = ["cut_values", "labels", "sketch", "sparsify"]
