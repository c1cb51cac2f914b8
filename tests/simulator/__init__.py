"""Real CuPy and real NVRTC, on the CPU. README.md beside this file explains how."""
