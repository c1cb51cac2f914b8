"""Sums between the blocks of partitions, on a GPU."""
