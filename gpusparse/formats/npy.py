"""NumPy's .npy files."""

import io

import numpy as np

from ..arrays import Array
from .sources.source import Source

NPY_MAGIC = b"\x93NUMPY"


def npy_array(source: Source) -> Array:
    """Return a view of the file's array. Nothing is unpickled, or allocated for a declared shape."""
    try:
        stream = io.BytesIO(source.data)
        version = np.lib.format.read_magic(stream)
        header = (
            np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
        )
        shape, fortran, dtype = header(stream)
        return np.frombuffer(source.data, dtype, offset=stream.tell()).reshape(
            shape, order="F" if fortran else "C"
        )
    except Exception as error:  # NumPy's header parser lets tokenizer and syntax errors through.
        raise source.error(f"this is not a whole .npy array of numbers ({error})") from None
