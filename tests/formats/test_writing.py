import csv
import io
import warnings

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings, strategies as st

import gpusparse as gs

from ..oracles import assert_same, by_label, graphs

TEXT = st.text(
    st.sampled_from(list("ab07 ,;\t\"'\n\r#%=+-@é|.\xa0")), min_size=1, max_size=5
) | st.sampled_from(["NA", "source", "target", "1.0"])
LABELS = [TEXT, st.integers(-(2**63), 2**63 - 1), st.integers(0, 2**80), st.tuples(st.integers(0, 9), TEXT)]


@pytest.mark.parametrize("suffix", ["txt", "csv", "tsv.zst", "parquet", "mtx.gz", "max", "graph", "gsp"])
@pytest.mark.filterwarnings("ignore:.*(look alike|may be a missing end):gpusparse.FormatWarning")
@settings(max_examples=120)
@given(g=graphs(7), data=st.data())
def test_round_trips_are_exact_or_say_why_not(tmp_path, suffix, g, data):
    kind = data.draw(st.sampled_from([None, *LABELS]))
    labels = None if kind is None else data.draw(st.lists(kind, min_size=g.n, max_size=g.n, unique=True))
    src, dst, weight = g.edges()
    weight = weight * (src != dst) if suffix == "graph" else weight
    g, path = gs.Graph.from_edges(src, dst, weight, g.n, g.directed, labels=labels), tmp_path / f"g.{suffix}"
    if suffix == "graph" and (g.directed or (weight % 1).any()):
        with pytest.raises(gs.InputError, match="METIS cannot hold"):
            g.write(path)
        return
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        g.write(path)
    h = gs.read(path)
    if not told:
        assert_same(h, g)
        return
    assert suffix[:3] in ("csv", "tsv") and "order and types" in str(told[0].message)
    assert (h.n, h.directed, sorted(h.edges()[2])) == (g.n, g.directed, sorted(g.edges()[2]))
    if kind is TEXT and isinstance(h.labels[0], str):
        assert by_label(h) == by_label(g)


def test_labels_do_not_become_formulas(tmp_path):
    g = gs.Graph.from_edges([0, 1], [1, 2], labels=["=1+1", "@x", 'a,"b"\nc'])
    g.write(tmp_path / "g.csv")
    with open(tmp_path / "g.csv", newline="") as file:
        assert list(csv.reader(file))[1:] == [["'=1+1", "'@x", "1"], ["'@x", 'a,"b"\nc', "1"]]
    assert_same(gs.read(tmp_path / "g.csv"), g)


@pytest.mark.parametrize("directed", [True, False])
def test_scipy_reads_our_matrix_market(tmp_path, directed):
    g = gs.generators.random_digraph(20, 60, weights="log", directed=directed)
    g.write(tmp_path / "g.mtx")
    assert (scipy.io.mmread(tmp_path / "g.mtx").toarray() == g.to_scipy().toarray()).all()


@pytest.mark.parametrize("suffix", ["txt", "csv", "parquet", "mtx", "max", "gsp"])
def test_integers_past_2_53_survive(tmp_path, suffix):
    g = gs.Graph.from_edges([0, 1], [1, 2], [2**62 + 1, 3])
    g.write(tmp_path / f"g.{suffix}")
    assert gs.read(tmp_path / f"g.{suffix}").edges()[2].tolist() == [2**62 + 1, 3]


def test_a_refused_write_leaves_nothing(tmp_path):
    g = gs.Graph.from_edges([0], [0], directed=False)
    for name, message in (
        ("g.graph", "loops"),
        ("g.xyz", "names no format"),
        ("missing/g.csv", "does not exist"),
    ):
        with pytest.raises(gs.InputError, match=message):
            g.write(tmp_path / name)
    assert not list(tmp_path.iterdir())


CITIES = gs.Graph.from_edges([0, 1, 2], [1, 2, 3], labels=["Bonn", "New York", "Oslo", "Rome"])


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("Bonn,New York\nRome\n", {}, ["1100", "0001"]),
        ("New York\nRome\n", {}, ["0101"]),
        ("Bonn\nRome\n", {"format": "sets"}, ["1000", "0001"]),
        ("1100\n0001\n", {}, ["1100", "0001"]),
        ("1100\n", {"bit_order": "right"}, ["0011"]),
        ("\ufeff1\r\n0\r\n0\r\n1\r\n", {}, ["1001"]),
        ("1 -1 -1 +1\n-1 -1 -1 -1\n", {}, ["1001", "0000"]),
        ("% three blocks\n2\n0\n2\n1\n", {}, ["0100", "0001", "1010"]),
        ("city;zone\nRome;south\nBonn;north\nOslo;north\nNew York;west\n", {}, ["1010", "0001", "0100"]),
        (npy(np.array([[1, 0, 1, 0]], order="F")), {}, ["1010"]),
    ],
)
def test_cut_files(content, options, expected):
    cuts = gs.read_cuts(
        io.BytesIO(content if isinstance(content, bytes) else content.encode()), CITIES, **options
    )
    assert ["".join(map(str, mask.astype(int))) for mask in cuts] == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"1\n0\n1\n", "length 3, but the graph has 4"),
        (b"1100\n110\n", "line 2: the bit string has length 3"),
        (b"1 0 1 0\n1 0 2 0\n", "line 2: '2' is not"),
        (b"1 0 1 0\n1 -1 1 1\n", "line 2: both 0 and -1"),
        (b"Bonn\nParis\n", "line 2: unknown label 'Paris'"),
        (npy(np.zeros(5)), "shape"),
        (npy(np.zeros(4))[:-3], "not a whole .npy"),
    ],
)
def test_bad_cut_files(content, message):
    with pytest.raises(gs.InputError, match=message):
        gs.read_cuts(io.BytesIO(content), CITIES)
