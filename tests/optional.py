"""Packages that a machine with a GPU may lack. Without one, the tests that use it are skipped.

A file with GPU tests takes these packages from here. With `-m gpu`, any other file that lacks one is left
out, and so is a test in which the library itself imports one, as `to_networkx` does.
"""

import re
from importlib import import_module
from importlib.util import find_spec
from unittest import mock

import pytest

PACKAGES = (
    "dask",
    "deltalake",
    "dimod",
    "distributed",
    "dwave",
    "hypothesis",
    "igraph",
    "networkx",
    "polars",
    "sklearn",
    "zstandard",
)


class Missing:
    """Stands for a module that is not installed."""

    def __init__(self, package):
        self._package = package

    def __getattr__(self, name):
        if name.startswith("_") or name == "pytestmark":  # pytest looks at all names of a test file.
            raise AttributeError(name)
        pytest.skip(f"{self._package} is not installed", allow_module_level=True)


def optional(module):
    package = module.partition(".")[0]
    return import_module(module) if find_spec(package) else Missing(package)


if find_spec("hypothesis"):
    from hypothesis import HealthCheck, given, settings, strategies as st

    settings.register_profile(
        "quick", deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
    )
    settings.load_profile("quick")
else:
    st = mock.MagicMock()

    def given(*strategies, **named):
        return pytest.mark.skip("hypothesis is not installed")

    settings = given


def lacking_package(config, error):
    """In a run of the GPU tests, the optional package whose absence caused `error`; or else None."""
    found = re.search(rf"No module named '({'|'.join(PACKAGES)})'", str(error))
    return found[1] if found and "gpu" in config.option.markexpr else None


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    report = yield
    if report.failed and (package := lacking_package(collector.config, report.longrepr)):
        report.outcome = "skipped"
        report.longrepr = str(collector.path), 1, f"Skipped: {package} is not installed"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    try:
        return (yield)
    except ModuleNotFoundError as error:
        if package := lacking_package(item.config, error):
            pytest.skip(f"{package} is not installed")
        raise
