"""Flows between the blocks of partitions, and their null model."""
