"""Which files of a folder or a glob are read."""

import json

import deltalake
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
    fixed = {"partitionValues": {}, "size": 1, "modificationTime": 0, "dataChange": True}
    return {"add": {"path": name} | fixed | more}


def metadata(*partitions, **configuration):
    names = "source", "target", "weight"
    fields = [{"name": name, "type": "long", "nullable": True, "metadata": {}} for name in names]
    return {
        "metaData": {
            "id": "edges",
            "format": {"provider": "parquet", "options": {}},
            "schemaString": json.dumps({"type": "struct", "fields": fields}),
            "partitionColumns": partitions,
            "configuration": configuration,
        }
    }


def protocol(*features, version=3):
    listed = {"readerFeatures": features, "writerFeatures": features}
    return {"protocol": {"minReaderVersion": version, "minWriterVersion": 7} | listed}


def commit(root, version, *actions):
    (root / "_delta_log").mkdir(exist_ok=True)
    (root / f"_delta_log/{version:020}.json").write_text("\n".join(map(json.dumps, actions)))


@pytest.fixture
def delta(tmp_path):
    """Its second version replaces a file, and one file was never committed."""
    table = tmp_path / "t"
    write(table, "old.parquet", "day=a b/kept.parquet", "new.parquet", "failed.parquet")
    first = protocol("deletionVectors"), metadata()  # A feature that is not in use does no harm.
    commit(table, 0, *first, add("old.parquet"), add("day=a%20b/kept.parquet"))
    commit(table, 1, add("new.parquet"), {"remove": {"path": "old.parquet", "dataChange": True}})
    return table


def test_a_delta_table_has_only_its_live_files(delta):
    assert [total(name) for name in (delta, delta.parent, "t/*.parquet")] == [6, 6, 4]


def test_a_delta_table_does_not_hide_the_files_beside_it(delta):
    write(delta.parent, "plain/a.parquet")
    assert [total(name) for name in ("t/../plain", "t/../plain/*")] == [1, 1]


def test_a_delta_log_may_start_at_a_checkpoint(delta):
    deltalake.DeltaTable(delta).create_checkpoint()
    (delta / f"_delta_log/{0:020}.json").unlink()
    assert total(delta) == 6
    for path in delta.glob("_delta_log/*checkpoint*"):
        path.unlink()
    with pytest.raises(gs.InputError, match="log of this Delta table cannot be read"):
        total(delta)


def test_partition_values_come_from_the_log(tmp_path):
    for folder in ("a7", "weight=1"):
        (tmp_path / folder).mkdir()
        pd.DataFrame({"source": [0], "target": [1]}).to_parquet(f"{folder}/0.parquet")
    files = add("a7/0.parquet", partitionValues={"weight": "30"})
    renamed = add("weight=1/0.parquet", partitionValues={"weight": "400"})
    commit(tmp_path, 0, protocol(), metadata("weight"), files, renamed)
    assert total(tmp_path) == 430


@pytest.mark.parametrize("column", ["_day", "weight", "source"])
def test_tables_that_deltalake_has_partitioned(column):
    rows = pa.table(
        {"source": [0, 0, 1], "target": [1, 1, 0], "weight": [0.5, 2, 8], "_day": ["a/b", None, "c"]}
    )
    for mode in ("append", "overwrite", "append"):
        deltalake.write_deltalake("t", rows, partition_by=[column], mode=mode)
    assert [total(name) for name in ("t", ".", "t/**/*.parquet")] == [5, 5, 5]


def test_a_partition_of_hive_is_not_hidden(tmp_path):
    write(tmp_path, "_day=1/a.parquet", "_day=2/a.parquet", "_temporary/a.parquet")
    assert total(tmp_path) == 3


def test_a_delta_table_may_list_files_elsewhere(delta):
    write(delta.parent / "far off", "a.parquet", "b.parquet")
    uris = [(delta.parent / "far off" / name).as_uri() for name in ("a.parquet", "b.parquet")]
    commit(delta, 2, add(uris[0]), add(uris[1].removeprefix("file://")))
    assert total(delta) == 6 + 3


DELETED_ROWS = {  # These are the rows 3, 4, 7, 11, 18 and 29.
    "storageType": "i",
    "pathOrInlineDv": "^Bg9^0rr910000000000iXQKl0rr91000f55c8Xg0@@D72lkbi5=-{L",
    "sizeInBytes": 44,
    "cardinality": 6,
}


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (add("failed.parquet", deletionVector=DELETED_ROWS, stats='{"numRecords":30}'), "deletion vectors"),
        (metadata(**{"delta.columnMapping.mode": "name"}), "column mapping"),
        (protocol("rowsInAnotherOrder"), "rowsInAnotherOrder"),
        ({"protocol": {"minReaderVersion": 9, "minWriterVersion": 9}}, "(?i)version 9|9.*version"),
        (add("gone.parquet"), "gone.parquet: the Delta table's log lists this file"),
        (add("s3://bucket/a.parquet"), "the remote file"),
        ({"add": {"size": 1}}, "cannot be read"),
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
