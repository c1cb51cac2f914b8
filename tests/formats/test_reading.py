import bz2
import gc
import gzip
import io
import lzma
import sys
import tracemalloc
import warnings
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pytest
import scipy.io
import scipy.sparse

import gpusparse as gs

from ..oracles import by_label

CLEAN = "source,target,weight\nZoë,NA,1.5\n007,Zoë,2\nNA,007,1234.25\n"
EDGES = {("Zoë", "NA"): 1.5, ("007", "Zoë"): 2, ("NA", "007"): 1234.25}


def read(content, **options):
    return gs.read(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "grouped thousands": CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    "Excel's sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "uneven blanks": CLEAN.replace(",", " \t "),
    "padding": CLEAN.replace(",", " ,  "),
    "capitals": CLEAN.replace("source,target,weight", "SOURCE,Target,WEIGHT"),
    "titles": "Flows in 2020, by region\nSource: a survey,,\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,\n\n"),
    "comments": CLEAN.replace("\n", "\n# a, b, 3\n"),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "quotes": "\n".join(",".join(f'"{field}"' for field in line.split(",")) for line in CLEAN.splitlines()),
    "no header": CLEAN.split("\n", 1)[1],
    "other names": CLEAN.replace("source,target,weight", "giver,taker,euros"),
    "an index and other columns": (
        ",time,weight,to,from\n0,1700000000,1.5,NA,Zoë\n1,1700000001,2,Zoë,007\n2,1700000002,1234.25,007,NA"
    ),
    "a matrix": ",Zoë,NA,007\nNA,0,0,1234.25\nZoë,,1.5,0\n007,2,0.0,0\n",
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
}


@pytest.mark.parametrize("form", SAME)
def test_files_as_people_save_them(form):
    g = read(SAME[form])
    assert by_label(g) == EDGES and g.labels.tolist() == ["007", "NA", "Zoë"]


def test_code_pages():
    with pytest.warns(gs.FormatWarning, match="line 2 is not UTF-8.*encoding="):
        assert by_label(read(CLEAN.encode("cp1252"))) == EDGES
    russian = "from,to\nМосква,Тверь\n".encode("cp1251")
    with pytest.raises(gs.InputError, match=r"line 2.*encoding="):
        read(russian)
    assert read(russian, encoding="cp1251").labels.tolist() == ["Москва", "Тверь"]


@pytest.mark.parametrize(
    ("content", "options", "labels", "edges", "directed"),
    [
        (
            f"{2**53 + 1} {2**53}\n5 {2**53}",
            {},
            [5, 2**53, 2**53 + 1],
            {(2**53 + 1, 2**53): 1, (5, 2**53): 1},
            True,
        ),
        (f"{2**70} 9\n10 9", {}, [9, 10, 2**70], {(2**70, 9): 1, (10, 9): 1}, True),
        ("8 007\n", {}, ["007", "8"], {("8", "007"): 1}, True),
        ("10.0,2.0\n2.0,3.0", {}, [2, 3, 10], {(10, 2): 1, (2, 3): 1}, True),
        ("u,v,timestamp\n1,2,55\n", {}, [1, 2], {(1, 2): 1}, True),
        ("1,2,1700000000\n", {"weight": False}, [1, 2], {(1, 2): 1}, True),
        ("1 2 0,5\n2 3 4", {}, [1, 2, 3], {(1, 2): 0.5, (2, 3): 4}, True),
        ('a,b,"1,234"\n', {"decimal": "."}, ["a", "b"], {("a", "b"): 1234}, True),
        ("x,y,z,w\n1,2,3,4\n", {"source": "Z", "target": 0, "weight": "y"}, [1, 3], {(3, 1): 2}, True),
        ("from,to\n#tag,b\n", {}, ["#tag", "b"], {("#tag", "b"): 1}, True),
        ("# Undirected graph\n# Nodes: 3 Edges: 1\n0 1\n", {}, [0, 1, 2], {(0, 1): 1}, False),
        ("% sym weighted\n% 1 3 3\n1 3 2 1700000000\n", {}, [1, 2, 3], {(1, 3): 2}, False),
        ("% sym unweighted\n1 2\n", {"directed": True}, [1, 2], {(1, 2): 1, (2, 1): 1}, True),
        ("3 1\n1 2 -4\n", {}, [1, 2, 3], {(1, 2): -4}, False),
        ("4 2 1\n2 7\n1 7 4 2\n\n2 2\n", {}, [1, 2, 3, 4], {(1, 2): 7, (2, 4): 2}, False),
        ("c graph\np edge 3 1\ne 1 3\n", {}, [1, 2, 3], {(1, 3): 1}, False),
        ("0 2 0\n0 0 3\n0 0 0\n", {}, [0, 1, 2], {(0, 1): 2, (1, 2): 3}, True),
        ("0,1\n1,0\n", {"format": "adjacency", "directed": False}, [0, 1], {(0, 1): 1}, False),
        (
            "<NUMBER OF ZONES> 3\n<END OF METADATA>\nOrigin 2\n 1 : 4.5; 2 : 0;\n",
            {},
            [1, 2, 3],
            {(2, 1): 4.5},
            True,
        ),
    ],
)
def test_small_files(content, options, labels, edges, directed):
    g = read(content, **options)
    assert (g.labels.tolist(), g.directed) == (labels, directed)
    assert by_label(g) == {pair if directed else frozenset(pair): weight for pair, weight in edges.items()}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds no edges"),
        ("1 2\n\n# note\n3\n4 5\n", "line 4: expected 2 fields, but found 1"),
        ("a,b,1\nb,c,oops\n", "line 2: the weight 'oops'"),
        ("a,b,NaN\nb,c,1\n", "line 1: the weight 'NaN'"),
        ("from,to,w\na,b,1\nb,c,\n", "line 3: the weight is missing"),
        ("from,to\na,b\n,c\n", "line 3: the source is missing"),
        ('from,to\n"a\nb",c\nd,"e\n', "line 4: a quotation mark"),
        ("1,2,1700000000\n2,3,1700000050\n", "timestamps.*weight="),
        ("from,to,cost,length\n1,2,3,4\n", "'cost', 'length'.*weight="),
        ('a,b,"1,234"\n', "line 1.*decimal="),
        ("a;b;1.234\n", "line 1.*decimal="),
        ("giver,taker\n" + "a,b\nb,c\nc,a\n" * 3, "line 1.*header="),
        ("# Nodes: 3 Edges: 5\n0 1\n1 2\n", "line 1: the header declares 5 edges, but the file has 2"),
        ("% asym unweighted\n% 1 1 1\n1 2\n", "declares 1 vertices, but the file has 2"),
        ("% bip unweighted\n1 1\n", "bipartite"),
        ("3 2\n1 2 1\n", "declares 2 edges"),
        ("3 1\n1 4 1\n", "line 2: vertex 4 is out of range"),
        ("p max 3 2\nn 1 s\na 1 2 5\n", "declares 2 edges"),
        ("%%MatrixMarket matrix coordinate real general\n2 3 0\n", "not square"),
        ("%%MatrixMarket matrix coordinate complex general\n2 2 0\n", "banner"),
        ("4 4\n2 4\n1 3\n2 4\n1 3\n", "both as METIS and as an edge list.*format="),
        (",a,b,c,d,e\na,1,2,3,4,5\n", "not square: 1 rows by 5"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "damaged"),
        (b"\x7fELF\x02\x01\x01\x00 and so on", "not text"),
    ],
)
def test_refusals_give_file_line_and_cause(tmp_path, content, message):
    (tmp_path / "input").write_bytes(content.encode() if isinstance(content, str) else content)
    with pytest.raises(gs.InputError, match=f"input.*{message}"):
        gs.read(tmp_path / "input")


def test_matrices_as_undirected_graphs():
    with pytest.raises(gs.InputError, match="symmetric"):
        read(",a,b\na,0,1\nb,2,0\n", directed=False)
    with pytest.raises(gs.InputError, match="line 2: vertex 1 lists 2, which does not list it back"):
        read("3 1\n2\n3\n\n", format="metis")
    with pytest.warns(gs.FormatWarning, match="both directions"):
        read("1 2\n2 1\n", directed=False)


@pytest.mark.parametrize("n", [10**8, 10**12])
@pytest.mark.parametrize(
    "template",
    [
        "{} 1\n1 2 1\n", "p max {} 1\na 1 2 1\n",
        "%%MatrixMarket matrix coordinate pattern general\n{0} {0} 1\n1 2\n",
        "# Nodes: {} Edges: 1\n1 2\n", "<NUMBER OF ZONES> {}\n<END OF METADATA>\n",
    ],
)  # fmt: skip
def test_a_tiny_file_cannot_declare_an_enormous_graph(template, n):
    read(template.format(5))
    tracemalloc.start()
    with pytest.raises(gs.InputError, match=f"{n:,} vertices are declared"):
        read(template.format(n))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**22


@pytest.mark.parametrize("format", ["csv", "edgelist", "mtx", "parquet"])
def test_pyarrows_threads_are_lent_no_memory_of_pythons(format, tmp_path, monkeypatch):
    """Its threads may let go of their input after `read` returns; here they never do."""
    held, reader = [], pa.BufferReader
    monkeypatch.delenv("GPUSPARSE_COMPILE")  # So that plain rows go to pyarrow too.
    monkeypatch.setattr(pa, "BufferReader", lambda data: held.append(reader(data)) or held[-1])
    gs.Graph.from_edges([0, 1], [1, 2], [1.5, 2]).write(tmp_path / "graph", format)
    data = (tmp_path / "graph").read_bytes()
    before = sys.getrefcount(data)
    assert gs.read(SimpleNamespace(read=lambda: data)).m == 2
    gc.collect()
    assert held and sys.getrefcount(data) == before


def test_the_limit_on_line_length(monkeypatch):
    monkeypatch.setattr("gpusparse.formats.sources.source.MAX_LINE_BYTES", 50)
    with pytest.raises(gs.InputError, match="line 21: the line is longer"):
        read("1 2\n" * 20 + "x" * 60 + " y\n")


def test_what_scipy_writes(tmp_path):
    matrix = scipy.sparse.random_array((9, 9), density=0.4, random_state=0)
    for value in (matrix, matrix + matrix.T):
        scipy.sparse.save_npz(tmp_path / "sparse.npz", value)
        scipy.io.mmwrite(tmp_path / "sparse.mtx", value)
        scipy.io.mmwrite(tmp_path / "dense.mtx", value.toarray())
        np.savetxt(tmp_path / "dense.txt", value.toarray())
        for path in tmp_path.iterdir():
            np.testing.assert_allclose(gs.read(path).to_scipy().toarray(), value.toarray(), rtol=1e-15)


@pytest.mark.parametrize("suffix", ["txt", "csv", "mtx", "graph", "max", "parquet", "csv.gz", "gsp"])
def test_mangled_files_are_read_or_refused_but_never_crash(tmp_path, suffix):
    g = gs.generators.random_digraph(7, 12, weights="integer", directed=False)
    g.write(tmp_path / f"g.{suffix}")
    random, original, refused = np.random.default_rng(0), (tmp_path / f"g.{suffix}").read_bytes(), 0
    pieces = [
        b"",
        b"\n",
        b'"',
        b",",
        b" ",
        b"-",
        b"9" * 25,
        b"\xff",
        b"\0",
        b"e",
        b"\r",
        b"#",
        b"\t",
        b";",
        b"\xc2\xa0",
    ]
    for _ in range(250):
        data = bytearray(original)
        for at in random.integers(len(data), size=random.integers(1, 4)):
            data[at : at + random.choice([0, 1, 3, 999], p=[0.4, 0.4, 0.15, 0.05])] = pieces[
                random.integers(len(pieces))
            ]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", gs.FormatWarning)
                h = read(bytes(data))
            assert np.isfinite(gs.cut_values(h, np.arange(h.n) < 2))
        except gs.InputError as error:
            assert str(error).startswith("the stream")
            refused += 1
    assert refused > 50
