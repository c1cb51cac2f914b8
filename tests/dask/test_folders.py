"""Which files of a folder or a glob are read."""

import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest
from click.testing import CliRunner

import gpusparse as gs
from gpusparse.cli import commands


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(root, *names):
    """File number k has one arc, of weight 2^k, so a sum tells which were read."""
    for number, name in enumerate(names):
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        pd.DataFrame({"source": [0], "target": [1], "weight": [2**number]}).to_parquet(root / name)


def total(name):
    return gs.dask.cut_values(name, np.array([True, False]))


def test_names_of_parquet_files(tmp_path):
    write(tmp_path, "a.parquet", "b.parquet.gzip", "c.snappy.parquet", "d.PQ", "000_0", "e.parquet.zstd")
    (tmp_path / "README.md").write_text("Edges by month.")
    (tmp_path / "_SUCCESS").touch()
    assert total(tmp_path) == 63


@pytest.mark.parametrize("name", ["b.parquet.bak", "b.dat", "b.csv.gz"])
def test_other_tables_are_left_out_with_a_warning(tmp_path, name):
    write(tmp_path, "a.parquet", name)
    with pytest.warns(gs.FormatWarning, match=f"left out {name}"):
        assert total(tmp_path) == 1


def test_globs(tmp_path):
    write(
        tmp_path, "2020/jan.parquet", "2020/feb.bin", "2021/jan.parquet", "2021/_tmp/jan.parquet", "[x]/a.pq"
    )
    assert [total(name) for name in ("2020/*", "*/jan.parquet", "**/jan.*", "20?1", "[x]")] == [
        3,
        5,
        5,
        4,
        16,
    ]
    assert total(tmp_path / "202[01]/j*") == 5
    assert CliRunner().invoke(commands, ["cuts", "*/jan.parquet", "--set", "0"]).output == "5\n"
    with pytest.raises(gs.InputError, match=r"19\*: no file matches"):
        total("19*")


def test_a_glob_keeps_hives_columns(tmp_path):
    for source in (0, 1):
        (tmp_path / f"source={source}").mkdir()
        pd.DataFrame({"target": [1 - source], "weight": [7 + source]}).to_parquet(
            f"source={source}/0.parquet"
        )
    assert total("source=*/*.parquet") == 7


def add(name, **more):
    return {"add": {"path": name, **more}}


def commit(root, version, *actions):
    (root / "_delta_log").mkdir(exist_ok=True)
    (root / f"_delta_log/{version:020}.json").write_text("\n".join(map(json.dumps, actions)))


@pytest.fixture
def delta(tmp_path):
    """Its second version replaces a file, and one file was never committed."""
    write(tmp_path / "t", "old.parquet", "day=a b/kept.parquet", "new.parquet", "failed.parquet")
    commit(tmp_path / "t", 0, add("old.parquet"), add("day=a%20b/kept.parquet"))
    commit(tmp_path / "t", 1, add("new.parquet"), {"remove": {"path": "old.parquet"}}, {"commitInfo": {}})
    return tmp_path / "t"


def test_a_delta_table_has_only_its_live_files(delta):
    assert [total(name) for name in (delta, delta.parent, "t/*.parquet")] == [6, 6, 4]


def test_a_delta_table_does_not_hide_the_files_beside_it(delta):
    write(delta.parent, "plain/a.parquet")
    assert [total(name) for name in ("t/../plain", "t/../plain/*")] == [1, 1]


def test_a_delta_log_may_start_at_a_checkpoint(delta):
    (delta / f"_delta_log/{0:020}.json").unlink()
    with pytest.raises(gs.InputError, match="versions of the table are missing"):
        total(delta)
    rows = pa.Table.from_pylist([add("old.parquet"), add("day=a%20b/kept.parquet"), {"add": None}])
    pyarrow.parquet.write_table(rows, delta / f"_delta_log/{0:020}.checkpoint.parquet")
    assert total(delta) == 6


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (add("new.parquet", deletionVector={"cardinality": 1}), "deletion vectors"),
        ({"metaData": {"configuration": {"delta.columnMapping.mode": "name"}}}, "column mapping"),
        (add("gone.parquet"), "gone.parquet: the Delta table's log lists this file"),
        ({"add": {"size": 1}}, "malformed"),
    ],
)
def test_a_delta_table_that_would_be_misread_is_refused(delta, action, cause):
    commit(delta, 2, action)
    with pytest.raises(gs.InputError, match=cause):
        total(delta)


def test_other_versioned_tables_are_warned_of(tmp_path):
    write(tmp_path, "data/a.parquet")
    (tmp_path / "metadata").mkdir()
    (tmp_path / "metadata/v1.metadata.json").write_text("{}")
    with pytest.warns(gs.FormatWarning, match="Iceberg table are read, also those that were replaced"):
        total(tmp_path)
