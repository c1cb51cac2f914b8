"""gpusparse's CPU primitives: `numpy_backend` is the reference, `numba_backend` the tuned one.

Internal to gpusparse. Flat arrays in, flat arrays out; the caller has checked every argument.
"""
