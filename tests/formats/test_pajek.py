"""Pajek and DIMACS files as their many writers leave them, and the partitions that go with them."""

import io
import json

import pytest

import gpusparse as gs

from ..cures.troubles import brief

TREES = '*Vertices 3\n1 "elm"\n2 "fir"\n3 "oak"\n'
ARCS = "*Arcs\n1 2 4\n3 2 0.5\n"
SAME_ARCS = {
    "a partition first": f"*Partition soil\n*Vertices 3\n1\n1\n2\n\n*Network wood\n{TREES}{ARCS}",
    "a vector first, and no title": f"*Vector age\n*Vertices 3\n1.5\n7\n2\n{TREES}{ARCS}",
    "a cluster last": f"{TREES}{ARCS}*Cluster old\n3\n",
    "Orange": f'*Network "wood"\n*Description "Seeds a year"\n{TREES}{ARCS}',
    "comments": f"# v2.8\n{TREES}#source target weight\n{ARCS}% done\n",
    "no count": TREES.replace(" 3\n", "\n", 1) + ARCS,
    "Infomap's links": TREES + ARCS.replace("*Arcs", "*Links 2"),
    "ids from 0": '*Vertices 3\n0 "elm"\n1 "fir"\n5 "oak"\n*Arcs\n0 1 4\n5 1 0.5\n',
    "one relation": TREES + ARCS.replace("*Arcs", '*Arcs :4 "seeds"') + "*Edges\n",
    "its number before each arc": f"{TREES}*Arcs\n2: 1 2 4\n2:3 2 0.5 c Red\n",
    "times": f"{TREES}*Arcs\n1 2 3 [1-4]\n1 2 [5]\n3 2 0.5 [2-*]\n",
}
RELATIONS = {
    "headings": f'{TREES}*Arcs :1 "seeds"\n1 2 4\n*Edges :2 "Shades"\n2 3 7\n',
    "prefixes": f'{TREES}*Arcs :1 "seeds"\n*Edges :2 "Shades"\n*Arcs\n1: 1 2 4\n*Edges\n2: 2 3 7\n',
    "names alone": f'{TREES}*Arcs "seeds"\n1 2 4\n*Edges "Shades"\n2 3 7\n',
    "networks": f"*Network seeds\n{TREES}*Arcs\n1 2 4\n*Network Shades\n{TREES}*Edges\n2 3 7\n",
}


def read(text, **options):
    return gs.read(io.StringIO(text), **options)


@pytest.mark.parametrize("text", SAME_ARCS.values(), ids=SAME_ARCS)
def test_forms_of_one_network(text):
    assert brief(read(text)) == "elm>fir:4 oak>fir:0.5"


def test_a_matrix_of_two_modes_holds_edges():
    assert brief(read("*Vertices 5 3\n*Matrix\n2 0\n0 1\n3 4\n")) == "1-4:2 2-5:1 3-4:3 3-5:4"
    with pytest.raises(gs.InputError, match="2 rows for 3 vertices"):
        read("*Vertices 5 3\n*Matrix\n2 0\n0 1\n")


def test_links_without_vertices():
    assert brief(read("*Links undirected\n10 2 3\n2 7\n")) == "10-2:3 2-7:1"


@pytest.mark.filterwarnings("ignore:.*are mixed")
@pytest.mark.parametrize("text", RELATIONS.values(), ids=RELATIONS)
def test_relations_are_told_of_and_can_be_chosen(text):
    with pytest.warns(gs.FormatWarning, match="1 'seeds', 2 'Shades'.*relation="):
        read(text)
    assert {brief(read(text, relation=which)) for which in ("seeds", 1, "1")} == {"elm>fir:4"}
    assert {brief(read(text, relation=which)) for which in ("shades", 2)} == {"fir-oak:7"}
    with pytest.raises(gs.InputError, match=r"relation='roots' is not one of .* 2 'Shades'"):
        read(text, relation="roots")


def test_each_matrix_is_a_relation():
    text = "*Vertices 2\n*Matrix\n0 1\n1 0\n*Matrix\n0 5\n5 0\n"
    with pytest.warns(gs.FormatWarning, match="2 relations"):
        assert brief(read(text)) == "1>2:6 2>1:6"
    assert brief(read(text, relation=2, directed=False)) == "1-2:5"


def test_edges_among_arcs_are_not_doubled_in_an_undirected_graph():
    text = "*Vertices 3\n*Arcs\n1 2 4\n*Edges\n2 3 7\n"
    assert brief(read(text, directed=False)) == "1-2:4 2-3:7"
    with pytest.warns(gs.FormatWarning, match="two arcs"):
        assert brief(read(text)) == "1>2:4 2>3:7 3>2:7"


@pytest.mark.parametrize(
    "head",
    [
        "p edges 3 2",
        "p clq 3 2",
        "p band 3 2\nn 1 4",
        "p 3 2",
        "p EDGE 3 2\nd 2 L2\nv 0.5 0.1\nx SEED 4\nn 1 9",
    ],
)
def test_dimacs_heads(head):
    assert brief(read(f"c a graph\n{head}\ne 1 2\ne 3 2\n")) == "1-2:1 2-3:1"


@pytest.mark.parametrize("text", ["p cnf 3 1\n1 2 0\n", "p min 2 1\nn 1 4\na 1 2 0 4 7\n"])
def test_other_dimacs_problems_are_refused(text):
    with pytest.raises(gs.InputError, match="line 1: expected 'p max'"):
        read(text)


def test_dimacs_counts_of_one_direction_or_both():
    with pytest.warns(gs.FormatWarning, match="twice as many"):
        assert brief(read("p edge 3 4\ne 1 2\ne 3 2\n")) == "1-2:1 2-3:1"
    assert brief(read("p edge 3 2\ne 1 2\ne 2 1\ne 3 2\ne 2 3\n", both_ways="once")) == "1-2:1 2-3:1"
    for text in ("p edge 3 3\ne 1 2\ne 3 2\n", "p sp 3 4\na 1 2 1\na 3 2 1\n"):
        with pytest.raises(gs.InputError, match="the header declares"):
            read(text)


FIVE = '*Vertices 5\n1 "e"\n2 "d"\n3 "c"\n4 "b"\n5 "a"\n'
NUMBERS = "*Vertices 5\n"
CLU = "# v2.16.1\n# module level 1\n# node_id module flow\n4 2 0.3\n5 2 0.1\n2 2 0.1\n3 1 0.3\n1 1 0.2\n"


@pytest.mark.parametrize(
    ("graph", "text"),
    [
        (FIVE, "e c\nd b a\n"),
        (FIVE, "# two\nc,e\na,b,d\n"),
        (FIVE, '[["e", "c"], ["a", "b", "d"]]'),
        (NUMBERS, "1\t3\n2\t4\t5\n"),
        (NUMBERS, "[{1, 3}, {2, 4, 5}]"),
        (FIVE, CLU),
        (NUMBERS, CLU),
        (NUMBERS, CLU.replace("node_id module flow", "node cluster flow:")),
        (FIVE, "*Vertices 5\n1\n2\n1\n2\n2\n"),
    ],
)
def test_forms_of_one_partition(graph, text):
    blocks = gs.read_partition(io.StringIO(text), read(graph))
    assert (blocks - blocks.min()).tolist() == [0, 1, 0, 1, 1]
    assert gs.read_cuts(io.StringIO(text), read(graph)).to_masks()[1].tolist() == [0, 1, 0, 1, 1]


@pytest.mark.parametrize(
    ("text", "blocks"), [("1 4\n2 3\n", [0, 1, 1, 0]), ("[[1, 4], [2, 3]]", [0, 1, 1, 0])]
)
def test_communities_of_two_are_no_pairs_of_label_and_block(text, blocks):
    assert gs.read_partition(io.StringIO(text), read("*Vertices 4\n")).tolist() == blocks


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("e c b\nd b a\n", "line 2: 'b' is listed twice"),
        ("e\nd b a\n", "'c' is in no"),
        ("e c\nd b z\n", "line 2: unknown label 'z'"),
    ],
)
def test_communities_must_split_the_vertices(text, cause):
    with pytest.raises(gs.InputError, match=cause):
        gs.read_partition(io.StringIO(text), read(FIVE))


def test_one_community():
    g = read(FIVE + "*Edges\n1 2\n2 3\n")
    assert gs.read_partition(io.StringIO("a b c d e\n"), g).tolist() == [0] * 5
    assert gs.partition_cut(g, [list("abcde")]) == 0
    assert gs.partition_cut(g, [[list("abcde")], [["e"], list("abcd")]]).tolist() == [0, 1]


@pytest.mark.parametrize("text", ['{"00011": 5, "01000": 2}', "bits,count\n00011,5\n01000,2\n"])
def test_counts_in_a_file_have_the_order_of_from_counts_or_a_warning(text):
    g = read(NUMBERS)
    expected = gs.Cuts.from_counts({"00011": 5, "01000": 2})[0].to_masks()
    assert (gs.read_cuts(io.StringIO(text), g, bit_order="right").to_masks() == expected).all()
    assert (gs.read_cuts(io.StringIO(text), g, bit_order="left").to_masks() == expected[:, ::-1]).all()
    with pytest.warns(gs.FormatWarning, match="bit order"):
        assert (gs.read_cuts(io.StringIO(text), g).to_masks() == expected[:, ::-1]).all()


@pytest.mark.parametrize("count", [2, 3, 7])
@pytest.mark.parametrize("printed", [json.dumps, repr, lambda strings: json.dumps({"memory": strings})])
def test_each_bit_string_of_a_list_is_a_cut(count, printed):
    strings = ["00011", "10001", "01000", "11000", "00111", "00001", "10101"][:count]
    masks = gs.read_cuts(io.StringIO(printed(strings)), read(NUMBERS)).to_masks()
    assert masks.tolist() == [[bit == "1" for bit in string] for string in strings]


@pytest.mark.parametrize("text", ["00011,10000\n01000,11000\n", '{"00011": 10000, "01000": 11000}'])
def test_counts_that_look_like_bit_strings_are_no_cuts(text):
    masks = gs.read_cuts(io.StringIO(text), read(NUMBERS), bit_order="left").to_masks()
    assert masks.tolist() == [[0, 0, 0, 1, 1], [0, 1, 0, 0, 0]]
