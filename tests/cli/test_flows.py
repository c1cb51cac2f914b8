"""The commands `flows` and `sparsestcut`, names in the output, and repeated options."""

import csv
import gzip
import io
import json
from pathlib import Path

import numpy as np
import pytest

import gpusparse as gs
from gpusparse.cli import grouping

from .test_cli import invoke, run

TRIPS = "from,to,may,june\na,b,1,10\nb,c,2,0\nc,d,4,40\nd,a,8,80\na,c,16,0.5\n"
FLOWS = "flows trips.csv sides.csv --source from --target to"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("trips.csv").write_text(TRIPS)
    Path("sides.csv").write_text('town,side\nd,"west, far"\nc,=1+1\nb,=1+1\na,"west, far"\n')
    gs.read("trips.csv", source="from", target="to", weight="may").write("may.csv")


def cells(text):
    return list(csv.reader(io.StringIO(text)))


def test_the_matrix_is_csv_whose_names_stay_text_and_which_reads_back():
    printed = invoke("flows may.csv sides.csv").stdout
    assert cells(printed) == [["from", "'=1+1", "west, far"], ["'=1+1", "2", "4"], ["west, far", "17", "8"]]
    assert invoke("flows may.csv sides.csv -o -").stdout == printed
    assert (
        invoke("flows may.csv sides.csv out.csv.gz --plot map.svg").stdout
        == "Wrote out.csv.gz\nWrote map.svg\n"
    )
    assert (
        gzip.decompress(Path("out.csv.gz").read_bytes()).decode() == printed
        and Path("map.svg").stat().st_size
    )
    back = gs.read("out.csv.gz")
    assert back.labels.tolist() == ["=1+1", "west, far"] and back.to_scipy().toarray().tolist() == [
        [2, 4],
        [17, 8],
    ]
    facts = run("flows may.csv sides.csv")
    assert (facts["names"], facts["flows"]) == (["=1+1", "west, far"], [[2, 4], [17, 8]])


def test_a_terminal_gets_aligned_columns(monkeypatch):
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    period = grouping.Period(None, {"observed": np.array([[1234567.0, 0.25], [0, np.nan]])}, np.empty(0))
    assert grouping._printed([period], ["a", "b\n"]).splitlines() == [
        "from          a   b\\n",
        "a     1,234,567  0.25",
        "b\\n           0   nan",
    ]


def test_each_weight_is_a_period_also_from_a_pipe():
    line = f"{FLOWS} --weight may --weight june"
    done = invoke(line.replace("trips.csv", "-"), input=TRIPS)
    assert not done.stderr and cells(done.stdout)[::2] == [
        ["weight", "from", "'=1+1", "west, far"],
        ["may", "west, far", "17", "8"],
        ["june", "west, far", "10.5", "80"],
    ]
    facts = run(line)
    assert facts["weights"] == ["may", "june"] and facts["flows"] == [
        [[2, 4], [17, 8]],
        [[0, 40], [10.5, 80]],
    ]


def test_shuffles_give_the_test_of_the_library():
    Path("strata.txt").write_text("0\n0\n1\n1\n")
    g = gs.read("may.csv")
    test = gs.permutation_test(g, gs.read_blocks("sides.csv", g), 200, [0, 0, 1, 1], seed=3)
    line = "flows may.csv sides.csv --shuffles 200 --strata strata.txt --seed 3"
    facts = run(f"{line} --plot test.png")
    assert all(facts[key] == getattr(test, key).tolist() for key in ("mean", "std", "p_greater", "p_less"))
    assert cells(invoke(line).stdout)[-1] == [
        "p_less",
        "west, far",
        *(f"{p!r}".removesuffix(".0") for p in test.p_less[1].tolist()),
    ]


def test_annotations_in_a_wide_table_that_leave_a_vertex_out():
    Path("cells.csv").write_text("left,right,kind\na,b,motor\nc,,sensory\n")
    line = "flows may.csv cells.csv"
    assert "choose with label= (--label) and block= (--block)" in invoke(line).stderr
    line += " --label left --label right --block kind"
    assert "the vertex 'd' is in no block; drop_unassigned=True (--drop-unassigned)" in invoke(line).stderr
    assert run(f"{line} --drop-unassigned")["flows"] == [[1, 18], [0, 0]]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{FLOWS} --weight may --weight july -o out.csv", "july"),
        ("flows may.csv sides.csv -o out.csv --plot map.xyz", "names no image format"),
        ("flows may.csv sides.csv -o out.csv --strata sides.csv", "needs --shuffles"),
        ("flows may.csv sides.csv -o out.csv --shuffles 0", "--shuffles must be at least 1"),
        ("flows small.gsp sides.csv -o out.csv", "promises nothing but the values of whole cuts"),
        ("sparsestcut may.csv out.csv --min-size 3", "min_size must be between 1 and 2"),
    ],
)
def test_a_refusal_writes_nothing(line, message):
    gs.sketch(gs.read("may.csv"), 0.5).save("small.gsp")
    done = invoke(line)
    assert done.exit_code == 2 and message in done.stderr and not Path("out.csv").exists()


def test_cuts_and_query_name_their_sets_on_request():
    gs.sketch(gs.read("may.csv"), 0.5).save("small.gsp")
    assert invoke("cuts may.csv sides.csv").stdout == "4\n17\n"
    assert invoke("cuts may.csv sides.csv --show-names").stdout == "'=1+1\t4\nwest, far\t17\n"
    assert invoke("query small.gsp sides.csv --show-names").stdout == "'=1+1\t4\t0\nwest, far\t17\t0\n"
    for line in ("cuts may.csv sides.csv", "query small.gsp sides.csv --interval"):
        assert run(line)["names"] == ["=1+1", "west, far"]
    assert invoke("cuts may.csv --set a,b --show-names").stdout == "a,b\t18\n"
    assert run("cuts may.csv --random 2")["names"] is None
    assert invoke("cuts may.csv --random 2 --show-names").stdout.split()[::2] == ["0", "1"]


def test_cuts_may_leave_vertices_out():
    Path("some.csv").write_text("a,x\nb,y\nc,y\n")
    assert "(--drop-unassigned)" in invoke("cuts may.csv some.csv").stderr
    line = "cuts may.csv some.csv --drop-unassigned"
    assert run(line)["values"] == [17, 4] and run(f"{line} --partition")["values"] == [17]
    true = gs.modularity(gs.Graph.from_edges([0, 1, 0], [1, 2, 2], [1, 2, 16]), [0, 1, 1])
    assert [run(f"{line} --measure modularity {flag}")["values"] for flag in ("", "--partition")] == [
        [true]
    ] * 2


def test_printed_resistances_keep_labels_as_text():
    assert invoke("resistances - --error 0", input="from,to\n=1+1,@x\n").stdout == "'=1+1\t'@x\t1.0\n"


@pytest.mark.parametrize(
    ("line", "flag"),
    [
        ("cuts trips.csv --source from --target to --weight june --weight=may --set a", "--weight"),
        ("cuts may.csv --undirected --directed --set a", "--directed/--undirected"),
        ("--seed 1 --seed 2 cuts may.csv --set a --set a", "--seed"),
    ],
)
def test_a_repeated_option_is_warned_of(line, flag):
    done = invoke(line)
    assert done.stdout.startswith("17\n")
    assert done.stderr == f"gpusparse: warning: {flag} is given 2 times, and only the last counts\n"


def test_the_sparsest_cut_reads_back():
    found = run("sparsestcut may.csv --min-size 2")
    assert found["value"] == gs.sparsest_cut(gs.read("may.csv"), 2).value and len(found["side"]) == 2
    assert "search" in invoke("sparsestcut may.csv cut.txt --min-size 2").stdout
    assert json.loads(invoke("cuts may.csv cut.txt --measure conductance --json").stdout)["values"] == [
        found["value"]
    ]
