"""Run the rows of the GPU report within its time, and write each as it ends."""

import json
import multiprocessing
import os
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import asdict
from pathlib import Path
from typing import NamedTuple, TypeVar

from .. import harness
from .rows import NUMBA, Outcome, Row, Settings, all_rows, describe_machine, measure

Result = TypeVar("Result")

GOALS = {NUMBA: 10, "cuSPARSE": 10}  # Speed-ups.
CLOSING_SECONDS = 5  # Of the whole time, for starting and ending.
SHOWN_KERNELS = 5
COLUMNS = "job", "graph", "size", "status", "first call, ms", "ms", "rival", "its ms", "speed-up", "note"


class Limits(NamedTuple):
    """In seconds."""

    whole: float
    a_row: float


class Worker:
    """A process that keeps its graph and kernels from row to row, and can be ended in the middle of one."""

    def __init__(self) -> None:
        self.pool: ProcessPoolExecutor | None = None

    def call(self, seconds: float, function: Callable[..., Result], *args: object) -> Result:
        if self.pool is None:  # CUDA does not survive fork.
            self.pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
            self.process = self.pool.submit(os.getpid).result()
        return self.pool.submit(function, *args).result(seconds)

    def stop(self) -> None:
        if self.pool is not None:
            for child in multiprocessing.active_children():
                if child.pid == self.process:
                    child.kill()
            self.pool.shutdown()
            self.pool = None


def outcome_of(worker: Worker, row: Row, settings: Settings, seconds: float) -> Outcome:
    """After a failure the next row gets a new process, since a CUDA error lasts as long as its process."""
    if seconds <= 0:
        return Outcome("over time", "the report's time was up before it began")
    try:
        outcome = worker.call(seconds, measure, row, settings)
    except TimeoutError:
        outcome = Outcome("over time", f"it was stopped after {seconds:.3g} s")
    except BrokenProcessPool:
        outcome = Outcome("failed", "its process died")
    if outcome.status in ("failed", "over time"):
        worker.stop()
    return outcome


def chosen_rows(words: Sequence[str]) -> list[Row]:
    """The rows whose names hold any of the words."""
    rows = all_rows()
    for word in words:
        if not any(word in row.name for row in rows):
            raise SystemExit(
                "\n".join([f"no row's name has {word!r} in it. They are:", *(row.name for row in rows)])
            )
    return [row for row in rows if not words or any(word in row.name for word in words)]


def table_line(cells: Sequence[object]) -> str:
    return "| " + " | ".join(str(cell).replace("|", "/") for cell in cells) + " |"


class Report:
    """The rows so far, on the screen and in two files."""

    def __init__(self, folder: Path | None, settings: Settings, machine: dict[str, object]) -> None:
        self.folder = folder
        self.settings = settings
        self.rows: list[dict[str, object]] = []
        self.record = {"machine": machine, "tiny": settings.tiny, "rows": self.rows}
        self.record["profiles"] = "modelled ms" if settings.is_simulated else "measured ms"
        self.lines: list[str] = []
        heading = "; ".join(f"{name}: {value}" for name, value in machine.items())
        self._write("", heading, "", table_line(COLUMNS), table_line(["---"] * len(COLUMNS)))

    def add(self, row: Row, outcome: Outcome, seconds: float) -> None:
        speed_up = outcome.rival_ms / outcome.ms if outcome.rival_ms and outcome.ms else None
        goal = None if self.settings.tiny else GOALS.get(row.rival)
        entry = {
            "name": row.name,
            **row._asdict(),
            **asdict(outcome),
            "speed_up": speed_up,
            "seconds": seconds,
        }
        self.rows.append(entry)
        first, ours, theirs = (
            "" if value is None else harness.ms(value / 1e3)
            for value in (outcome.first_ms, outcome.ms, outcome.rival_ms)
        )
        verdict = "" if speed_up is None else harness.verdict(row.name, speed_up, goal)
        cells = row.job, row.shape, outcome.size, outcome.status, first, ours, row.rival, theirs, verdict
        self._write(table_line([*cells, self._note(outcome)]))

    def _note(self, outcome: Outcome) -> str:
        slowest = sorted(outcome.profile.items(), key=lambda item: -item[1])[:SHOWN_KERNELS]
        kernels = ", ".join(f"{name} {ms:.3g}" for name, ms in slowest)
        return "; ".join(filter(None, [outcome.note, kernels and f"{self.record['profiles']}: {kernels}"]))

    def _write(self, *lines: str) -> None:
        print(*lines, sep="\n", flush=True)
        self.lines += lines
        if self.folder is None:
            return
        self.folder.mkdir(parents=True, exist_ok=True)
        texts = {"report.json": json.dumps(self.record, indent=1), "report.md": "\n".join(self.lines).strip()}
        for name, text in texts.items():  # Each file is whole, whenever the run is ended.
            unfinished = self.folder / f".{name}"
            unfinished.write_text(text + "\n", "utf-8")
            unfinished.replace(self.folder / name)


def run(words: Sequence[str], folder: Path | None, settings: Settings, limits: Limits) -> None:
    """Fails at the end if a row did, or was wrong. One that ran over its time counts as a missed target."""
    deadline = time.monotonic() + limits.whole - CLOSING_SECONDS
    rows = chosen_rows(words)
    worker = Worker()
    troubles = []
    try:
        report = Report(folder, settings, worker.call(limits.whole, describe_machine, settings))
        for row in rows:
            start = time.monotonic()
            outcome = outcome_of(worker, row, settings, min(limits.a_row, deadline - start))
            report.add(row, outcome, time.monotonic() - start)
            if outcome.status == "over time":
                harness.misses.append(f"{row.name}: {outcome.note}")
            elif outcome.status in ("wrong", "failed"):
                troubles.append(f"{row.name}: {outcome.note}")
    finally:
        worker.stop()
    harness.verify(not troubles, "\n- ".join(["these rows of the report", *troubles]))
