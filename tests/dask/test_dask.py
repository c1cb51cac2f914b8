import json
import os
import signal
import time

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from distributed import Client, LocalCluster

import gpusparse as gs
from gpusparse.cli import commands
from gpusparse.core.graph import edges_of
from gpusparse.dask import jobs, merging
from gpusparse.dask.shards import Shards

from ..oracles import assert_same, components, degrees, multigraph, relative

pytestmark = pytest.mark.xdist_group("cluster")
GRAPH = gs.generators.random_digraph(700, 480_000, weights="integer")
MASKS = np.vstack(
    [
        np.random.default_rng(0).random((100, 700)) < np.linspace(0.02, 0.98, 100)[:, None],
        np.eye(700, dtype=bool),
    ]
)
TRUE = gs.cut_values(GRAPH, MASKS)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Three shards; two of them hold only upward or only downward arcs, and so have no balance at all."""
    path, rows = tmp_path_factory.mktemp("edges"), GRAPH.to_dataframe()
    kind = np.where(np.arange(len(rows)) % 50 == 0, 2, rows.source < rows.target)
    for number in range(3):
        rows[kind == number].to_parquet(path / f"part-{number}.parquet")
    return path


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as running:
        yield running


@pytest.mark.slow
def test_values_and_guarantees_on_two_workers(cluster, folder):
    beta = gs.balance(GRAPH).beta
    with Client(cluster):
        for direction in ("out", "both"):
            assert (
                gs.dask.cut_values(folder, MASKS, direction) == gs.cut_values(GRAPH, MASKS, direction)
            ).all()
        h, sk = gs.dask.sparsify(folder, 0.6, beta), gs.dask.sketch(folder, 0.1, 0.1, beta)
    assert h.m < GRAPH.m / 2 and relative(gs.cut_values(h, MASKS), TRUE).max() <= 0.6
    assert (
        sk.samples > 0
        and sk.nbytes < GRAPH.nbytes / 4
        and relative(sk.query(MASKS).values, TRUE).max() <= 0.1
    )
    assert_same(h, gs.dask.sparsify(folder, 0.6, beta))
    line = ["cuts", str(folder), "--set", "3", "--json", "--scheduler", cluster.scheduler_address]
    assert json.loads(CliRunner().invoke(commands, line).stdout)["values"] == [TRUE[103]]


def test_a_worker_killed_midway_changes_nothing(cluster, folder, tmp_path):
    def die_once(rows):
        with open(tmp_path / "calls", "a") as calls:
            calls.write("x")
        if (tmp_path / "calls").stat().st_size >= 6 and not (
            tmp_path / "died"
        ).exists():  # After the first pass.
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(0.1)
        return rows

    frame = dd.from_map(pd.read_parquet, sorted(folder.iterdir()))
    with Client(cluster):
        h = gs.dask.sparsify(frame.map_partitions(die_once, meta=frame._meta), keep=0.1, seed=2)
    assert (tmp_path / "died").exists()
    assert_same(h, gs.dask.sparsify(folder, keep=0.1, seed=2))


def test_budgets(folder):
    h, sk = gs.dask.sparsify(folder, edges=30_000), gs.dask.sketch(folder, nbytes=300_000)
    assert h.m == 30_000 and relative(degrees(h), degrees(GRAPH)).max() < 0.01
    answer = sk.query(MASKS[:100])
    assert (
        270_000 < sk.nbytes <= 300_000 and np.mean(abs(answer.values - TRUE[:100]) < 2 * answer.stderr) > 0.88
    )


@pytest.mark.parametrize("mode", [{"epsilon": 0.2}, {"nbytes": 80_000}])
def test_spectral_pieces_add_up_and_need_no_balance(monkeypatch, mode):
    g = gs.generators.planted_clusters(300, 40_000, 2, 0.02, weights="uniform")
    monkeypatch.setattr(Shards, "task_bytes", lambda self: 15_000 * jobs.BYTES_PER_EDGE)
    sk = gs.dask.sketch(dealt(g, 3), method="spectral", **mode)
    masks = np.vstack([gs.Cuts.random(g, 200).to_masks(), np.arange(300) < 150])
    true, (low, high) = gs.cut_values(g, masks), sk.interval(masks)
    assert len(sk._parts) == 3 and sk.nbytes <= mode.get("nbytes", g.nbytes / 4)
    assert ((low <= true) & (true <= high)).all() and (high - low < 0.4 * true).all()
    assert gs.dask.sketch(dealt(g, 3), 0.2, beta=2).recipe.method == "sparse-cut"


def test_pieces_draw_independently(tmp_path, monkeypatch):
    """Two copies of a shard with the same randomness would give an even count for every sampled edge."""
    for name in ("a.parquet", "b.parquet"):
        gs.generators.random_digraph(100, 9000).write(tmp_path / name)
    monkeypatch.setattr(Shards, "task_bytes", lambda self: 9000 * jobs.BYTES_PER_EDGE)
    first, second = np.split(gs.dask.sketch(tmp_path, 0.3, beta=1.5)._tables.samples, 2)
    assert len(first) > 0 and (first == second).mean() < 0.1


def test_the_errors_of_all_rounds_multiply_to_epsilon(monkeypatch):
    used, rounds = [], merging.Rounds(2, True, 0, 10, 0.5, 2.0, (None, None), True)
    h = gs.sparsify(GRAPH, keep=0.1)
    halve = edges_of(h), h.recipe
    monkeypatch.setattr(
        merging, "sparsify_proven", lambda g, epsilon, beta, seed: used.append((epsilon, beta)) or halve
    )
    piece = rounds.first(GRAPH, 0)
    rounds.final(rounds.later([rounds.later([piece, piece._replace(edges=edges_of(GRAPH))], 1, 0)], 2, 0))
    (first, second, last), betas = zip(*used, strict=True)
    assert (1 + first) * (1 + second) * (1 + last) == pytest.approx(1.5)
    assert betas[1] >= 2 * (1 + first) / (1 - first) - 1e-12 and betas[2] >= 2 * (1 + first) * (
        1 + second
    ) / (1 - first) / (1 - second)


def test_text_ids_positions_and_refusals():
    rows = pd.DataFrame({"from": ["b", "a", "c", "a"], "to": ["a", "c", "b", "c"], "w": [1.0, 2, 4, 8]})
    frame = dd.from_pandas(rows, npartitions=3)
    assert gs.dask.cut_values(frame, [1, 0, 0]) == 10 and gs.dask.labels(frame).tolist() == ["a", "b", "c"]
    assert_same(gs.dask.sparsify(frame, keep=1), gs.Graph.from_dataframe(rows))
    assert gs.dask.cut_values(dd.from_pandas(pd.DataFrame({"u": [4], "v": [1]}), 1), np.arange(6) == 4) == 1
    with pytest.raises(gs.InputError, match="give beta"):
        gs.dask.sparsify(frame, 0.5)
    with pytest.raises(gs.InputError, match="'a' → 'c' has the negative"):
        gs.dask.sketch(dd.from_pandas(rows.assign(w=[1, -2, 4, 1]), npartitions=2), nbytes=9999)


def dealt(g, shards, copies=1):
    """The edges in a random order, so that no shard holds a cycle of many arcs."""
    rows = pd.concat([g.to_dataframe()] * copies).sample(frac=1, random_state=0, ignore_index=True)
    return dd.from_pandas(rows, npartitions=shards)


@pytest.mark.parametrize("match", [True, False])
def test_a_budget_sparsifier_keeps_the_strong_components(match):
    """Arcs run upwards, but for a few light ones, each of which closes the cycles of a stretch."""
    matrix, starts = np.triu(np.ones((400, 400)), 1), np.arange(0, 380, 20)
    matrix[starts + 19, starts] = 1e-3
    g = gs.Graph.from_dense(matrix)
    h = gs.dask.sparsify(dealt(g, 3), edges=2500, match_degrees=match)
    assert h.m <= 2500 and (components(h, "strong") == components(g, "strong")).all()


@pytest.mark.parametrize("witnesses", [merging.SAMPLED_EDGES, 2000])
def test_keep_is_a_share_of_the_merged_edges(witnesses, monkeypatch):
    monkeypatch.setattr(merging, "SAMPLED_EDGES", witnesses)
    g = gs.generators.random_digraph(200, 30_000)
    h = gs.dask.sparsify(dealt(g, 10, copies=3), keep=0.1)
    assert 0.97 * 3000 <= h.m <= 3000 and h.total_weight == pytest.approx(3 * g.m, rel=1e-3)


def test_a_sketch_does_not_grow_with_the_number_of_shards():
    g = gs.generators.random_digraph(300, 60_000)
    sizes = [gs.dask.sketch(dealt(g, shards), 0.3, beta=2).nbytes for shards in (1, 12)]
    assert sizes == [gs.sketch(g, 0.3, beta=2).nbytes] * 2 and sizes[0] < g.nbytes / 4


def test_files_whose_columns_differ(tmp_path):
    pd.DataFrame({"from": [0], "to": [1], "weight": [2.0]}).to_parquet(tmp_path / "a.parquet")
    pd.DataFrame({"weight": [5], "to": [2], "from": [0]}).to_parquet(tmp_path / "b.parquet")
    assert gs.dask.cut_values(tmp_path, [1, 0, 0]) == 7
    pd.DataFrame({"from": [0], "to": [2]}).to_parquet(tmp_path / "0.parquet")
    with pytest.raises(gs.InputError, match=r"a\.parquet.*weight.*0\.parquet"):
        gs.dask.cut_values(tmp_path, [1, 0, 0])
    assert gs.dask.cut_values(tmp_path, [1, 0, 0], weight=False) == 3


@pytest.mark.parametrize("by", ["year", "source", "weight"])
def test_hive_partitions(tmp_path, by):
    src, dst, weight = multigraph(0, 6, 40, "byte")
    rows = pd.DataFrame({"source": src, "target": dst, "weight": weight % 3 + 1, "year": 2020 + dst % 2})
    rows.to_parquet(tmp_path, partition_cols=[by])
    found = gs.dask.cut_values(tmp_path, np.eye(6, dtype=bool))
    assert (found == gs.cut_values(gs.Graph.from_dataframe(rows), np.eye(6, dtype=bool))).all()


def test_rows_that_lack_an_end_can_be_dropped():
    frame = dd.from_pandas(pd.DataFrame({"from": ["a", None, "b", "a"], "to": ["b", "a", None, "c"]}), 2)
    with pytest.raises(gs.InputError, match="drop_missing"):
        gs.dask.cut_values(frame, [1, 0, 0])
    with pytest.warns(gs.FormatWarning, match="2 rows"):
        assert gs.dask.cut_values(frame, [1, 0, 0], drop_missing=True) == 2
