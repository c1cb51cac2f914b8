"""The CUDA code for kernel graphs."""
