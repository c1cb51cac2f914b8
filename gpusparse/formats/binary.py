"""Parquet tables and SciPy's .npz matrices."""

import io
import zipfile
import zlib

import numpy as np
import pyarrow as pa

from ..errors import InputError
from .arrow_tables import parse_table
from .listing import Parsed
from .parsed import Options, declared_size
from .source import Source, arrow_reader


def read_parquet(source: Source, options: Options) -> Parsed:
    import pyarrow.parquet

    try:
        return parse_table(pyarrow.parquet.ParquetFile(arrow_reader(source.data)).read(), options)
    except InputError as error:
        raise source.error(str(error)) from None
    except (pa.ArrowException, OSError, ValueError) as error:
        raise source.error(f"this is not a whole Parquet file ({error})") from None


def read_npz(source: Source, options: Options) -> Parsed:
    import scipy.sparse

    try:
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
        raise source.error(
            f"this is not a matrix from scipy.sparse.save_npz ({error}); "
            "unpack other archives, and save spreadsheets as CSV"
        ) from None
    return Parsed(entries.row, entries.col, entries.data, np.arange(rows), matrix=True)
