"""Seeded random graphs, and the hard instances of the paper."""

from .hard_instances import (
    connectivity_counterexample,
    connectivity_sample,
    decode_bits,
    encode_bits,
    for_all_instance,
)
from .random_graphs import balanced_digraph, planted_clusters, random_digraph, rmat

__all__ = [
    "balanced_digraph",
    "connectivity_counterexample",
    "connectivity_sample",
    "decode_bits",
    "encode_bits",
    "for_all_instance",
    "planted_clusters",
    "random_digraph",
    "rmat",
]
