"""The CUDA code for the primitives that several features share."""
