"""Laplacian products, solves and bounds."""
