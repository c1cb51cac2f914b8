"""Whatever carries labels is matched by label."""

import io
import json
from decimal import Decimal

import dimod
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

import gpusparse as gs

from ..formats.test_neighbours import mangled
from ..oracles import assert_same, by_label

ARCS = [0, 1, 2, 2, 3], [1, 2, 0, 3, 0], [1, 2, 4, 8, 16]
NAMED, NUMBERED = gs.Graph.from_edges(*ARCS, labels=["ash", "bay", "cob", "dew"]), gs.Graph.from_edges(*ARCS)
SAMPLES = {"cob": [1, 0, 1], "dew": [0, 0, 1], "ash": [0, 1, 0], "bay": [0, 1, 0]}
VALUES = [12, 2, 20]
FRAME = pd.DataFrame(SAMPLES)


@pytest.mark.parametrize(
    "samples",
    [FRAME, FRAME.astype("boolean"), 2 * FRAME - 1, FRAME.assign(energy=0.5), pl.DataFrame(SAMPLES),
     FRAME.to_dict("records"), [row for _, row in FRAME.iterrows()]],
    ids=["frame", "nullable", "spins", "with energies", "polars", "mappings", "series"],
)  # fmt: skip
def test_samples(samples):
    assert gs.cut_values(NAMED, samples).tolist() == VALUES
    assert gs.cut_values(NAMED, gs.Cuts.from_samples(NAMED, samples)).tolist() == VALUES
    assert gs.sketch(NAMED, 0.5).query(samples).values.tolist() == VALUES


def test_one_sample_and_labels_that_are_kept_for_later():
    sides = FRAME.iloc[0]
    assert gs.cut_values(NAMED, sides) == gs.cut_values(NAMED, sides.to_dict()) == 12
    assert gs.cut_values(NAMED, gs.Cuts.from_sets(NAMED, [sides.to_dict(), sides == 1])).tolist() == [12, 12]
    assert gs.cut_values(NAMED, gs.Cuts.from_masks(FRAME)[1:]).tolist() == VALUES[1:]
    with pytest.raises(gs.InputError, match="no value is given for the vertex 'bay', and 'Bay' is no vertex"):
        gs.cut_values(NAMED, FRAME.rename(columns={"bay": "Bay"}))


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_the_sample_sets_of_dimod(vartype):
    couplings = {("dew", "ash"): 3, ("cob", "bay"): 5, ("bay", "dew"): -2}
    model = dimod.BinaryQuadraticModel.from_ising({}, couplings).change_vartype(vartype, inplace=False)
    g = gs.Graph.from_networkx(nx.Graph([(*ends, {"weight": w}) for ends, w in couplings.items()]))
    samples = dimod.ExactSolver().sample(model)
    assert list(samples.variables) != g.labels.tolist()
    for given in (samples, samples.to_pandas_dataframe()):
        assert_array_equal(gs.cut_values(g, gs.Cuts.from_samples(g, given)), (6 - samples.record.energy) / 2)
    assert gs.cut_values(g, samples.first.sample) == 8


def test_the_counts_of_qiskit():
    cuts, counts = gs.Cuts.from_counts({"01 00": 7, "00 11": 2, "11 00": 90})
    assert gs.cut_values(NUMBERED, cuts).tolist() == VALUES and counts.tolist() == [7, 2, 90]
    assert gs.Cuts.from_counts({"100": 1}, "left")[0][0].tolist() == [True, False, False]


def test_bits_for_numbers_in_another_order_are_warned_of():
    with pytest.warns(gs.FormatWarning, match="bit 0 is the vertex 1"):
        gs.cut_values(gs.Graph.from_networkx(nx.Graph([(1, 0)])), gs.Cuts.from_bitstrings(["10"]))


CUT_FILES = {
    "a header of labels": (NAMED, FRAME.to_csv(index=False), "left"),
    "in capitals": (NAMED, FRAME.to_csv(index=False).upper(), "left"),
    "and an index": (NAMED, FRAME.assign(energy=-1.5).to_csv(), "left"),
    "a header of numbers": (NUMBERED, FRAME.set_axis([2, 3, 0, 1], axis=1).to_csv(index=False), "left"),
    "vectors from the right": (NUMBERED, "0 1 0 0\n0 0 1 1\n1 1 0 0\n", "right"),
    "counts as JSON": (NUMBERED, json.dumps({"0100": 7, "0011": 2, "1100": 90}, indent=1), "right"),
    "counts as CSV": (NUMBERED, "state,shots\n0100,7\n0011,2\n1100,90\n", "right"),
    "printed lists": (NUMBERED, "[0, 0, 1, 0]\n[1, 1, 0, 0]\n[0, 0, 1, 1]\n", "left"),
    "a title": (NUMBERED, "What the sampler gave\n0010\n1100\n0011\n", "left"),
}


@pytest.mark.parametrize("case", CUT_FILES)
def test_files_of_samples(case):
    g, text, order = CUT_FILES[case]
    assert gs.cut_values(g, gs.read_cuts(io.StringIO(text), g, bit_order=order)).tolist() == VALUES


def test_a_header_of_other_names_is_not_passed_in_silence():
    with pytest.warns(gs.FormatWarning, match="'fig,gum,ivy,yew' is not the graph's labels"):
        gs.read_cuts(io.StringIO("fig,gum,ivy,yew\n0,0,1,0\n1,1,0,0\n"), NAMED)


@pytest.mark.filterwarnings("ignore::gpusparse.FormatWarning")
@pytest.mark.parametrize("case", CUT_FILES)
@pytest.mark.parametrize("read", [gs.read_cuts, gs.read_partition])
def test_mangled_files_of_samples_never_crash(case, read):
    (g, text, _), refused = CUT_FILES[case], 0
    for stream in mangled(text.encode(), 150):
        try:
            found = read(stream, g)
            assert (found.n if read is gs.read_cuts else found.shape[-1]) == 4
        except gs.InputError:
            refused += 1
    assert refused > 20


@pytest.mark.parametrize(
    "blocks",
    [[{"dew", "ash"}, {"cob"}, {"bay"}], {"cob": 5, "dew": 1, "bay": 0, "ash": 1},
     pd.Series({"dew": "x", "cob": "y", "bay": "z", "ash": "x"}),
     "Id,Label,modularity_class\ndew,D,1\ncob,C,0\nbay,B,2\nash,A,1\n",
     "Trees in three blocks\nnode block\ndew 1\ncob 0\nbay 2\nash 1\n"],
    ids=["sets", "mapping", "series", "Gephi", "a title"],
)  # fmt: skip
def test_partitions(blocks):
    blocks = gs.read_partition(io.StringIO(blocks), NAMED) if isinstance(blocks, str) else blocks
    assert gs.partition_cut(NAMED, blocks) == 15


def test_sets_that_are_no_partition():
    with pytest.raises(gs.InputError, match="'dew' is in no block"):
        gs.partition_cut(NAMED, [{"ash"}, {"bay", "cob"}])
    with pytest.raises(gs.InputError, match="'ash' is in two blocks"):
        gs.partition_cut(NAMED, [{"ash", "dew"}, {"ash", "bay", "cob"}])


@pytest.mark.parametrize(
    "index", [slice(500, 530), slice(None, None, -7), [3, 599, 3], np.arange(600) % 3 == 0]
)
def test_cuts_can_be_sliced(index):
    cuts = gs.Cuts.random(9, 600)
    assert_array_equal(cuts[index].to_masks(), cuts.to_masks()[index])


def test_matrices_with_named_rows_and_columns():
    rows = NAMED.to_dataframe()
    pivot = rows.pivot(index="source", columns="target", values="weight")
    for matrix in (
        pivot.fillna(0),
        pivot.fillna(0).iloc[::-1, [2, 0, 3, 1]],
        pivot.fillna(0).convert_dtypes(),
    ):
        assert by_label(gs.Graph.from_dense(matrix)) == by_label(NAMED)
    assert_same(gs.Graph.from_dense(pivot.fillna(0).iloc[:, ::-1], labels=NAMED.labels), NAMED)
    with pytest.raises(gs.InputError, match=r"\('ash', 'ash'\) is missing.*fillna"):
        gs.Graph.from_dense(pivot)
    path = pd.crosstab(pd.Series([5, 6, 7]), pd.Series([6, 7, 8]))
    assert by_label(gs.Graph.from_dense(path)) == {(5, 6): 1, (6, 7): 1, (7, 8): 1}
    assert gs.Graph.from_edges([0], [1], labels={1: "y", 0: "x"}).labels.tolist() == ["x", "y"]


def test_frames():
    rows = NAMED.to_dataframe()
    for frame in (
        rows.astype("category"),
        rows.convert_dtypes(),
        rows.assign(weight=[Decimal(int(w)) for w in rows.weight]),
        rows.set_index(["source", "target"]),
        rows.groupby(["source", "target"]).weight.sum(),
    ):
        assert_same(gs.Graph.from_dataframe(frame), NAMED)
    with pytest.warns(gs.FormatWarning, match="name"):
        assert_same(gs.Graph.from_dataframe(rows.set_axis([1, 2, 0], axis=1), 1, 2, 0), NAMED)
    assert not gs.Graph.from_dataframe(
        gs.Graph.from_edges([0], [1], directed=False).to_dataframe("arrow")
    ).directed


@pytest.mark.parametrize("kind", [np.float32, np.float64])
@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_symmetry_is_judged_to_the_precision_of_the_type(kind, scale):
    matrix = (np.array([[0, 0.7], [0.7, 0]]) * scale).astype(kind)
    matrix[0, 1] *= 1 + 2 * np.finfo(kind).eps
    assert gs.Graph.from_dense(matrix, directed=False).total_weight == pytest.approx(
        0.7 * scale, rel=1e-6, abs=0
    )
    matrix[0, 1] *= 1 + 20 * np.finfo(kind).eps ** 0.5
    with pytest.raises(gs.InputError, match="symmetric"):
        gs.Graph.from_dense(matrix, directed=False)


def test_weights_from_networkx():
    graph = nx.DiGraph([(0, 1, {"capacity": Decimal("2.5")}), (1, 2, {"capacity": np.int8(4)})])
    for weight, total in (("capacity", 6.5), (False, 2), (None, 2), (lambda u, v, data: 10 * v, 30)):
        assert gs.Graph.from_networkx(graph, weight).total_weight == total
    with pytest.warns(gs.FormatWarning, match="'capacity'"):
        gs.Graph.from_networkx(graph)
    with pytest.warns(gs.FormatWarning, match="'capcity'"):
        gs.Graph.from_networkx(graph, "capcity")
    with pytest.raises(gs.InputError, match="from_networkx"):
        gs.cut_values(graph, [1, 0, 0])


def test_what_is_likely_a_mistake_is_told():
    with pytest.warns(gs.FormatWarning, match="both directions"):
        gs.Graph.from_edges([0, 1, 1, 2], [1, 0, 2, 1], [3, 3, 5, 5], directed=False)
    with pytest.warns(gs.FormatWarning, match="Laplacian"):
        gs.conductance(gs.Graph.from_scipy(nx.laplacian_matrix(nx.cycle_graph(5)), False), np.arange(5) < 2)
    assert gs.max_flow(NUMBERED, 2.0, np.float32(0)).value == 12
