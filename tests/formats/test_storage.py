import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import gpusparse as gs
from gpusparse.formats import saved as saved_format

from ..oracles import assert_same

FIXTURES = Path(__file__).parents[1] / "fixtures"
GRAPH = gs.generators.random_digraph(40, 1200, weights="uniform")


def test_files_of_version_1_open():
    g, h, sk = (gs.load(FIXTURES / f"{kind}-v1.gsp") for kind in ("graph", "sparsifier", "sketch"))
    assert_same(g, gs.Graph.from_edges([0, 1, 2], [1, 2, 2], [1.5, 4, 7], labels=["a", ("b", 1), 3, "é"]))
    assert (h.m, h.recipe.source_edges, h.recipe.seed, h.total_weight) == (90, 800, 4, pytest.approx(800))
    answer = sk.query(np.arange(30) < 10)
    assert (answer.values, answer.stderr) == pytest.approx((173.5, 36.908671067921155))


def test_a_file_of_version_2_opens():
    h = gs.load(FIXTURES / "sparsifier-v2.gsp")
    assert (h.n, h.m, h.recipe.mode, h.recipe.source_edges) == (12, 36, "certified", 120)
    assert h.recipe.error_bound == pytest.approx(0.50000000) and h.total_weight == pytest.approx(112.423702)


def test_a_file_of_version_3_opens(backend):
    sk = gs.load(FIXTURES / "sketch-v3.gsp", backend)
    assert (sk.n, sk.stored_edges, sk.samples, sk.recipe.method) == (42, 2, 233, "spectral")
    answer = sk.query(np.arange(sk.n) % 3 == 0)
    assert (answer.values, answer.stderr) == pytest.approx((267.7973796, 15.9226598))


def test_a_file_is_written_in_the_first_version_that_holds_it(tmp_path):
    for version, made in (
        (1, gs.sparsify(GRAPH, keep=0.5)),
        (1, gs.sketch(GRAPH, nbytes=3000, method="sparse-cut")),
        (2, gs.sparsify(GRAPH, error=0.5)),
        (3, gs.sketch(GRAPH, 0.5, method="spectral")),
    ):
        made.save(tmp_path / "h")
        assert (tmp_path / "h").read_bytes()[12] == version


@pytest.mark.quick
def test_round_trips(tmp_path, backend):
    h, sk, cuts = (
        gs.sparsify(GRAPH, keep=0.3),
        gs.sketch(GRAPH.to(backend), nbytes=3000, method="sparse-cut"),
        gs.Cuts.random(40, 9),
    )
    h.save(tmp_path / "h")
    sk.save(tmp_path / "sk")
    assert_same(gs.load(tmp_path / "h"), h)
    assert gs.load(tmp_path / "h").recipe == h.recipe
    loaded = gs.load(tmp_path / "sk", backend)
    assert repr(loaded) == repr(sk) and (loaded.query(cuts).values == sk.query(cuts).values).all()


def test_every_truncation_and_every_changed_byte_is_refused(tmp_path):
    original = (FIXTURES / "graph-v1.gsp").read_bytes()
    for at in range(1, len(original)):
        (tmp_path / "cut").write_bytes(original[:at])
        with pytest.raises(gs.InputError, match="truncated"):
            gs.load(tmp_path / "cut")
        (tmp_path / "changed").write_bytes(original[:at] + bytes([original[at] ^ 4]) + original[at + 1 :])
        with pytest.raises(
            gs.InputError, match="not a saved" if at < 12 else "newer" if at < 16 else "altered|truncated"
        ):
            gs.load(tmp_path / "changed")


@pytest.mark.parametrize(
    ("table", "value"), [("samples", 40), ("row_count", 1), ("parts", 10**6), ("row_weight", np.nan)]
)
def test_bad_tables_under_a_good_checksum_are_refused(tmp_path, table, value):
    sk = gs.sketch(GRAPH, nbytes=3000, method="sparse-cut")
    getattr(sk._tables, table)[-1] = value
    sk.save(tmp_path / "sk")
    with pytest.raises(gs.InputError, match="malformed"):
        gs.load(tmp_path / "sk")


def test_a_newer_version_is_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as future:
        future.setattr(saved_format, "VERSION", saved_format.VERSION + 1)
        gs.sketch(GRAPH, 0.5, method="spectral").save(tmp_path / "g")
    with pytest.raises(gs.InputError, match="upgrade gpusparse"):
        gs.load(tmp_path / "g")


@pytest.mark.parametrize("name", ["g.gsp", "g.csv"])
def test_an_interrupted_save_leaves_the_old_file(tmp_path, monkeypatch, name):
    def interrupt(_):
        raise KeyboardInterrupt

    (tmp_path / name).write_text("old")
    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        GRAPH.write(tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.skipif(sys.platform == "win32", reason="SIGTERM cannot be caught there")
@pytest.mark.parametrize("name", ["g.gsp", "g.csv"])
def test_sigterm_during_a_save_leaves_no_temporary_file(tmp_path, name):
    (tmp_path / name).write_text("old")
    code = f"""
import os, signal, gpusparse as gs
os.fsync = lambda _: os.kill(os.getpid(), signal.SIGTERM)
gs.Graph.from_edges([0], [1], backend="numpy").write({str(tmp_path / name)!r})
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == -signal.SIGTERM
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
