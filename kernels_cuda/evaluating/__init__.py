"""The CUDA code for cut values."""
