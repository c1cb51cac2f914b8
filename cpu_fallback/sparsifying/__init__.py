"""The CPU code for sparsifiers."""
