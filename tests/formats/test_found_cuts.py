"""Partitions and counts as community detectors and quantum samplers write them."""

import io
import json

import pytest

import gpusparse as gs

from .test_pajek import read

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
