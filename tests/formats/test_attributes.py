"""Weights, names and directions in GraphML, GEXF, GML and SIF are used, or a warning says why not."""

import io

import networkx as nx
import numpy as np
import pytest

import gpusparse as gs

from ..cures.troubles import brief


def read(text, **options):
    return gs.read(io.StringIO(text), **options)


def graphml(keys, body, default="directed"):
    return f"<graphml>{keys}<graph edgedefault='{default}'>{body}</graph></graphml>"


def gexf(body, columns="", default="directed"):
    return f"<gexf><graph defaultedgetype='{default}'>{columns}{body}</graph></gexf>"


def gml(*edges, head="directed 1", nodes="node [id 1] node [id 2] node [id 3]"):
    listed = " ".join(f"edge [source {i} target {i + 1} {rest}]" for i, rest in enumerate(edges, 1))
    return f"graph [ {head} {nodes} {listed} ]"


def data_edges(*contents):
    return "".join(f"<edge source='{i}' target='{i + 1}'>{text}</edge>" for i, text in enumerate(contents, 1))


def column_edges(title, own, values):
    column = f"<attributes class='edge'><attribute id='7' title='{title}'/></attributes>"
    edges = [
        f"<edge source='{i}' target='{i + 1}' {own}>"
        f"<attvalues><attvalue for='7' value='{value}'/></attvalues></edge>"
        for i, value in enumerate(values, 1)
    ]
    return gexf("".join(edges), column)


WEIGHT_KEY = "<key id='w' for='edge' attr.name='weight'/>"
READ = {
    "hexadecimal floats": (
        graphml(WEIGHT_KEY, data_edges("<data key='w'>0x1.4p+3</data>", "<data key='w'>-0X1P-2</data>")),
        "1>2:10 2>3:-0.25",
    ),
    "NumPy's numbers": (gml("weight NP.FLOAT32(2.5)", "weight np.int64(7)"), "1>2:2.5 2>3:7"),
    "a column beside the default weight": (column_edges("WEIGHT", "weight='1.0'", [6, 9]), "1>2:6 2>3:9"),
    "a column called as the weight is": (column_edges("weight", "weight='1'", [6, 9]), "1>2:6 2>3:9"),
    "a year beside the default weight": (column_edges("year", "weight='1.0'", [1999, 2004]), "1>2:1 2>3:1"),
    "a length beside true weights": (column_edges("length", "weight='4'", [6, 9]), "1>2:4 2>3:4"),
    "keys after the graph": (
        graphml("", data_edges("<data key='w'>4</data>")).replace("</graphml>", WEIGHT_KEY + "</graphml>"),
        "1>2:4",
    ),
    "one key for vertices and for edges": (
        graphml(
            WEIGHT_KEY + "<key id='w' for='node' attr.name='size'/>", data_edges("<data key='w'>4</data>")
        ),
        "1>2:4",
    ),
    "odd keys": (
        gml("value 2", nodes='node [id 1 Out-Degree "1" Größe 4] node [id 2 Weighted-In-Degree "2.0"]'),
        "1>2:2",
    ),
    "labels that are words": (gml('label "road"', 'label "rail"'), "1>2:1 2>3:1"),
    "labels that count the edges": (gml('label "0"', 'label "1"'), "1>2:1 2>3:1"),
    "a capital in GEXF": (
        gexf("<edge source='2' target='1' type='DIRECTED'/>", default="undirected"),
        "2>1:1",
    ),
    "a capital in its default": (gexf("<edge source='2' target='1'/>", default="Directed"), "2>1:1"),
    "mutual": (gexf("<edge source='2' target='1' type='Mutual'/>"), "1-2:1"),
    "a capital in GraphML": (graphml("", "<edge source='2' target='1'/>", "Directed"), "2>1:1"),
    "True in GraphML": (graphml("", "<edge source='2' target='1' directed='True'/>", "undirected"), "2>1:1"),
    "no in GML": (gml('directed "no"', 'directed "N"', head="directed 0"), "1-2:1 2-3:1"),
    "false in GML": (gml("", head="directed false"), "1-2:1"),
    "capitals in GML": (gml("", head="DIRECTED 1"), "1>2:1"),
    "capitals in GEXF's names": (gexf("<edge source='2' target='1' Type='undirected' Weight='4'/>"), "1-2:4"),
    "capitals in the name of the default": (
        gexf("<edge source='2' target='1'/>").replace("defaultedgetype", "defaultEdgeType"),
        "2>1:1",
    ),
    "a weight in GraphML's tag": (
        graphml("", "<edge source='2' target='1' weight='4' sourceport='3'/>"),
        "2>1:4",
    ),
    "times in GEXF's tag": (gexf("<edge id='5' source='2' target='1' start='3' end='7'/>"), "2>1:1"),
    "gaps in Gephi's column": ("source,target,type\na,b,Undirected\nb,c,\nc,d,mutual\n", "a-b:1 b-c:1 c-d:1"),
}


@pytest.mark.parametrize(("text", "edges"), READ.values(), ids=READ)
def test_read_without_a_word(text, edges):
    assert brief(read(text)) == edges


UNUSED = {
    "GML labels": (gml('label "8"', 'label "0.5"'), "label"),
    "GEXF labels": (
        gexf("<edge source='1' target='2' label='8'/><edge source='2' target='3' label='.5'/>"),
        "label",
    ),
    "yEd's labels": (
        graphml("", data_edges(*(f"<data key='g'><y:EdgeLabel>{w}</y:EdgeLabel></data>" for w in (8, 0.5)))),
        "label",
    ),
    "a column beside the default weight": (column_edges("calls", "weight='1.0'", [8, 0.5]), "calls"),
    "numbers in the tag": (
        gexf("<edge source='1' target='2' cardinal='8'/><edge source='2' target='3' cardinal='.5'/>"),
        "cardinal",
    ),
    "a second weight": (column_edges("Weight", "weight='3'", [8, 0.5]), "Weight"),
    "an undeclared key": (
        graphml("", data_edges("<data key='key1'>8</data>", "<data key='key1'>.5</data>")),
        "key1",
    ),
    "an undeclared key beside a default": (
        graphml(
            "<key id='w' for='edge' attr.name='weight'><default>2</default></key>",
            data_edges("<data key='d1'>8</data>", "<data key='d1'>0x1p-1</data>"),
        ),
        "d1",
    ),
}


@pytest.mark.parametrize(("text", "attribute"), UNUSED.values(), ids=UNUSED)
def test_unused_numbers_are_told_of(text, attribute):
    with pytest.warns(gs.FormatWarning, match=f"'{attribute}' holds numbers"):
        read(text)
    assert brief(read(text, weight=attribute)) == "1>2:8 2>3:0.5"
    assert brief(read(text, weight=False)) == "1>2:1 2>3:1"


def test_an_empty_sif_file_is_refused():
    with pytest.raises(gs.InputError, match="no vertices"):
        read("", format="sif")


def test_numbers_in_the_middle_of_sif(tmp_path):
    (tmp_path / "g.sif").write_text("a\t8\tb\nb\t0.5\tc\n")
    with pytest.warns(gs.FormatWarning, match="every edge weighs 1"):
        gs.read(tmp_path / "g.sif")
    for choice in ({"weight": "interaction"}, {"source": 0, "target": 2, "weight": 1}):
        assert brief(gs.read(tmp_path / "g.sif", **choice)) == "a>b:8 b>c:0.5"


@pytest.mark.parametrize("suffix", ["graphml", "gexf", "gml"])
def test_what_networkx_writes_of_numpy_weights_and_named_vertices(tmp_path, suffix):
    graph = nx.DiGraph([(4, 9, {"weight": np.float64(2.5)}), (9, 6, {"weight": 3})])
    nx.set_node_attributes(graph, {4: "elm", 9: "fir", 6: "oak"}, "Name")
    nx.set_node_attributes(graph, {4: "x", 9: "x", 6: "y"}, "kind")
    nx.set_node_attributes(graph, {4: "x"}, "note")
    path = tmp_path / f"g.{suffix}"
    getattr(nx, f"write_{suffix}")(graph, path)
    g = gs.read(path)
    assert brief(g) == "4>9:2.5 9>6:3"
    assert brief(gs.read(path, names="name")) == "elm>fir:2.5 fir>oak:3"
    with pytest.raises(gs.InputError, match=r"unknown label 'fir'.*names='Name' \(--names\)"):
        gs.Cuts.from_sets(g, [["fir"]])
    with pytest.warns(gs.FormatWarning, match="names='Name'"):
        gs.cut_values(g, {"oak": 1, "elm": 0, "fir": 0})
    for names, cause in (
        ("kind", "2 vertices are named 'x'"),
        ("note", "has none"),
        ("age", "they have 'id'"),
    ):
        with pytest.raises(gs.InputError, match=cause):
            gs.read(path, names=names)


def test_names_of_yed_and_ids_in_place_of_names():
    nodes = "".join(
        f"<node id='n{i}'><data key='g'><y:ShapeNode>"
        f"<y:NodeLabel>{name}</y:NodeLabel></y:ShapeNode></data></node>"
        for i, name in enumerate(["elm", "fir"])
    )
    assert brief(read(graphml("", nodes + "<edge source='n1' target='n0'/>"), names="label")) == "fir>elm:1"
    named = gml("", nodes='node [id 1 label "elm"] node [id 2 label "fir"]')
    assert [brief(read(named, names=names)) for names in (None, "id")] == ["elm>fir:1", "1>2:1"]


@pytest.mark.parametrize("options", [{"names": "label"}, {"relation": 1}])
def test_an_option_that_the_format_lacks_is_refused(options):
    with pytest.raises(gs.InputError, match="the format csv has no use for"):
        read("a,b\n", **options)
