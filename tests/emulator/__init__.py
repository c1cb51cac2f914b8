"""The CUDA kernels and their launchers, run on the CPU. For tests only."""
