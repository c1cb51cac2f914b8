"""A missing optional package skips a GPU test, and hides no other failure."""

import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
LACKING = "raise ModuleNotFoundError(\"No module named '{}'\")"
IN_A_TEST = f"import pytest\n@pytest.mark.gpu\ndef test():\n    {LACKING}\n"


@pytest.mark.parametrize(
    ("marks", "outcome"), [("gpu", "1 failed, 2 skipped, 1 error"), ("", "2 failed, 2 errors")]
)
def test_only_a_run_of_the_gpu_tests_may_lack_an_optional_package(tmp_path, marks, outcome):
    for package in "networkx", "scipy":
        (tmp_path / f"test_importing_{package}.py").write_text(LACKING.format(package))
        (tmp_path / f"test_calling_{package}.py").write_text(IN_A_TEST.format(package))
    (tmp_path / "pytest.ini").write_text("[pytest]\nmarkers = gpu\n")
    options = "-q", "-p", "tests.optional", "--continue-on-collection-errors"
    command = sys.executable, "-m", "pytest", *options, "-m", marks, tmp_path
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert run.stdout.splitlines()[-1].startswith(f"{outcome} in "), run.stdout
