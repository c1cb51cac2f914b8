import os
import shutil
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import gpusparse as gs
from gpusparse import backend as backends

settings.register_profile(
    "quick", deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")
os.environ["GPUSPARSE_BACKEND"] = "numba"  # Tests name any other backend that they mean.
os.environ["GPUSPARSE_COMPILE"] = "always"  # Else small inputs would never reach the tuned kernels.


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("GPUSPARSE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("GPUSPARSE_DATA does not name the folder of real graphs")
    return Path(folder)


def forget_launchers():
    for name in [
        name for name in sys.modules if name.startswith("kernels_cuda.") and name != "kernels_cuda.device"
    ]:
        del sys.modules[name]


@pytest.fixture
def emulator(monkeypatch):
    """Make the backend "cuda" run on the CPU. Gives the stand-in's state."""
    if sys.platform != "linux" or shutil.which("g++") is None:
        pytest.skip("the CUDA emulator needs Linux and g++")
    from .emulator import device

    forget_launchers()
    monkeypatch.setitem(sys.modules, "cupy", device.cupy)
    monkeypatch.setitem(sys.modules, "cupyx", device.cupyx)
    monkeypatch.setattr("kernels_cuda.device.why_unavailable", lambda: None)
    monkeypatch.setattr(device.state, "free", 2**30)
    device.state.launches.clear()
    yield device.state
    forget_launchers()


def enable(request):
    if request.param == "emulated":
        request.getfixturevalue("emulator")
    elif request.param == "cuda" and (reason := backends.why_unavailable("cuda")):
        pytest.skip(reason.split(";")[0])
    return "cuda" if request.param == "emulated" else request.param


CUDA = ["emulated", pytest.param("cuda", marks=pytest.mark.gpu)]


@pytest.fixture(params=["numpy", "numba", *CUDA])
def backend(request):
    return enable(request)


@pytest.fixture(params=["numba", *CUDA])
def tuned(request):
    """A backend to hold against the reference."""
    return enable(request)


@pytest.fixture(params=CUDA)
def cupy(request):
    enable(request)
    return backends.choose("cuda").xp


@pytest.fixture(scope="session")
def chicago(data):
    return gs.read(data / "directed/ChicagoSketch_trips.tntp.gz")


@pytest.fixture(scope="session")
def digits():
    from bench.graphs import digits_kernel

    return digits_kernel()
