"""What the Numba kernels are built with: the decorators, their cache, and vector instructions."""
