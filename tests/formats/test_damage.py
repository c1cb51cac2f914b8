"""Compressed files that are damaged, and files of other programs."""

import bz2
import io
import json
import lzma
import pickle
import sqlite3
import tarfile
import zipfile
from contextlib import closing, suppress

import numpy as np
import pyarrow.feather
import pytest
import scipy.io
import scipy.sparse

import gpusparse as gs
from gpusparse.formats import printing

from ..oracles import assert_same, by_label

GRAPH = gs.generators.random_digraph(30, 120, weights="integer")
MATRIX = np.array([[0, 3, 0], [1, 0, 7], [2, 0, 0]])
ARCS = {(0, 1): 3, (1, 0): 1, (1, 2): 7, (2, 0): 2}


def zipped(**members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def written(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def read(data, **options):
    return gs.read(io.BytesIO(data), **options)


@pytest.mark.parametrize("suffix", ["gz", "bz2", "xz", "zst"])
def test_no_flipped_bit_and_no_lost_end_gives_another_graph(suffix, tmp_path, monkeypatch):
    """A few bits, such as gzip's time, hold nothing of the content."""
    monkeypatch.setattr(printing, "CHUNK_LINES", 40)
    GRAPH.write(tmp_path / f"g.csv.{suffix}")
    data = (tmp_path / f"g.csv.{suffix}").read_bytes()
    assert_same(read(data), GRAPH)
    harmless = 0
    for bit in range(8 * len(data)):
        flipped = bytearray(data)
        flipped[bit // 8] ^= 1 << bit % 8
        with suppress(gs.InputError):
            assert_same(read(flipped), GRAPH)
            harmless += 1
    assert harmless < 80
    for length in range(6, len(data)):
        with pytest.raises(gs.InputError):
            read(data[:length])


@pytest.mark.parametrize("compress", [bz2.compress, lzma.compress])
def test_every_stream_of_a_file_counts(compress):
    first, second = compress(b"0 1\n1 2\n"), compress(b"2 3\n")
    assert read(first + second).m == read(first + bytes(8) + second + bytes(4)).m == 3
    for at in (0, 5, len(second) // 2):
        damaged = second[:at] + bytes([second[at] ^ 4]) + second[at + 1 :]
        with pytest.raises(gs.InputError, match="damaged or cut short"):
            read(first + damaged)


@pytest.mark.parametrize(
    "data",
    [
        *(
            written(lambda file, kind=kind: np.save(file, MATRIX.astype(kind)))
            for kind in ("u1", "f2", ">f8")
        ),
        written(lambda file: np.save(file, np.asfortranarray(MATRIX))),
        written(lambda file: np.savez_compressed(file, MATRIX)),
        written(lambda file: scipy.io.savemat(file, {"W": MATRIX, "sizes": [1, 2, 3], "year": 2020})),
        written(lambda file: scipy.io.savemat(file, {"P": {"A": scipy.sparse.csc_array(1.0 * MATRIX)}})),
        zipped(**{"d/": "", "d/g.csv": "u,v,w\n0,1,3\n1,0,1\n1,2,7\n2,0,2\n", "__MACOSX/d/._g.csv": "x"}),
    ],
    ids=range(8),
)
def test_arrays_and_archives_of_one_table(data):
    assert by_label(read(data)) == ARCS


def test_the_name_inside_an_archive_tells_the_format():
    assert by_label(read(zipped(**{"g.adjlist": "1 2 3\n2 3 1\n"}))).keys() == {
        (1, 2),
        (1, 3),
        (2, 3),
        (2, 1),
    }


def test_an_array_is_an_adjacency_matrix_only_if_square():
    assert by_label(read(written(lambda file: np.save(file, MATRIX)), format="adjacency")) == ARCS
    with pytest.raises(gs.InputError, match="not square: 2 by 3"):
        read(written(lambda file: np.save(file, MATRIX[:2])))


def tarred(file):
    with tarfile.open(fileobj=file, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("edges.txt"))


def database():
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.execute("create table edges (u, v)")
        return connection.serialize()


@pytest.mark.parametrize(
    ("data", "says"),
    [
        (zipped(**{"[Content_Types].xml": "", "xl/workbook.xml": ""}), "spreadsheet; save the table as CSV"),
        (zipped(a="0 1", b="1 2"), "archive; unpack"),
        (written(tarred), "archive; unpack"),
        (b"MATLAB 7.3 MAT-file" + bytes(500), "MATLAB"),
        (b"\x89HDF\r\n\x1a\n" + bytes(99), "HDF5"),
        (pickle.dumps(ARCS), "pickle"),
        (written(lambda file: pyarrow.feather.write_feather(GRAPH.to_dataframe("arrow"), file)), "Feather"),
        (database(), "SQLite"),
        (np.array([1, 32, 2, 10, 2, 32, 3, 10], "<i2").tobytes(), "not text"),
        (np.arange(40, dtype="<i4").tobytes(), "not text"),
        (json.dumps({"nodes": [1, 2], "links": [[1, 2]]}, indent=1).encode(), "JSON"),
        (b"[[0, 1], [1, 2]]", "JSON"),
        (b'{"source": 0, "target": 1}\n{"source": 1, "target": 2}\n', "JSON"),
        (b"% Trees\n@RELATION t\n@ATTRIBUTE x REAL\n@DATA\n1\n", "ARFF"),
        (b"digraph G {\n a -> b;\n}\n", "DOT"),
        (b"('a', 'b', 2)\n('b', 'c', 3)\n", r"\('a'.* tuples"),
        (b"{4 5}\n{5 6}\n", "tuples"),
        (b"[(4, 5), (5, 6)]", "tuples"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_foreign_file_is_refused_by_its_name(data, says):
    with pytest.raises(gs.InputError, match=says):
        read(data)


@pytest.mark.parametrize(
    "text",
    ["(0, 0)\t(0, 1)\n(0, 1)\t(1, 1)\n", "graph tree\ntree leaf\n", "MATLAB R\nR S\n", "{a} {b}\n{b} {c}\n"],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le"])
def test_text_that_starts_alike_is_read(text, encoding):
    assert read(text.encode(encoding)).m == 2
