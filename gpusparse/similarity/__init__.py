"""Graphs whose weights are a similarity kernel of points, and which are never held."""
