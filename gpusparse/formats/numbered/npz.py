"""SciPy's .npz matrices."""

import io
import zipfile
import zlib

import numpy as np

from ...errors import InputError
from ..listing import Parsed
from ..options import Options, declared_size
from ..sources.source import Source


def read_npz(source: Source, options: Options) -> Parsed:
    import scipy.sparse

    unpacked = 0
    try:
        with zipfile.ZipFile(io.BytesIO(source.data)) as packed:
            unpacked = sum(member.file_size for member in packed.infolist())
        with np.load(io.BytesIO(source.data), allow_pickle=False) as archive:
            rows, columns = map(int, archive["shape"])
        if rows != columns:
            raise source.error(
                f"an adjacency matrix must be square, but this one is not square: {rows:,} by {columns:,}"
            )
        declared_size(source, options, rows, None)
        matrix = scipy.sparse.load_npz(io.BytesIO(source.data))
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
        entries = matrix.tocoo()
    except InputError:
        raise
    except (
        KeyError,
        ValueError,
        TypeError,
        OSError,
        EOFError,
        RuntimeError,
        MemoryError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        if isinstance(error, MemoryError) and unpacked > 2**24:  # Else a header claims more than there is.
            raise
        raise source.error(
            f"this is not a matrix from scipy.sparse.save_npz ({error}); "
            "unpack other archives, and save spreadsheets as CSV"
        ) from None
    return Parsed(entries.row, entries.col, entries.data, np.arange(rows), matrix=True)
