"""gpusparse's CPU code. Flat arrays in, flat arrays out; the caller has checked every argument.

`reference` has every data-parallel primitive in NumPy, `tuned` the same names in Numba, and `sequential` the
steps that have no parallel form. Importing this package, or `reference`, does not import Numba.
"""
