"""The array functions that algorithms may call."""

import numpy as np


class Namespace:
    """Stands for NumPy or CuPy in annotations, so that calls through `Backend.xp` are checked.

    It lists the functions in use. Any other that both libraries have may be added.
    """

    absolute = np.absolute
    add = np.add
    arange = np.arange
    argsort = np.argsort
    asarray = np.asarray
    clip = np.clip
    concatenate = np.concatenate
    cumsum = np.cumsum
    empty = np.empty
    exp = np.exp
    flatnonzero = np.flatnonzero
    full = np.full
    maximum = np.maximum
    minimum = np.minimum
    multiply = np.multiply
    ones = np.ones
    searchsorted = np.searchsorted
    sort = np.sort
    sqrt = np.sqrt
    stack = np.stack
    where = np.where
    zeros = np.zeros
