"""Cuts and partitions, from files and from bit strings."""
