"""The formats of other tools, as those tools write them, and mangled."""

import io
import warnings

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import gpusparse as gs

from ..oracles import assert_same, by_label, graphs

NAMES = ["Ann", "b&<c>", "Zoë", "x_1", "né", "O'Neil", "g.7", "Ω"]


def write_tgf(graph, path):
    number = {name: i + 1 for i, name in enumerate(graph)}
    edges = [f"{number[u]} {number[v]} {w!r}" for u, v, w in graph.edges(data="weight")]
    path.write_text("\n".join([*(f"{i} {name}" for name, i in number.items()), "#", *edges, ""]), "utf-8")


def write_sif(graph, path):
    lines = ["\t".join([u, *["pp"] * bool(graph[u]), *graph[u]]) for u in graph]
    path.write_text("\n".join([*lines, ""]), "utf-8")


def write_links(graph, path):
    number = {name: i + 1 for i, name in enumerate(graph)}
    head = f"<NUMBER OF NODES> {len(graph)}\n<NUMBER OF LINKS> {len(graph.edges)}\n<END OF METADATA>\n"
    rows = [f"\t{number[u]}\t{number[v]}\t{w!r}\t2\t;\n" for u, v, w in graph.edges(data="weight")]
    path.write_text(head + "~\tinit_node\tterm_node\tcapacity\tlength\t;\n" + "".join(rows))


WRITERS = {  # And what each format holds beside the edges.
    "graphml": (nx.write_graphml, {"direction", "weights", "isolated"}),
    "gexf": (nx.write_gexf, {"direction", "weights", "isolated"}),
    "gml": (nx.write_gml, {"direction", "weights", "isolated"}),
    "net": (nx.write_pajek, {"direction", "weights", "isolated"}),
    "edgelist": (nx.write_edgelist, {"weights"}),
    "adjlist": (nx.write_adjlist, {"isolated"}),
    "tgf": (write_tgf, {"weights", "isolated"}),
    "sif": (write_sif, {"isolated"}),
    "tntp": (write_links, {"weights", "isolated", "numbers"}),
}


@pytest.mark.parametrize("suffix", WRITERS)
@settings(max_examples=40)
@given(graphs(smallest=2).filter(lambda g: g.m), st.booleans())
def test_what_other_tools_write(tmp_path, suffix, g, named):
    (write, holds), (src, dst, weight) = WRITERS[suffix], g.edges()
    labels = range(1, g.n + 1) if "numbers" in holds else NAMES[: g.n] if named or suffix == "sif" else None
    weight, directed = weight if "weights" in holds else None, g.directed or "direction" not in holds
    g = gs.Graph.from_edges(src, dst, weight, g.n, directed, labels=labels)
    write(g.to_networkx(), tmp_path / f"g.{suffix}")
    h = gs.read(tmp_path / f"g.{suffix}")
    assert by_label(h) == by_label(g) and h.directed == directed
    assert "isolated" not in holds or set(h.labels.tolist()) == set(g.labels.tolist())


@given(graphs(), st.sampled_from([None, NAMES, [3, "3", (1, 2), "", " a\x01", 2.5, -1, "n0"]]))
def test_graphml_comes_back_whole_and_networkx_reads_it(tmp_path, g, names):
    g = gs.Graph.from_edges(*g.edges(), g.n, g.directed, labels=names and names[: g.n])
    g.write(tmp_path / "g.graphml")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*look alike")
        assert_same(gs.read(tmp_path / "g.graphml"), g)
    theirs = gs.Graph.from_networkx(
        nx.convert_node_labels_to_integers(nx.read_graphml(tmp_path / "g.graphml"))
    )
    assert_same(theirs, gs.Graph.from_edges(*g.edges(), g.n, g.directed))


@pytest.mark.parametrize(
    ("text", "n", "directed", "edges"),
    [
        ("*Vertices 4\n*Edges\n1 2 3\n2 3\n", 4, False, {(1, 2): 3, (2, 3): 1}),
        ("*vertices 3\n*Arcslist\n1 2 3\n3 1\n", 3, True, {(1, 2): 1, (1, 3): 1, (3, 1): 1}),
        (
            '*Vertices 2\n1 "a b" 0.1 0.2\n2 "c"\n*Matrix\n0 2\n5 0\n',
            2,
            True,
            {("a b", "c"): 2, ("c", "a b"): 5},
        ),
        (
            'Creator "igraph"\ngraph [ node [ id 0 name "a" ] node [ id 1 name "b" ]\n'
            "edge [ source 1 target 0 value 2.5 ] ]",
            2,
            False,
            {("a", "b"): 2.5},
        ),
        ("3 2\n0 1 -1\n1 2 4\n", 3, False, {(0, 1): -1, (1, 2): 4}),
        ("p edge 3 2\ne 0 1\ne 2 0\n", 3, False, {(0, 1): 1, (0, 2): 1}),
        ("%%MatrixMarket matrix coordinate unsigned-integer general\n2 2 1\n1 2 9\n", 2, True, {(1, 2): 9}),
        (
            "%%MatrixMarket matrix coordinate real skew-symmetric\n2 2 1\n2 1 4\n",
            2,
            True,
            {(2, 1): 4, (1, 2): -4},
        ),
        (
            "<NUMBER OF ZONES> 2\n<TOTAL OD FLOW> 1.23457e+006\n<END OF METADATA>\nOrigin 1\n2 : 1234567;\n",
            2,
            True,
            {(1, 2): 1234567},
        ),
    ],
)
def test_dialects(text, n, directed, edges):
    g = gs.read(io.StringIO(text))
    assert (g.n, g.directed) == (n, directed)
    assert by_label(g) == {pair if directed else frozenset(pair): weight for pair, weight in edges.items()}


@pytest.mark.parametrize(
    ("format", "text"), [("sif", "a pp b\nb pp\n"), ("pajek", "*Vertices 2\n*Arcs\n1 2\n2\n")]
)
def test_an_edge_that_lacks_its_target(format, text):
    with pytest.raises(gs.InputError, match="target is missing"):
        gs.read(io.StringIO(text), format)
    with pytest.warns(gs.FormatWarning, match="1 row"):
        assert gs.read(io.StringIO(text), format, drop_missing=True).m == 1


@pytest.mark.parametrize("root", ["graphml", "gexf"])
@pytest.mark.parametrize("entity", ['"ha"', 'SYSTEM "{}"'], ids=["inner", "file"])
def test_xml_expands_no_entities(tmp_path, root, entity):
    (tmp_path / "other").write_text("private")
    declared = f"<!DOCTYPE {root} [<!ENTITY x {entity.format((tmp_path / 'other').as_uri())}>]>"
    with pytest.raises(gs.InputError, match=r"(?i)entit") as refusal:
        gs.read(io.StringIO(f'{declared}<{root}><graph><node id="a">&x;</node></graph></{root}>'))
    assert "private" not in str(refusal.value)


PIECES = [
    b"",
    b"\n",
    b'"',
    b" ",
    b"-",
    b"9" * 25,
    b"\xff",
    b"\0",
    b"<",
    b">",
    b"[",
    b"]",
    b"{",
    b"*",
    b"#",
    b"&",
]
PIECES += [b"\t", b"nan", b"\xc2\xa0", b"'", b"/", b";"]


def mangled(original, count):
    """Bytes changed, and lines lost, doubled or swapped."""
    random = np.random.default_rng(0)
    for turn in range(count):
        lines = original.splitlines(keepends=True)
        first, second = random.integers(len(lines), size=2)
        lines[first], lines[second] = (
            (lines[second], lines[first] * (turn % 3)) if turn % 2 else (lines[first], lines[second])
        )
        data = bytearray(b"".join(lines))
        for at in random.integers(len(data) + 1, size=random.integers(3)):
            data[at : at + random.choice([0, 1, 4, 30])] = PIECES[random.integers(len(PIECES))]
        yield io.BytesIO(data)


@pytest.mark.filterwarnings("ignore::gpusparse.FormatWarning")
@pytest.mark.parametrize("suffix", WRITERS)
def test_mangled_files_are_read_or_refused_but_never_crash(tmp_path, suffix):
    g = gs.Graph.from_edges(*gs.generators.random_digraph(5, 8, weights="integer").edges(), labels=NAMES[:5])
    WRITERS[suffix][0](g.to_networkx(), tmp_path / "g")
    outcomes = []
    for stream in mangled((tmp_path / "g").read_bytes(), 300):
        stream.name = f"g.{suffix}"
        try:
            outcomes.append(np.isfinite(gs.read(stream, backend="numpy").total_weight))
        except gs.InputError as error:
            assert str(error).startswith(stream.name)
    assert all(outcomes) and 10 < len(outcomes) < 300
