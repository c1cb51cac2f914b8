"""`python -m bench gpu`: its rows, its files, and what it does when a row goes wrong."""

import json
import os
import time

import numpy as np
import pytest

import gpusparse as gs
from bench import harness
from bench.__main__ import main
from bench.gpu import report, rows
from bench.gpu.inputs import case_of
from bench.gpu.jobs import JOBS
from bench.gpu.profiles import by_kernel
from bench.gpu.rows import Row, Settings

ON_CPU = ["gpu", "--backend", "numba", "--tiny"]


@pytest.fixture(autouse=True)
def _fresh(monkeypatch):
    """Small work needs no compiled kernels, and each test has its own list of missed targets."""
    monkeypatch.delenv("GPUSPARSE_COMPILE")
    harness.misses.clear()


def written(folder):
    return json.loads((folder / "report.json").read_text("utf-8"))


def test_words_choose_rows_and_both_files_hold_them(tmp_path):
    main(
        [
            *ON_CPU,
            "--report",
            str(tmp_path / "new"),
            "--profile",
            "--check",
            "query, large",
            "cut_values, dense",
        ]
    )
    found = written(tmp_path / "new")
    assert found["machine"]["numpy"] == np.__version__ and found["machine"]["subject"] == "numba"
    assert [(row["job"], row["rival"], row["status"]) for row in found["rows"]] == [
        ("cut_values", "Numba", "ok"),
        ("cut_values", "cuSPARSE", "skipped"),
        ("cut_values", "tensor cores", "skipped"),
        ("query", "Numba", "ok"),
    ]
    assert found["rows"][0]["ms"] > 0 and "the rest" in found["rows"][0]["profile"]
    assert (tmp_path / "new/report.md").read_text("utf-8").count("| ok |") == 2
    with pytest.raises(SystemExit, match="no row's name has 'nonsense'"):
        main([*ON_CPU, "nonsense"])


def troubled(row, settings):
    """Stands for `measure` in the worker."""
    if row.shape == "dense":
        os._exit(1)
    if row.shape == "weighted":
        time.sleep(600)
    if row.shape == "sparse":
        return rows.measure(row._replace(job="no such job"), settings)
    return rows.Outcome("wrong", "it is made up") if row.shape == "skewed" else rows.Outcome("ok")


def test_the_rest_go_on_after_a_row_that_dies_hangs_raises_or_is_wrong(tmp_path, monkeypatch):
    monkeypatch.setattr(report, "measure", troubled)
    call = report.Worker.call
    monkeypatch.setattr(  # Only the row that hangs has the short limit, so a busy machine fails no other.
        report.Worker,
        "call",
        lambda self, seconds, *task: call(self, 0.1 if Row("query", "weighted") in task else seconds, *task),
    )
    with pytest.raises(SystemExit, match=r"(?s)dense.*died.*sparse.*KeyError.*skewed.*made up"):
        main([*ON_CPU, "--report", str(tmp_path), "query"])
    found = written(tmp_path)["rows"]
    assert [row["status"] for row in found] == ["failed", "over time", "failed", "wrong", "ok"]
    assert "Traceback" in found[2]["traceback"] and len(harness.misses) == 1


def test_a_missed_target_fails_only_with_check(monkeypatch):
    monkeypatch.setattr("bench.shapes.run", lambda: harness.verdict("a speed-up", 2, 3))
    main(["shapes"])
    with pytest.raises(SystemExit) as failure:
        main(["shapes", "--check"])
    assert failure.value.code == 1


def test_no_row_starts_after_the_time_is_up():
    outcome = report.outcome_of(None, Row("query", "dense"), Settings("numba", True, False), -1)
    assert outcome.status == "over time"


def spoiled(result):
    """The result of a job, made wrong."""
    if isinstance(result, gs.Graph):
        tails, heads, weight = result.edges()
        wrong = gs.Graph.from_edges(tails, heads, 2 * weight, result.n, result.directed)
        return wrong if not isinstance(result, gs.Sparsifier) else Spoiled(wrong, recipe=result.recipe)
    if isinstance(result, gs.Sketch):
        return Spoiled(result, query=lambda cuts: spoiled(result.query(cuts)))
    if isinstance(result, gs.Estimate):
        return Spoiled(result, values=3 * result.values)
    if isinstance(result, gs.MaxCut):
        return Spoiled(result, value=result.value + 1)
    if isinstance(result, gs.SparsestCut):
        return Spoiled(result, value=result.value / 2)
    if isinstance(result, gs.PermutationTest):
        return Spoiled(result, mean=1.5 * result.mean)
    return gs.Cuts.random(result.n, len(result)) if isinstance(result, gs.Cuts) else result / 1000


class Spoiled:
    def __init__(self, original, **changes):
        vars(self).update(changes, original=original)

    def __getattr__(self, name):
        return getattr(self.original, name)


@pytest.mark.parametrize("name", JOBS)
def test_each_check_passes_the_right_result_and_no_spoiled_one(name):
    case, job = case_of("weighted", True), JOBS[name]
    result = job.prepare(case.on("numba"))()
    assert job.is_right(case, result) and not job.is_right(case, spoiled(result))


def test_a_result_that_differs_from_the_cpus_is_wrong(cupy, monkeypatch):
    row, settings = Row("cut_values", "dense"), Settings("cuda", True, False)
    assert rows.measure(row, settings).status == "ok"
    cut_values = gs.cut_values
    unprobed = cupy.arange(64) == 1
    monkeypatch.setattr(
        gs, "cut_values", lambda g, masks: cut_values(g, masks) + (unprobed if g.backend == "cuda" else 0)
    )
    outcome = rows.measure(row, settings)
    assert (outcome.status, outcome.note) == ("wrong", "the values differ from those of Numba")


def test_every_job_agrees_with_the_cpu_and_is_profiled(cupy, tmp_path):
    main(["gpu", "--tiny", "--profile", "--report", str(tmp_path), "dense, beside Numba"])
    found = written(tmp_path)["rows"]
    assert [row["job"] for row in found] == list(JOBS)
    assert all(row["status"] == "ok" and row["profile"] for row in found)


@pytest.mark.quick
def test_events_time_each_of_our_kernels(cupy):
    on = case_of("dense", True).on("cuda")
    found = by_kernel(JOBS["cut_values"].prepare(on))
    assert {"pack_cuts", "count_cuts", "the rest"} <= set(found) and min(found.values()) >= 0
