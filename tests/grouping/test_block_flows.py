"""Matrices between blocks: their sums, their names, and what is refused."""

import io
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import gpusparse as gs
from gpusparse.backend import to_host

from ..optional import given, st
from ..oracles import WEIGHTS, adjacency, between, graphs, random_graph


def true_flows(g, blocks, k):
    members = np.arange(k)[:, None] == blocks
    return between(adjacency(g), np.repeat(members, k, axis=0), np.tile(members, (k, 1))).reshape(k, k)


@given(graphs(), st.integers(0, 100))
def test_small_graphs_agree_with_the_definition_and_with_cuts(g, seed):
    blocks = np.random.default_rng(seed).integers(3, size=g.n)
    flows = gs.block_flows(g, blocks)
    np.testing.assert_allclose(flows, true_flows(g, blocks, blocks.max() + 1), 1e-14)
    across = flows.sum(where=~np.eye(len(flows), dtype=bool)) / (2 - g.directed)
    assert across == pytest.approx(gs.partition_cut(g, blocks), 1e-13)


@pytest.mark.quick
@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize(
    ("count", "k", "directed"), [(1, 2, True), (3, 7, False), (37, 20, True), (2, 300, True)]
)
def test_any_number_of_partitions_and_of_blocks(backend, weights, count, k, directed):
    g = random_graph(0, 90, 1500, weights, directed, backend)
    blocks = np.random.default_rng(0).integers(k, size=(count, g.n))
    blocks[0, 0] = k - 1
    members = blocks[:, :, None] == np.arange(k)
    true = members.transpose(0, 2, 1) @ adjacency(g) @ members
    np.testing.assert_allclose(gs.block_flows(g, blocks), true, 0 if weights in ("unit", "byte") else 1e-14)


@pytest.mark.parametrize("count", [1, 20])
def test_a_large_graph_is_summed_in_pieces_with_the_same_bits_on_any_threads(monkeypatch, count):
    g = random_graph(0, 50_000, 300_000, "float")
    blocks = np.random.default_rng(0).integers(3, size=(count, g.n))
    src, dst, weight = g.edges()
    true = [np.bincount(3 * row[src] + row[dst], weight).reshape(3, 3) for row in blocks]
    found = gs.block_flows(g, blocks)
    np.testing.assert_allclose(found, true, 1e-12)
    monkeypatch.setenv("GPUSPARSE_THREADS", "1")
    assert np.array_equal(gs.block_flows(g, blocks), found)


def test_extreme_and_signed_weights(backend):
    weight = [1e300, 5e-324, -3.5, 2.0**52 + 1]
    g = gs.Graph.from_edges([0, 0, 1, 1], [0, 1, 0, 1], weight, backend=backend)
    assert gs.block_flows(g, [0, 1]).ravel().tolist() == weight
    large = gs.Graph.from_edges([0, 1, 2], [1, 2, 0], [2**32 - 1, 2**32 - 1, -(2**40)], backend=backend)
    assert gs.block_flows(large, [0, 0, 0]).tolist() == [[2**33 - 2 - 2**40]]


def test_empty_inputs(backend):
    g = gs.Graph.from_edges([], [], n=2, backend=backend)
    assert gs.block_flows(g, [0, 1]).tolist() == [[0, 0], [0, 0]]
    assert gs.block_flows(g, np.empty((0, 2), int)).shape == (0, 0, 0)
    assert gs.block_flows(g, [-1, -1], drop_unassigned=True).shape == (0, 0)
    assert gs.block_flows(gs.Graph.from_edges([], [], backend=backend), []).shape == (0, 0)


def test_blocks_on_a_device_give_flows_there(cupy):
    g = random_graph(0, 30, 200, backend="cuda")
    blocks = np.arange(30) % 4 - 1
    found = gs.block_flows(g, cupy.asarray(blocks.astype(np.float32)), drop_unassigned=True)
    assert isinstance(found, cupy.ndarray) and np.array_equal(to_host(found), true_flows(g, blocks, 3))
    assert isinstance(gs.permutation_test(g, cupy.asarray(blocks + 1), 5).p_less, cupy.ndarray)


TOWNS = gs.Graph.from_edges([0, 1, 2, 3, 0], [1, 2, 3, 0, 2], [1, 2, 4, 8, 16], labels=["a", "b", "c", "d"])
SIDE = {"d": "west", "c": "east", "b": "east", "a": "west"}
IN_ORDER = ["west", "east", "east", "west"]
MEMBERS = {"east": ["b", "c"], "west": {"d", "a"}}
FLOWS = [[2, 4], [17, 8]]
TABLE = {"side": list(SIDE.values()), "town": list(SIDE)}
LABELLED = {
    "mapping": SIDE,
    "members": MEMBERS,
    "series": pd.Series(SIDE),
    "series of members": pd.Series(MEMBERS),
    "categories": pd.Series(SIDE, dtype="category"),
    "frame": pd.DataFrame(TABLE),
    "indexed frame": pd.DataFrame(TABLE).set_index("town"),
    "polars frame": pl.DataFrame(TABLE),
}
NAMED = LABELLED | {
    "repeated rows": pd.concat([pd.Series(SIDE)] * 2),
    "list": IN_ORDER,
    "tuple": tuple(IN_ORDER),
    "array": np.array(IN_ORDER),
    "objects": np.array(IN_ORDER, object),
    "categorical": pd.Categorical(IN_ORDER),
    "polars": pl.Series(IN_ORDER),
    "arrow": pa.array(IN_ORDER),
}


@pytest.mark.parametrize("form", NAMED)
def test_blocks_are_named_by_text_in_any_container(form):
    flows = gs.block_flows(TOWNS, NAMED[form])
    is_pandas = isinstance(NAMED[form], pd.Series | pd.DataFrame)
    frame = flows if is_pandas else flows.to_dataframe()
    assert frame.to_numpy().tolist() == FLOWS and list(frame) == list(frame.index) == ["east", "west"]
    assert gs.partition_cut(TOWNS, NAMED[form]) == 21
    assert gs.modularity(TOWNS, NAMED[form]) == gs.modularity(TOWNS, [1, 0, 0, 1])


@pytest.mark.parametrize("form", LABELLED)
def test_sets_keep_their_names(form):
    cuts = gs.Cuts.from_sets(TOWNS, LABELLED[form])
    assert cuts.names == ["east", "west"] and gs.cut_values(TOWNS, cuts).tolist() == [4, 17]
    assert cuts[::-1].names == ["west", "east"] and gs.block_flows(TOWNS, cuts)["west", "east"] == 17


def test_frames_of_flags_name_their_sets():
    flags = pd.DataFrame([[0, 1, 1, 0], [1, 0, 0, 1]], ["east", "west"], list("abcd"))
    made = (
        gs.Cuts.from_masks(flags),
        gs.Cuts.from_samples(TOWNS, flags),
        gs.Cuts.from_sets(TOWNS, flags.T == 1),
    )
    for cuts in (*made, gs.Cuts.from_sets(TOWNS, flags)):
        assert cuts.names == ["east", "west"] and gs.cut_values(TOWNS, cuts).tolist() == [4, 17]
    assert gs.Cuts.from_masks(flags.reset_index(drop=True)).names is None
    assert gs.Cuts.from_sets(TOWNS, {frozenset("ab"): 0.5}).sizes().tolist() == [2]  # Its keys are the sets.


def test_an_order_of_names_is_kept_and_numbers_are_names_in_a_mapping():
    order = ["west", "north", "east"]
    assert list(gs.block_flows(TOWNS, pd.Series(SIDE, dtype=pd.CategoricalDtype(order)))) == order
    assert gs.block_flows(TOWNS, {name: MEMBERS.get(name, []) for name in order})["north", "east"] == 0
    coded = gs.block_flows(TOWNS, {"a": 90210, "b": 1, "c": 1, "d": 90210})
    assert coded.names == [1, 90210] and coded[90210, 1] == 17
    with pytest.raises(KeyError, match="no block 0; the blocks are 1, 90210"):
        coded[0, 1]


def test_a_named_matrix_is_indexed_by_name_and_computes_like_an_array(tmp_path):
    flows = gs.block_flows(TOWNS, SIDE)
    assert flows["west", "east"] == flows[1, 0] == 17 and flows["west"].tolist() == flows[1].tolist() == [
        17,
        8,
    ]
    assert (flows / flows.sum())["east", "west"] == 4 / 31 and np.asarray(flows).tolist() == FLOWS
    assert pickle.loads(pickle.dumps(flows)).names == ["east", "west"]
    with pytest.raises(gs.InputError, match="other blocks"):
        flows - gs.block_flows(TOWNS, dict(reversed(MEMBERS.items())))
    stack = gs.block_flows(TOWNS, [IN_ORDER, ["$\\x$", "east", "east", "east"]])
    assert (
        stack["west", "east"].tolist() == [17, 0] and stack[1]["$\\x$", "east"] == stack[1, 0, "east"] == 17
    )
    assert (
        stack.to_dataframe().loc[(0, "west"), "east"] == 17 and len(stack.plot(tmp_path / "a.png").axes) == 3
    )


@pytest.mark.parametrize(
    "blocks",
    [
        {"a": "x", "b": "y", "c": "y"},
        {"x": ["a"], "y": ["b", "c"]},
        pd.Series({"a": "x", "b": "y", "c": "y", "d": None}),
        pd.Series({"a": 3, "b": 5, "c": 5, "d": pd.NA}, dtype="Int64"),
        ["x", "y", "y", None],
        [0, 1, 1, None],
        np.array([0, 1, 1, np.nan]),
        [{"a"}, {"b", "c"}],
        [["a"], ["b", "c"]],
    ],
)
def test_a_vertex_with_no_block_is_refused_or_left_out(blocks):
    for call in (gs.block_flows, gs.permutation_test, gs.partition_cut, gs.modularity):
        with pytest.raises(gs.InputError, match="the vertex 'd' is in no block; drop_unassigned=True"):
            call(TOWNS, blocks)
    assert np.asarray(gs.block_flows(TOWNS, blocks, drop_unassigned=True)).tolist() == [[0, 17], [0, 2]]
    assert gs.partition_cut(TOWNS, blocks, drop_unassigned=True) == 17
    rest = gs.Graph.from_edges([0, 1, 0], [1, 2, 2], [1, 2, 16])
    assert gs.modularity(TOWNS, blocks, drop_unassigned=True) == gs.modularity(rest, [0, 1, 1])


def test_each_partition_leaves_out_its_own_vertices():
    rows = np.array([[0, 1, 1, np.nan], [np.nan, 0, 1, 0], [0, 1, 1, 0]])
    assert gs.partition_cut(TOWNS, rows, drop_unassigned=True).tolist() == [17, 6, 21]
    signed = np.nan_to_num(rows, nan=-1).astype(np.int8)
    assert gs.block_flows(TOWNS, signed, drop_unassigned=True).sum(axis=(1, 2)).tolist() == [19, 6, 31]


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        ([0, 1, 1], "length 3, but the graph has 4 vertices"),
        (np.zeros((4, 2)), "transposed"),
        ([0, 1, 0.5, 1], "has 0.5 at position 2"),
        ([0, 1, np.inf, 1], "inf is not a block number"),
        ([[0, 1, 1, 0], [0, -1, 1, 0]], "partition 1: the vertex 'b' is in no block"),
        ({"x": ["a", "b"], "y": ["b", "c", "d"]}, "'b' is in two blocks"),
        (gs.Cuts.from_masks([[1, 1, 0, 0], [0, 1, 1, 1]]), "'b' is in two sets"),
        ([0, 1, 2, 10**7], "between 10,000,001 blocks need .* GB .* numbered from 0"),
        (np.tile([0, 1, 2, 2999], (10**6, 1)), "between 3,000 blocks need 1,000,0"),
    ],
)
def test_bad_blocks_and_results_that_would_not_fit_are_refused(blocks, message):
    with pytest.raises(gs.InputError, match=message):
        gs.block_flows(TOWNS, blocks)


@pytest.mark.parametrize(
    "text",
    [
        "town,side\nd,west\nc,east\nb,east\na,west\n",
        "Sides of the towns\nd\twest\nc\teast\nb\teast\na\twest\n",
        "west\neast\neast\nwest\n",
        '{"d": "west", "c": "east", "b": "east", "a": "west"}',
        '{"east": ["b", "c"], "west": ["d", "a"]}',
    ],
)
def test_files_keep_their_names(text):
    assert gs.read_blocks(io.StringIO(text), TOWNS) == SIDE
    assert gs.read_partition(io.StringIO(text), TOWNS).tolist() == [1, 0, 0, 1]
    if ":" not in text or "[" in text:  # A mapping from labels is a sample, as a file of cuts.
        cuts = gs.read_cuts(io.StringIO(text), TOWNS)
        assert cuts.names == ["east", "west"] and gs.cut_values(TOWNS, cuts).tolist() == [4, 17]


@pytest.mark.parametrize(
    "text", ["name,a,b,c,d\neast,0,1,1,0\nwest,1,0,0,1\n", "town,east,west\na,0,1\nb,1,0\nc,1,0\nd,0,1\n"]
)
def test_the_margin_of_a_table_names_its_sets(text):
    cuts = gs.read_cuts(io.StringIO(text), TOWNS)
    assert cuts.names == ["east", "west"] and gs.cut_values(TOWNS, cuts).tolist() == [4, 17]


def test_a_file_may_cover_a_part_of_the_graph_and_more():
    text = "town,side\nzz,NA\na,NA\nb,EU\nc,EU\nd,\nyy,EU\n"
    with pytest.warns(gs.FormatWarning, match="'zz', 'yy' are no vertices"):
        assert gs.read_blocks(io.StringIO(text), TOWNS) == {"a": "NA", "b": "EU", "c": "EU"}
    numbers = gs.read_partition(io.StringIO("a 4\nb 7\nc NA\n"), TOWNS, drop_unassigned=True)
    np.testing.assert_array_equal(numbers, [4, 7, np.nan, np.nan])
    with pytest.raises(gs.InputError, match="line 3: 'a' is listed twice, with two blocks"):
        gs.read_blocks(io.StringIO("a,x\nb,x\na,y\n"), TOWNS)
    with pytest.raises(gs.InputError, match="no column 'coast'; the columns are town, side"):
        gs.read_blocks(io.StringIO(text), TOWNS, "town", "coast")


def test_numbers_that_leave_vertices_out_are_pairs():
    g = random_graph(0, 6, 20)
    assert gs.read_blocks(io.StringIO("0,1\n1,1\n2,\n3,0\n"), g) == {0: 1, 1: 1, 3: 0}
    assert gs.read_cuts(io.StringIO("0 1\n1 1\n3 0\n"), g, drop_unassigned=True).names == [0, 1]


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("side,town\nwest,d\neast,c\neast,b\nwest,a\n", ()),
        ("TOWN;AREA;SIDE\nd;1,5;west\nc;2;east\nb;3;east\na;0,5;west\n", ("town", "side")),
    ],
)
def test_columns_in_another_order_or_letter_case_and_with_decimal_commas(text, columns):
    assert gs.read_blocks(io.StringIO(text), TOWNS, *columns) == SIDE


def test_names_that_look_alike_and_a_first_row_that_is_no_vertex_are_warned_of():
    with pytest.warns(gs.FormatWarning, match="separate blocks: 'East' and 'east'"):
        gs.block_flows(TOWNS, SIDE | {"b": "East"})
    with pytest.warns(gs.FormatWarning, match="separate blocks: 'x' and 'x.'"):
        gs.read_cuts(io.StringIO("a,x\nb,x\nc,x.\nd,y\n"), TOWNS)
    with pytest.warns(gs.FormatWarning, match="'zz' is no vertex"):
        gs.read_blocks(io.StringIO("town,side\nzz,north\na,x\nb,x\n"), TOWNS)


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("a,\nb,y\nc,x\nd,y\n", [np.nan, 1, 0, 1]),
        ("a,NA\nb,NA\nc,NA\nd,7\n", [np.nan, np.nan, np.nan, 7]),
        ('{"blocks": [0, 0, 1, 2]}', [0, 0, 1, 2]),
    ],
)
def test_gaps_get_no_number_and_an_object_may_hold_the_numbers(text, numbers):
    np.testing.assert_array_equal(gs.read_partition(io.StringIO(text), TOWNS, drop_unassigned=True), numbers)


def test_the_energies_of_samples_name_no_blocks():
    samples = pd.DataFrame([[1, -1, -1, 1, 0.25]], columns=[*"abcd", "energy"])
    assert gs.block_flows(TOWNS, samples).names == [-1, 1]


@pytest.mark.parametrize("year", [1990, 2005])
def test_the_published_flows_between_regions(migration, year):
    g = gs.Graph.from_dataframe(migration, "country_orig_id", "country_dest_id", f"countryflow_{year}")
    flows = gs.block_flows(g, migration.set_index("country_orig_id")["region_orig"])
    published = migration.pivot_table(f"regionflow_{year}", "region_orig", "region_dest", "first")
    assert list(flows) == list(published) and np.array_equal(flows, published)
