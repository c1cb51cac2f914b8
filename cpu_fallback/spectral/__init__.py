"""The CPU code for Laplacian solves and Lanczos iteration."""
