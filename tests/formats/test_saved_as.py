"""Files as spreadsheets and people save them: read rightly, or refused with the cause."""

import io
import unicodedata

import numpy as np
import pytest

import gpusparse as gs

from ..oracles import assert_same
from .test_neighbours import NAMES, WRITERS

TOWNS = "source,target\nZürich,Bern\nBern,Basel\nBasel,Genève\n"


def read(text, **options):
    return gs.read(io.StringIO(text), **options)


def cuts(text):
    return gs.read_cuts(io.StringIO(text), read(TOWNS)).to_masks().astype(int).tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2,3\n#N/A,2,5\n2,3,1\n", "line 2: #N/A is a spreadsheet's error value"),
        ("target,weight\na,1.5\nb,2\n", "choose the ends"),
        ("C,B,A,\n2,1.5,0,A\n4,0,3,B\n0,6,0,C\n", "choose the ends"),
        (",A,B,C\n,kg,kg,kg\nA,0,1,2\nB,3,0,4\nC,0,6,0\n", "line 2: the row has no label"),
        ("My graph\n%%MatrixMarket matrix coordinate real general\n3 3 1\n1 2 1\n", "banner must come first"),
    ],
)
def test_doubtful_graphs_are_refused(text, message):
    with pytest.raises(gs.InputError, match=message):
        read(text)


def test_a_matrix_header_may_differ_in_case():
    g = read(",b,a,c\nA,1,0,2\nB,0,3,4\nC,6,0,0\n")
    assert g.labels.tolist() == ["A", "B", "C"]
    assert g.to_scipy().toarray().tolist() == [[0, 1, 2], [3, 0, 4], [0, 6, 0]]


def test_names_that_only_look_alike_are_told():
    with pytest.warns(gs.FormatWarning, match="look alike"):
        assert read(TOWNS + unicodedata.normalize("NFD", "Genève,Bern\n")).n == 5


@pytest.mark.parametrize(
    "text",
    [
        "1e+00,0e+00,0.00,1.000\n0,1,1,0\n",
        "sep=;\n1;0;0;1\n0;1;1;0\n",
        unicodedata.normalize("NFD", "Basel,Zürich\nGenève,Bern\n"),
        "Block,Remark,Node\n1,,Zürich\n2,lake,Genève\n2.0,,Bern\n1,,Basel\n",
    ],
)
def test_forms_of_the_same_cuts(text):
    assert cuts(text) == [[1, 0, 0, 1], [0, 1, 1, 0]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("#DIV/0!,0,0,1\n0,1,1,0\n", "line 1: #DIV/0!"),
        ("node,block\nZürich,NaN\nGenève,2\nBern,2\nBasel,1\n", "line 2: 'NaN' is not a block number"),
        ("node,block\nZürich,a\nGenève,\nBern,b\nBasel,a\n", "line 3: the block is missing"),
    ],
)
def test_doubtful_cuts_are_refused(text, message):
    with pytest.raises(gs.InputError, match=message):
        cuts(text)


LINES = {
    "csv": ["from,to,trips", "p,q,2", "q,r,1", "r,p,3"],
    "bare": ["p q 2", "q r 1", "r p 3"],
    "pajek": ["*Vertices 3", ' 1 "p"', ' 2 "q"', ' 3 "r"', "*Arcs", " 1 2 2", " 2 3", " 3 1 3"],
    "dimacs": ["c roads", "p sp 3 3", "a 1 2 2", "a 2 3 1", "a 3 1 3"],
    "metis": ["4 3 1", "2 2 4 3", "1 2 4 1", "", "1 3 2 1"],
}


@pytest.mark.parametrize("lines", LINES.values(), ids=LINES)
def test_any_mixture_of_line_ends(lines):
    expected = read("\n".join(lines))
    assert expected.total_weight == 6
    random = np.random.default_rng(0)
    for _ in range(40):
        ends = random.choice(["\r", "\n", "\r\n"], len(lines))
        if "" in lines:  # Else a return and the next line's feed would be one end.
            ends[2:4] = "\r\n"
        assert_same(read("".join(map(str.__add__, lines, ends))), expected)


def test_returns_that_end_no_line():
    assert read('"a\rb",c,2\rc,d,3\n').labels.tolist() == ["a\rb", "c", "d"]
    assert read("a,b\r,2\nb,c\r,3\n").total_weight == 5
    assert read("a,b,2\r\r\nb,c,3\r\r\n").total_weight == 5
    assert read('a,5" disk,2\rb,3" disk,3\n').total_weight == 5
    assert cuts("Basel,Zürich\rGenève,Bern\n") == [[1, 0, 0, 1], [0, 1, 1, 0]]


def as_a_sheet(text):
    """Pasted into cells at its blanks, and saved with tabs: rows are padded, and quotes are tripled."""
    rows = [line.replace('"', '"""').split() for line in text.splitlines()]
    width = max(map(len, rows))
    return "".join("\t".join(row + [""] * (width - len(row))) + "\r\n" for row in rows).encode()


SAVED = {
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR and a last LF": lambda text: text.rstrip("\n").replace("\n", "\r").encode() + b"\n",
    "Notepad's UTF-8": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "Notepad's Unicode": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "a sheet": as_a_sheet,
}
OWN_WRITERS = ("csv", "txt", "mtx", "dimacs", "metis")
MARKED_UP = ("graphml", "gexf", "gml", "edgelist", "tntp")  # Nobody splits these at their blanks.


@pytest.mark.parametrize("suffix", [*WRITERS, *OWN_WRITERS])
def test_each_readers_sample_as_windows_and_spreadsheets_save_it(tmp_path, suffix):
    path = tmp_path / f"g.{suffix}"
    edges = [0, 0, 1, 2], [1, 2, 3, 3], [2, 1500, 3, 4]
    if suffix in OWN_WRITERS:
        gs.Graph.from_edges(*edges, directed=False, labels=range(1, 5)).write(path)
    else:
        WRITERS[suffix][0](gs.Graph.from_edges(*edges, labels=NAMES[:4]).to_networkx(), path)
    text = path.read_text("utf-8").replace("Ann 0.0", '"Ann" 0.0')
    expected = gs.read(path)
    assert expected.m == 4
    for name, save in SAVED.items():
        if name != "a sheet" or suffix not in MARKED_UP:
            path.write_bytes(save(text))
            assert_same(gs.read(path), expected)
