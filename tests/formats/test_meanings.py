"""Tables that read without a fault, but could be taken to mean something else."""

import io

import igraph
import networkx as nx
import pandas as pd
import pytest
from sklearn.cluster import KMeans

import gpusparse as gs

from ..oracles import by_label
from .test_deciding import NUMBER, UNIT, WEIGHTED, table
from .test_totals import heard

NUMBERED = {(NUMBER[u], NUMBER[v]): w for (u, v), w in WEIGHTED.items()}


def text(content, **options):
    return gs.read(io.StringIO(content), **options)


def frame(content, **options):
    return gs.Graph.from_dataframe(pd.read_csv(io.StringIO(content)), **options)


@pytest.mark.parametrize("read", [text, frame])
@pytest.mark.parametrize(
    ("head", "line", "options", "arcs"),
    [
        ("ToStation,FromStation,n", "{v},{u},{w}", {}, WEIGHTED),
        ("Destination County,Origin Area,n", "{V},{U},{w}", {}, NUMBERED),
        ("mode,dst_zone,src_zone,n", "bus{i},{V},{U},{w}", {}, NUMBERED),
        ("a,b,c,dest_port,origin_port,tons", "x,y,z,{v},{u},{w}", {}, WEIGHTED),
        ("DESTZONE,ORIGZONE,n", "{v},{u},{w}", {}, WEIGHTED),
        ("head_word,tail_word,n", "{u},{v},{w}", {}, WEIGHTED),
        ("home,work,all,bus,car,rail", "{u},{v},{w},{i},{w},{i}", {"weight": "all"}, WEIGHTED),
        ("zone1,zone2,all,bus,car,rail", "{U},{V},{w},{i},{w},{i}", {"weight": "all"}, NUMBERED),
        ("source,target,capacity,cost", "{u},{v},{w},{i}", {}, WEIGHTED),
        ("from,to,line,colour", "{u},{v},red,red", {}, UNIT),
    ],
)
def test_the_ends_are_found_without_a_word(read, head, line, options, arcs):
    assert by_label(read(table(head + "\n", line), **options)) == arcs


@pytest.mark.parametrize("read", [text, frame])
@pytest.mark.parametrize(
    ("head", "line", "says"),
    [
        ("caller,callee,start,end", "{u},{v},{i},{i}5", "may be in 'caller' and 'callee'"),
        ("caller,callee,start,end", "{U},{V},{i},{i}5", "may be in 'caller' and 'callee'"),
        ("from,to,user_a,user_b", "09:0{i},10:1{w},{U},{V}", "may be in 'user_a' and 'user_b'"),
        ("client,server,src_port,dst_port", "{u},{v},{U},{V}", "may be in 'src_port' and 'dst_port'"),
    ],
)
def test_other_plausible_ends_are_named(read, head, line, says):
    assert says in heard(read, table(head + "\n", line), weight=False)[1]


@pytest.mark.parametrize(
    ("content", "says"),
    [
        ("a,b\n8.64691E+17,8.64692E+17\n8.64691E+17,8.64691E+17\n", "have been rounded"),
        ("# vartype=SPIN\n0 0 1.5\n0 1 2\n", "QUBO"),
        ("0 0 -1\n0 1 2\n1 1 -1\n1 2 2\n2 2 -1\n", "QUBO"),
        ("from,to\nSt Ives,Stoke.on.Trent\nStoke-on-Trent,Ely\n", "'Stoke-on-Trent' and 'Stoke.on.Trent'"),
        ("from,to\n10,X20\n20,X10\n", "'10' and 'X10'"),
        ("u,v,Weight,Capacity\na,b,1,5\n", "not from 'Capacity'"),
    ],
)
def test_what_cannot_be_meant_is_told(content, says):
    assert says in heard(text, content)[1]


@pytest.mark.parametrize("head", ["orig_town,dest_town,orig_area,dest_area,n", "town1,town2,area1,area2,n"])
def test_two_pairs_of_ends_in_a_wide_table_are_refused(head):
    with pytest.raises(gs.InputError, match="choose the ends"):
        text(table(head + "\n", "{u},{v},{U},{V},{w}"))


def test_a_capacity_among_attributes_is_told():
    network = nx.DiGraph([("s", "t", {"weight": 2, "capacity": 9})])
    assert "not from 'capacity'" in heard(text, "\n".join(nx.generate_graphml(network)))[1]


@pytest.mark.parametrize(
    "content",
    [
        "a,b\n720575940600000001,720575940600000002\n1,2\n",
        "# vartype=SPIN\n0 1 2\n1 2 -1\n",
        "0 0 -1\n1 0 2\n",
        "from,to\na.b,ab\nab,c d\n",
        'from,to\n"South Africa",NA\nNA,"Saudi Arabia"\n',
        '"from","to"\nZA,NA\nNA,BW\n',
    ],
)
def test_clean_look_alikes(content):
    assert text(content).m == 2


@pytest.mark.parametrize(("mark", "gap"), [(",", "NA"), (" ", "NA"), ("\t", "\\N"), (";", "NULL")])
def test_a_gap_without_quotes_among_quoted_names(mark, gap):
    rows = ['"from" "to"', '"ZA" "NA"', f'"BW" {gap}', '"NA" "BW"', f'{gap} "ZA"']
    content = "\n".join(rows).replace(" ", mark)
    with pytest.raises(gs.InputError, match="line 3: the target is missing"):
        text(content)
    arcs, said = heard(text, content, drop_missing=True)
    assert arcs == {("ZA", "NA"): 1, ("NA", "BW"): 1} and "2 rows" in said


RING = gs.Graph.from_edges(range(5), [1, 2, 3, 4, 0], [1, 2, 4, 8, 16])
BLOCKS = pd.DataFrame({"district": [2, 0, 4, 1, 3], "community": [1, 0, 1, 0, 1]})  # Its cut is 2 + 16.


def cut_from_file(content):
    return gs.partition_cut(RING, gs.read_partition(io.StringIO(content), RING))


def test_a_partition_is_read_alike_from_a_file_and_a_frame():
    with_index = BLOCKS.to_csv()
    with pytest.warns(gs.FormatWarning, match="from 'district', not from the index"):
        assert cut_from_file(with_index) == 18
    with pytest.warns(gs.FormatWarning, match="from 'district', not from the index"):
        assert gs.partition_cut(RING, pd.read_csv(io.StringIO(with_index))) == 18
    wide = BLOCKS.rename(columns={"district": "vertex"}).assign(size=3)[["size", "community", "vertex"]]
    assert cut_from_file(wide.to_csv()) == gs.partition_cut(RING, wide) == 18
    assert cut_from_file(BLOCKS.set_index("district").rename_axis(None).assign(size=3).to_csv()) == 18


@pytest.mark.parametrize(
    "content", ["low\nlow\nhigh\nhigh\nhigh\n", "7.000000e+00\n" * 2 + "1.200000e+01\n" * 3]
)
def test_a_block_a_line(content):
    assert cut_from_file(content) == 18


def test_the_clusterings_of_other_libraries():
    theirs = igraph.Graph.Ring(5)
    assert gs.partition_cut(RING, igraph.VertexClustering(theirs, [0, 0, 1, 1, 1])) == 18
    theirs.vs["name"] = BLOCKS.district.tolist()
    by_name = igraph.VertexClustering(theirs, BLOCKS.community.tolist())
    assert gs.partition_cut(RING, by_name) == 18
    assert gs.cut_values(RING, gs.Cuts.from_sets(RING, by_name)).tolist() == [2, 16]
    assert gs.partition_cut(RING, KMeans(2, random_state=0).fit([[0], [0], [9], [9], [9]])) == 18
    with pytest.raises(gs.InputError, match="clustering has 4 vertices"):
        gs.partition_cut(RING, igraph.VertexClustering(igraph.Graph.Ring(4), [0, 0, 1, 1]))
