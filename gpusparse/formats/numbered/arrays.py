"""Adjacency matrices that NumPy, SciPy or MATLAB has saved."""

import io
import zipfile

import numpy as np

from ...arrays import Array
from ..listing import Parsed, precision_of
from ..npy import npy_array
from ..options import Options, declared_size, require_square
from ..sources.source import Source


def _entries(source: Source, options: Options, matrix: Array) -> Parsed:
    if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
        raise source.error(f"expected a matrix of numbers, not {matrix.dtype} in the shape {matrix.shape}")
    n = declared_size(source, options, require_square(source, *matrix.shape), None)
    sparse = matrix.tocoo() if hasattr(matrix, "tocoo") else None
    rows, columns = matrix.nonzero() if sparse is None else sparse.coords
    weight = matrix[rows, columns] if sparse is None else sparse.data
    return Parsed(rows, columns, weight, np.arange(n), matrix=True, precision=precision_of(matrix.dtype))


def read_npy(source: Source, options: Options) -> Parsed:
    return _entries(source, options, npy_array(source))


def read_npz(source: Source, options: Options) -> Parsed:
    import scipy.sparse

    if b"shape.npy" not in source.data:
        source.decode(None)  # It names the kind of archive, and refuses it.
    unpacked = 0
    try:
        unpacked = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(source.data)).infolist())
        matrix = scipy.sparse.load_npz(io.BytesIO(source.data))
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
    except Exception as error:  # NumPy, SciPy and zipfile raise errors of many kinds.
        if isinstance(error, MemoryError) and unpacked > 2**24:  # Else a header claims more than there is.
            raise
        raise source.error(f"this is not a matrix from scipy.sparse.save_npz ({error})") from None
    return _entries(source, options, matrix)


def read_mat(source: Source, options: Options) -> Parsed:
    """Read the variable that `weight` names, or else the only square matrix. A struct may hold it."""
    import scipy.io

    try:
        variables = scipy.io.loadmat(io.BytesIO(source.data), simplify_cells=True)
    except Exception as error:  # SciPy's parser raises errors of many kinds.
        raise source.error(f"this is not a whole, undamaged MATLAB file ({error})") from None
    for struct in [value for value in variables.values() if isinstance(value, dict)]:
        variables = struct | variables
    shapes = {name: value.shape for name, value in variables.items() if getattr(value, "ndim", 0) == 2}
    squares = [name for name, (rows, columns) in shapes.items() if rows == columns]
    chosen = [name for name in squares if name == options.weight or not isinstance(options.weight, str)]
    if len(chosen) != 1:
        raise source.error(f"this MATLAB file has the square matrices {squares}; weight= (--weight) chooses")
    return _entries(source, options, variables[chosen[0]])
