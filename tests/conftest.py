import os
import signal
from pathlib import Path

import pytest

import gpusparse as gs
from gpusparse import backend as backends

from .simulator import device

pytest_plugins = "tests.optional", "tests.kernel_coverage"

os.environ["GPUSPARSE_BACKEND"] = "numba"  # Tests name any other backend that they mean.
os.environ["GPUSPARSE_COMPILE"] = "always"  # Else small inputs would never reach the tuned kernels.


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("GPUSPARSE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("GPUSPARSE_DATA does not name the folder of real graphs")
    return Path(folder)


@pytest.fixture
def ctrl_c():
    """Let Ctrl-C reach this process and its children. A shell's background job starts with it ignored."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


@pytest.fixture(autouse=True)
def _no_races():
    """On the simulator, a test fails if one of our kernels has a race, or misuses a barrier or a warp."""
    if not device.is_running():
        yield
        return
    with device.settings(races=True):
        yield
    assert [finding for finding in device.take_report().findings if not finding.startswith("cupy")] == []


def enable(name):
    if name == "cuda" and (reason := backends.why_unavailable("cuda")):
        pytest.skip(f"{reason.split(';')[0]}; `make test-cuda` runs this on the simulator")
    return name


CUDA = pytest.param("cuda", marks=pytest.mark.gpu)


@pytest.fixture(params=["numpy", "numba", CUDA])
def backend(request):
    return enable(request.param)


@pytest.fixture(params=["numba", CUDA])
def tuned(request):
    """A backend to hold against the reference."""
    return enable(request.param)


@pytest.fixture(params=[CUDA])
def cupy(request):
    return backends.choose(enable(request.param)).xp


@pytest.fixture
def simulator(cupy, monkeypatch):
    """The simulator's counts and settings."""
    if not device.is_running():
        pytest.skip("only the simulator can show this; `make test-cuda` runs it")
    monkeypatch.setattr("kernels_cuda.runtime._last_free", {})
    return device


@pytest.fixture
def pool(cupy, simulator):
    """CuPy's memory pool, as users have it. Without it, freeing an array waits for the device."""
    own = cupy.get_default_memory_pool()
    with cupy.cuda.using_allocator(own.malloc):
        yield own
    own.free_all_blocks()


@pytest.fixture(params=["numpy", "numba", CUDA, pytest.param("cuda, many blocks", marks=pytest.mark.gpu)])
def any_launch(request, monkeypatch):
    """Each backend, and CUDA also with the launches that only large work would get."""
    name = enable(request.param.split(",")[0])
    if name != request.param:
        for limit in (
            "runtime.ONE_BLOCK_LOADS",
            "spectral.lanczos.ONE_BLOCK_VERTICES",
            "searching.stages.LAUNCH_WORK",
        ):
            monkeypatch.setattr(f"kernels_cuda.{limit}", 0)
    return name


@pytest.fixture(scope="session")
def chicago(data):
    return gs.read(data / "directed/ChicagoSketch_trips.tntp.gz")


@pytest.fixture(scope="session")
def migration(data):
    """The table of flows between countries, with the regions of their ends."""
    path = data / "directed/migration-abel-sander-2014.csv.gz"
    return pytest.importorskip("pandas").read_csv(path, low_memory=False)


@pytest.fixture(scope="session")
def digits():
    from bench.graphs import digits_kernel

    pytest.importorskip("sklearn")
    return digits_kernel()


@pytest.fixture
def iterative(monkeypatch):
    """A switch after which no graph is small: solves, estimates and proofs all iterate.

    With `factored`, each solver starts with an approximate Cholesky factor.
    """
    from gpusparse.certifying import certificate
    from gpusparse.spectral import factors, laplacians, pencils, proofs, solving

    def switch(factored=False):
        for module in (laplacians, proofs, certificate):
            monkeypatch.setattr(module, "MAX_DENSE_VERTICES", 0)
        for module in (pencils, certificate):
            monkeypatch.setattr(module, "MAX_EXACT_VERTICES", 0)
        monkeypatch.setattr(laplacians.Laplacian, "inverse", lambda self: None)
        if factored:
            monkeypatch.setattr(solving, "diagonal_factor", factors.approximate_cholesky)

    return switch
