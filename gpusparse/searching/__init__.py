"""Find cuts: by climbing, by annealing, and the exact minimum."""
