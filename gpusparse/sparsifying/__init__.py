"""Cut sparsifiers: the paper's Algorithm 2, and the budget mode."""
