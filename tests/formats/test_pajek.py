"""Pajek files as their many writers leave them."""

import io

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
