"""Parquet tables."""

import json
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ..labels import encode_label
from ..listing import Listing, Parsed
from ..options import Options
from ..printing import distinct_texts
from ..sources.source import Source, arrow_reader
from .arrow_tables import METADATA
from .typed_matrices import parse_arrow

PARQUET_MAGIC = b"PAR1\x15"  # It includes the byte that follows, since text may start with PAR1 too.


def parquet_table(source: Source) -> pa.Table:
    import pyarrow.parquet

    try:
        return pyarrow.parquet.ParquetFile(arrow_reader(source.data), page_checksum_verification=True).read()
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise _damaged(source, error) from None


def _damaged(source: Source, error: Exception) -> InputError:
    return source.error(f"this is not a whole, undamaged Parquet file ({error})")


def read_parquet(source: Source, options: Options) -> Parsed:
    table = parquet_table(source)
    try:
        return parse_arrow(table, options)
    except InputError as error:
        raise source.error(str(error)) from None
    except MemoryError:
        raise
    except (pa.ArrowException, ValueError) as error:
        raise _damaged(source, error) from None


def arrow_table(g: Listing) -> pa.Table:
    src, dst, weight = g.rows()
    labels = g.labels
    notes = dict[str, object](directed=g.directed)
    plain = labels.dtype.kind == "i" or all(isinstance(label, str) for label in labels)
    names = pa.array(labels) if plain else pa.array(distinct_texts(labels.tolist(), str))
    if not plain or not np.greater(labels[1:], labels[:-1]).all():
        notes["labels"] = [encode_label(label) for label in labels]
    columns = {"source": names.take(src), "target": names.take(dst), "weight": weight}
    return pa.table(columns, metadata={METADATA: json.dumps(notes)})


def write_parquet(g: Listing) -> Iterator[bytes]:
    import pyarrow.parquet

    sink = pa.BufferOutputStream()
    pyarrow.parquet.write_table(arrow_table(g), sink, write_page_checksum=True)
    yield sink.getvalue()
