"""Small files that would cost much to read are refused by name, within a cap on memory and time."""

import bz2
import gzip
import io
import subprocess
import sys

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import gpusparse as gs
from gpusparse.formats.sources import compression

CAPPED = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (10, 10))
from gpusparse.cli import main
main()
"""
BANNER = b"%%MatrixMarket matrix coordinate pattern general\n"
COSTLY = {  # Compressed streams may be joined end to end.
    "wide rows": (lambda: gzip.compress((b"1," * 999_999 + b"1\n") * 2), "more fields than the limit"),
    "a line of fields": (lambda: b"1 " * (30 * 2**20), "more fields than the limit"),
    "that line under counts": (lambda: b"1 2\n" + b"1 " * (30 * 2**20), "more fields than the limit"),
    "blank lines": (lambda: gzip.compress(b"\n" * 10**7) * 20, "blank lines"),
    "a long line": (lambda: bz2.compress(b"a" * 2**24) * 256, "line is longer than the limit"),
    "a padded header": (
        lambda: (
            bz2.compress(BANNER)
            + bz2.compress(b"%\n" * 2**20) * 32
            + bz2.compress(b"500000000 500000000 0\n")
        ),
        "500,000,000 vertices are declared",
    ),
}


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are those of Linux")
@pytest.mark.parametrize("case", COSTLY)
@pytest.mark.slow
def test_costly_files(tmp_path, case, monkeypatch):
    make, cause = COSTLY[case]
    (tmp_path / "input").write_bytes(make())
    monkeypatch.delenv("GPUSPARSE_COMPILE")
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, "info", tmp_path / "input"], capture_output=True, text=True
    )
    assert done.returncode == 2 and cause in done.stderr, done.stderr


def test_the_limit_on_expansion(monkeypatch):
    data = bz2.compress(b"1 2\n" * 10**6)
    assert gs.read(io.BytesIO(data)).total_weight == 10**6
    monkeypatch.setattr(compression, "ALWAYS_ALLOWED_BYTES", 10**6)
    with pytest.raises(gs.InputError, match="expands past the limit"):
        gs.read(io.BytesIO(data))


def test_a_lack_of_memory_is_not_called_damage(tmp_path, monkeypatch):
    def fail(*_, **__):
        raise pa.ArrowMemoryError

    monkeypatch.setattr(gzip.GzipFile, "read", fail)
    monkeypatch.setattr(pq, "ParquetFile", fail)
    monkeypatch.setattr(pq, "read_table", fail)
    for name in ("g.csv.gz", "g.parquet"):
        gs.Graph.from_edges([0], [1]).write(tmp_path / name)
        with pytest.raises(MemoryError):
            gs.read(tmp_path / name)


@pytest.mark.parametrize(
    "read", [gs.read, lambda path: gs.dask.cut_values(path, [1, 0, 0])], ids=["one", "dask"]
)
def test_the_page_checksums_of_parquet_are_verified(tmp_path, read):
    path, rows = tmp_path / "g.parquet", pa.table({"source": [0, 1], "target": [1, 2], "weight": [0x5151, 3]})
    plain = {"compression": "none", "use_dictionary": False, "write_statistics": False}
    pq.write_table(rows, path, write_page_checksum=True, **plain)
    read(path)
    path.write_bytes(path.read_bytes().replace(b"QQ\0", b"QR\0"))
    with pytest.raises(gs.InputError, match=r"(?i)checksum"):
        read(path)
