"""Read the simulator's counts, and change its settings."""

import ctypes
import os
from contextlib import contextmanager
from enum import IntEnum
from functools import cache
from typing import NamedTuple

# The model of time has the clock and the lanes of an H100. `Work` in native/machine.cpp has the rest of it.
CYCLES_PER_MS = 1.7e6
DEVICE_LANES = 132 * 128
LAUNCH_MS = 0.005
WAIT_MS = 0.01


def is_running():
    """Whether this process was started by `python -m tests.simulator`."""
    return "GPUSPARSE_SIMULATOR_BUILD" in os.environ


@cache
def runtime():
    library = ctypes.CDLL("libcuda.so.1", ctypes.RTLD_GLOBAL)
    library.sim_take_report.restype = ctypes.c_char_p
    return library


def _words(name, count):
    return (ctypes.c_uint64 * count).in_dll(runtime(), name)


class Late(IntEnum):
    """The streams whose work runs only when something waits for it."""

    NONE = 0
    ALL = 1
    DEFAULT = 2
    OTHERS = 3


class Settings(NamedTuple):
    races: bool  # Report two threads that touch an address with no barrier between, one by a plain write.
    chaos: bool  # Switch between a block's threads at random accesses.
    late_streams: Late
    profile: bool  # Count bytes and atomics.
    long_bytes: int  # The size from which the profile counts an array as long.


def configure(**changes):
    """Change some `Settings`, and give those that held before."""
    words = _words("sim_settings", len(Settings._fields))
    before = Settings(*words)
    words[:] = before._replace(**changes)
    return before


@contextmanager
def settings(**changes):
    before = configure(**changes)
    try:
        yield
    finally:
        configure(**before._asdict())


class Counts(NamedTuple):
    launches: int
    library_calls: int  # Of Thrust's sorts, and of CUB's scans and reductions.
    waits: int  # For the device, with work queued since the last wait.
    programs: int  # Modules loaded.
    bytes_up: int
    pinned_bytes_up: int
    bytes_down: int
    memory_queries: int


def counts():
    """Since the process began."""
    return Counts(*_words("sim_counts", len(Counts._fields)))


class KernelCounts(NamedTuple):
    """Bytes and atomics are those of global memory, and are counted only under the setting `profile`."""

    launches: int
    threads: int
    steps: int  # PTX instructions.
    cycles: int  # By the model of time.
    bytes_used: int
    bytes_fetched: int  # In whole sectors of 32 bytes, for each request of a warp, as if nothing were cached.
    long_bytes_used: int  # The same two for long arrays alone.
    long_bytes_fetched: int
    atomics: int
    hottest: int  # The most atomics that one address received in one launch.


class Report(NamedTuple):
    kernels: dict[str, KernelCounts]
    findings: list[str]  # Races, and other doubtful things that did not stop a kernel.


def take_report():
    """What has run since the last report."""
    report = Report({}, [])
    for line in runtime().sim_take_report().decode().splitlines():
        kind, name, *numbers = line.split("\t")
        if kind == "kernel":
            report.kernels[name] = KernelCounts(*map(int, numbers))
        else:
            report.findings.append(name)
    return report


class ModelledTime(NamedTuple):
    """In ms. Memory and the routines of Thrust and CUB are left out, so these are floors and no forecasts."""

    in_kernels: float
    if_filled: float  # The same instructions, spread over the whole device.
    launches_and_waits: float
    by_kernel: dict[str, float]  # The slowest first.


class Measurement(NamedTuple):
    result: object
    counts: Counts
    report: Report
    peak_bytes: int  # Beyond what was allocated before.

    def modelled(self):
        kernels = sorted(self.report.kernels.items(), key=lambda item: -item[1].cycles)
        by_kernel = {name: counts.cycles / CYCLES_PER_MS for name, counts in kernels}
        return ModelledTime(
            in_kernels=sum(by_kernel.values()),
            if_filled=sum(counts.steps for _, counts in kernels) / DEVICE_LANES / CYCLES_PER_MS,
            launches_and_waits=LAUNCH_MS * self.counts.launches + WAIT_MS * self.counts.waits,
            by_kernel=by_kernel,
        )


def measure(work):
    """Call `work` on an idle device 0, and tell what it took."""
    runtime().sim_cudaDeviceSynchronize()
    take_report()
    held, peak = _words("sim_used", 2)[0], _words("sim_peak", 1)
    peak[0] = held
    before = counts()
    result = work()
    spent = Counts(*(now - then for now, then in zip(counts(), before, strict=True)))
    return Measurement(result, spent, take_report(), peak[0] - held)


@contextmanager
def free_memory(nbytes):
    """A context that starts with only so much of device 0's memory free."""
    capacity = _words("sim_capacity", 2)
    before = capacity[0]
    capacity[0] = _words("sim_used", 2)[0] + nbytes
    try:
        yield
    finally:
        capacity[0] = before
