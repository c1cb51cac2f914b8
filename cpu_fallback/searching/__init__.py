"""The CPU code for annealing and local search."""
