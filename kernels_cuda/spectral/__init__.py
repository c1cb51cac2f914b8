"""The CUDA code for Laplacian solves and Lanczos iteration."""
