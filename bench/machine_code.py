"""Count the instructions in the inner steps of the CUDA cut kernels, with NVRTC and nvdisasm, but no GPU."""

import re
import subprocess
import tempfile
from collections import Counter
from importlib.metadata import files
from pathlib import Path

from kernels_cuda.device import OPTIONS, source

from .harness import row, table, verdict, verify

# Our options and those that CuPy adds, as cuda.core names them. NVRTC 13.0 needs the last for a generic
# lambda.
CUPY_OPTIONS = {
    "std": OPTIONS[0].split("=")[1],
    "fma": False,
    "ftz": True,
    "device_as_default_execution_space": True,
}
KINDS = {
    "loads": ("LDG",),
    "logic": ("LOP3",),
    "addresses": ("IMAD", "LEA", "IADD3", "SHF"),
    "shuffles": ("SHFL",),
    "shared": ("LDS", "STS"),
    "float64": ("DADD",),
}
WORK = {
    "count_cuts": 16 * 128,
    "count_digits": 16 * 128,
    "count_weighted_cuts": 16 * 128,
    "weigh_cuts": 4 * 32,
}  # Edges times cuts, a step.
TARGET = 261 / 512 / 2
A100_ISSUE = 108 * 64 * 1.41e9  # Integer instructions a second: multiprocessors, lanes and clock.


def disassembled(arch: str) -> dict[str, list[str]]:
    """Each kernel's labels and instructions."""
    from cuda.core import Program, ProgramOptions

    options = ProgramOptions(arch=arch, **CUPY_OPTIONS)
    tool = next(file.locate() for file in files("nvidia-cuda-nvdisasm") or () if file.stem == "nvdisasm")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "cuts.cubin")
        path.write_bytes(Program(source("evaluating/cuts"), "c++", options).compile("cubin").code)
        text = subprocess.run([tool, "-c", path], check=True, capture_output=True, text=True).stdout
    sections = re.split(r"(?m)^\.text\.(\w+):", text)[1:]
    pattern = r"(?m)^(\.L\w+:)|/\*[0-9a-f]{4}\*/\s+(?:@!?\w+\s+)?([^;]+);"
    return {
        name: ["".join(found) for found in re.findall(pattern, body)]
        for name, body in zip(sections[::2], sections[1::2], strict=True)
    }


def main_loop(lines: list[str]) -> list[str]:
    """The instructions of the longest loop that loads from global memory."""
    loops = []
    for end, line in enumerate(lines):
        target = re.search(r"BRA.*\((\.L\w+)\)", line)
        if target and f"{target[1]}:" in lines[:end]:
            loops.append([step for step in lines[lines.index(f"{target[1]}:") : end + 1] if step[0] != "."])
    return max((loop for loop in loops if any(step.startswith("LDG") for step in loop)), key=len)


def longest_gather(loop: list[str]) -> int:
    """The most loads that are issued with no branch between them."""
    runs = "".join("L" if step.startswith("LDG") else "|" * step.startswith(("BRA", "BAR")) for step in loop)
    return max(map(len, runs.split("|")))


def run() -> None:
    try:
        kernels = disassembled("sm_80")
    except ImportError as error:
        print(f"\nThe machine code is not counted: {error}")
        return
    columns = "instructions", *KINDS, "loads with no branch between", "for an edge and a cut"
    table("A thread's inner step on sm_80, from the machine code", "kernel", *columns)
    for name, work in WORK.items():
        loop = main_loop(kernels[name])
        counts = Counter(re.split(r"[. ]", step)[0] for step in loop)
        verify(counts["LDG"] >= 8, f"the loop of {name}")
        each = verdict(name, len(loop) / work, round(TARGET, 3) if name == "count_cuts" else None, True, "")
        row(
            name,
            len(loop),
            *(sum(counts[op] for op in ops) for ops in KINDS.values()),
            longest_gather(loop),
            each,
        )
    limit = A100_ISSUE * WORK["count_cuts"] / len(main_loop(kernels["count_cuts"]))
    print(f"\nA model, not a measurement: an A100 could issue count_cuts at {limit:.2g} edge-cuts a second.")
