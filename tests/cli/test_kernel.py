"""`gpusparse kernel`, and the files of points that it reads."""

import gzip
import json
import warnings
from pathlib import Path

import numpy as np
import pandas
import polars
import pyarrow.parquet
import pytest
from numpy.testing import assert_allclose

import gpusparse as gs
from gpusparse.formats.options import Options
from gpusparse.formats.point_files import ColumnRoles, read_points
from gpusparse.formats.sources.source import open_source

from ..oracles import assert_same
from ..similarity.oracles import normal, rbf
from .test_cli import invoke

X = normal(30).round(4)
NAMES = [f"p {number}" for number in range(30, 0, -1)]
FRAME = pandas.DataFrame(X, columns=["x", "y", "z"])
NAMED = FRAME.set_axis(NAMES)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(content):
    Path("points").write_bytes(content.encode() if isinstance(content, str) else content)


def npy(array):
    np.save("array.npy", array)
    return Path("array.npy").read_bytes()


def polars_parquet(**columns):
    polars.DataFrame(columns).write_parquet("table")
    return Path("table").read_bytes()


def with_pandas_note(text):
    pyarrow.parquet.write_table(pyarrow.table({"x": [1, 2]}, metadata={"pandas": text}), "table")
    return Path("table").read_bytes()


FILES = {
    "header": (lambda: FRAME.to_csv(index=False), "", None),
    "named like Parquet": (lambda: FRAME.to_csv(index=False, header=["PAR1", "PAR2", "PAR3"]), "", None),
    "bare": (lambda: FRAME.to_csv(index=False, header=False), "", None),
    "savetxt": (
        lambda: "# x y z\n" + FRAME.map("{:.18e}".format).to_csv(sep=" ", index=False, header=False),
        "",
        None,
    ),
    "pandas": (lambda: pandas.DataFrame(X).to_csv(), "", None),
    "index": (lambda: NAMED.to_csv(), "", NAMES),
    "names first": (lambda: NAMED.to_csv(header=False, sep="\t"), "", NAMES),
    "names last": (lambda: FRAME.assign(name=NAMES).to_csv(index=False), "", NAMES),
    "totals": (lambda: pandas.concat([NAMED, NAMED.sum().to_frame("Total").T]).to_csv(), "", NAMES),
    "R": (lambda: NAMED.to_csv(index_label=False), "", NAMES),
    "spreadsheet": (
        lambda: NAMED.to_csv(sep=";", decimal=",", lineterminator="\r\n").encode("utf-16"),
        "",
        NAMES,
    ),
    "trailing commas": (lambda: FRAME.to_csv(index=False, lineterminator=",\n"), "", None),
    "numbers as names": (lambda: NAMED.set_axis([400, 410, 420], axis=1).to_csv(index_label="id"), "", NAMES),
    "titles": (lambda: "A survey\n" + FRAME.to_csv(index=False), "--skip-rows 1", None),
    "chosen": (
        lambda: FRAME.assign(kind="a", key=range(9, 39)).to_csv(index=False),
        "--label 4 --ignore kind",
        range(9, 39),
    ),
    "gzip": (lambda: gzip.compress(FRAME.to_csv(index=False).encode()), "", None),
    "parquet": (lambda: FRAME.to_parquet(), "", None),
    "parquet index": (lambda: NAMED.to_parquet(), "", NAMES),
    "parquet range": (lambda: FRAME.set_axis(range(5, 65, 2)).to_parquet(), "", range(5, 65, 2)),
    "parquet lists": (lambda: polars_parquet(name=NAMES, embedding=X), "", NAMES),
    "npy": (lambda: npy(np.asfortranarray(X)), "", None),
    "npy with classes": (lambda: npy(np.c_[X, np.ones(30)]), "--ignore 3", None),
}


@pytest.mark.parametrize(("content", "options", "labels"), FILES.values(), ids=FILES)
def test_each_kind_of_file_gives_the_kernel(content, options, labels):
    saved(content())
    result = invoke(f"kernel points h.gsp --gamma 0.3 {options}")
    assert (result.exit_code, result.stderr) == (0, "")
    h = gs.load("h.gsp")
    assert h.labels.tolist() == list(labels or range(30))
    assert_allclose(h.to_scipy().toarray(), rbf(X, 0.3), rtol=1e-12)


def test_options_and_outputs():
    saved(npy(X))
    facts = json.loads(
        invoke("kernel points -o h --to mtx --kernel local --edges 150 --seed 4 --audit --json").stdout
    )
    h = gs.sparsify_kernel(X, "local", edges=150, seed=4)
    assert_same(gs.read("h"), h)
    assert (facts["m"], facts["source_edges"], facts["seed"], facts["output"]) == (150, 435, 4, "h")
    assert facts["audit"]["max_error"] == gs.audit_kernel(X, h, "local", seed=4).max_error
    assert "2 vertices, 1 edges, total weight 0.3678794412" in invoke("kernel -", input="5\n6\n").stdout


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (FRAME.assign(label=1).to_csv(index=False), "column 'label' is taken as a coordinate; --label"),
        (FRAME.to_csv(header=False), "column 0 is taken as a coordinate"),
        (pandas.DataFrame(X).to_csv(index=False), "counts from 0, and is taken as a header"),
        ("0,1\n1,1\n2,0\n", "counts from 0, and is taken as a point"),
        ("about 1,2\n3,4\n5,6\n", "has numbers, but is taken as a header"),
        (",2\n3,4\n5,6\n", "has numbers, but is taken as a header"),
        ("a,1\nb,2\nAll,2\n", "'All' is read as a point"),
    ],
    ids=["label", "count", "numbered header", "numbered point", "dirty cell", "empty cell", "no totals"],
)
def test_a_guess_is_told(content, warning):
    saved(content)
    result = invoke("kernel points")
    assert result.exit_code == 0 and warning in result.stderr


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (
            lambda: "x,y\n1,2\n3,nan\n",
            "",
            "points, line 3: in column 'y', the coordinate 'nan' is not a finite",
        ),
        (lambda: "1,2\n3,4\n5\n", "", "line 3: in column 1, the coordinate is missing"),
        (lambda: "1,\n3,4\n5,6\n", "", "line 1: in column 1, the coordinate is missing"),
        (lambda: ",2\n3,4\n5,6\n", "--no-header", "line 1: in column 0, the coordinate is missing"),
        (lambda: "1,2\n3,4\n5,6,7\n", "", "line 3: expected 2 fields, but found 3\n"),
        (lambda: "name,x,kind\np,1,a\nq,2,b\n", "", "column 'kind' holds no numbers; --label"),
        (lambda: "kind,x\na,1\na,2\n", "", "column 'kind' cannot give the labels: in row 1 it has 'a'"),
        (lambda: "x,y\n1,2\n3,4\n", "--label w", "there is no column 'w'; the columns are 'x', 'y'"),
        (lambda: "", "", "holds no points"),
        (lambda: "x,y\n", "", "a header, but no points"),
        (lambda: polars_parquet(x=[1.0, None]), "", "points: in row 1 of the points, column 'x' is NaN"),
        (lambda: polars_parquet(x=[[1.0], [1.0, 2.0]]), "", "in row 1, the list of column 'x' is missing or"),
        (lambda: FRAME.to_parquet()[:-9], "", "not a whole, undamaged Parquet file"),
        (lambda: with_pandas_note("{"), "", "pandas index is malformed"),
        (lambda: npy(X)[:-9], "", "not a whole .npy array"),
        (lambda: npy(X[0]), "", "not (3,)"),
        (lambda: npy(X), "--gamma 1e9", "gamma is too large"),
        (lambda: npy(X), "--edges 5", "edges=29 works"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(content, options, message):
    saved(content())
    result = invoke(f"kernel points h.csv {options}")
    assert result.exit_code == 2 and message in result.stderr and not Path("h.csv").exists()


WORDS = ["a", "%", "#", "1999", "-", '"', ",", "nan", "5%", "%20", *(f"w{at}" for at in range(20))]
LINES = [" ".join(map(str, [word, *point])) + " \n" for word, point in zip(WORDS, X, strict=True)]


def points_in(content):
    """The labels and coordinates in a file, and all that was said of it."""
    saved(content)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        table = read_points(open_source("points"), ColumnRoles(), Options())
    return table.labels, np.stack(table.coordinates, axis=1), " ".join(str(each.message) for each in said)


@pytest.mark.parametrize(
    ("content", "labels", "says"),
    [
        ("".join(LINES), WORDS, ""),
        ("".join(LINES[2:] + LINES[:2]), WORDS[2:] + WORDS[:2], ""),
        ("30 3\n" + "".join(LINES), WORDS, ""),
        (
            "30 3\n" + FRAME.set_axis(range(90, 60, -1)).to_csv(sep=" ", header=False),
            [*range(90, 60, -1)],
            "",
        ),
        (pandas.DataFrame(X, NAMES).rename_axis("token").to_csv(), NAMES, "taken as a header"),
        (NAMED.assign(kind=["low", "high"] * 15).to_csv(), NAMES, "'kind' is left out"),
        (pandas.DataFrame({"point": X.tolist()}, NAMES).to_csv(), NAMES, ""),
        (pandas.DataFrame({"point": list(X)}, NAMES).to_csv(), NAMES, ""),
    ],
    ids=range(8),
)
def test_embeddings_and_classes(content, labels, says):
    found, points, said = points_in(content)
    assert list(found) == labels and says in said and bool(said) == bool(says)
    assert_allclose(points, np.roll(X, -WORDS.index(labels[0]) if labels[0] in WORDS else 0, axis=0))


def test_truth_values_are_coordinates():
    _, points, said = points_in(FRAME.assign(big=X[:, 0] > 0).to_csv(index=False))
    assert_allclose(points, np.c_[X, X[:, 0] > 0])
    assert not said


def test_ids_among_the_coordinates_are_told():
    shuffled = np.random.default_rng(0).permutation(300)[:30]
    assert "'PatientId' is taken" in points_in(FRAME.assign(PatientId=shuffled).to_csv(index=False))[2]
    assert "column 0 is taken" in points_in(FRAME.set_axis(shuffled).to_csv(header=False))[2]
    assert not points_in(FRAME.set_axis(shuffled).rename_axis("height").to_csv())[2]


@pytest.mark.parametrize(
    ("counts", "says"), [("31 3", "declares 31 points"), ("30 4", "declares 4 coordinates")]
)
def test_the_counts_of_word2vec_must_be_true(counts, says):
    with pytest.raises(gs.InputError, match=says):
        points_in(f"{counts}\n" + "".join(LINES))
