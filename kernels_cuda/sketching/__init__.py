"""The CUDA code for a sketch's samples and queries."""
