"""Sums between the blocks of partitions, on the CPU."""
