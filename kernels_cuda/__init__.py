"""The backend primitives as CUDA kernels, with thin CuPy launchers. Importing this loads nothing."""
