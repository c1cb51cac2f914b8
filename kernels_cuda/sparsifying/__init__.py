"""The CUDA code for sparsifiers."""
