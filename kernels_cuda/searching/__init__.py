"""The CUDA code for annealing and local search."""
