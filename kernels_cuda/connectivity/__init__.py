"""The CUDA code for components, cores and strengths."""
