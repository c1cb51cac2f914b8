"""The option `--every-kernel`: fail unless the tests that are marked `quick` launch every CUDA kernel."""

import pkgutil
import re
from contextlib import nullcontext
from importlib import import_module

import pytest

import gpusparse as gs
from bench.gpu.profiles import around_launches
from gpusparse.backend import why_unavailable
from gpusparse.core.formulas import FAMILIES
from kernels_cuda.device import FILES, joined
from kernels_cuda.tracing import kernel_name

EXTRAS = "dask", "interop", "pyg", "sklearn"  # They need other packages, and have no formulas.

launched = set()


def formula_families():
    """All formulas of the library, by module."""
    for module in pkgutil.walk_packages(gs.__path__, "gpusparse."):
        if module.name.count(".") > 1 and module.name.split(".")[1] not in EXTRAS:
            import_module(module.name)
    return [family for name, family in FAMILIES.items() if name.startswith("gpusparse.")]


def all_kernels():
    source = joined(*(f"{file}.cu" for file in FILES))
    written = re.findall(r"__global__ void\s+(?:__launch_bounds__\(.*?\)\s+)?(\w+)\(", source)
    assert len(written) == source.count("__global__")
    return {*written, *(kernel_name(formula) for family in formula_families() for formula in family)}


@pytest.fixture(autouse=True)
def _record_kernels(request):
    """The names travel with the test's report, which may come from another process."""
    is_quick = request.node.get_closest_marker("gpu") and request.node.get_closest_marker("quick")
    is_counted = is_quick and "simulator" not in request.fixturenames  # A device would skip it.
    if not (request.config.option.every_kernel and is_counted) or why_unavailable("cuda"):
        yield
        return
    names = set()
    with around_launches(lambda name: nullcontext(names.add(name))):
        yield
    request.node.user_properties.append(("kernels", sorted(names)))


def pytest_addoption(parser):
    parser.addoption(
        "--every-kernel", action="store_true", help="fail if the quick GPU tests leave a kernel out"
    )


def pytest_runtest_logreport(report):
    launched.update(dict(report.user_properties).get("kernels", ()))


def pytest_sessionfinish(session):
    config = session.config
    if not config.option.every_kernel or hasattr(config, "workerinput"):
        return
    if left_out := sorted(all_kernels() - launched):
        config.get_terminal_writer().line(f"\nNo quick GPU test launched {', '.join(left_out)}", red=True)
        session.exitstatus = session.exitstatus or pytest.ExitCode.TESTS_FAILED
