"""Build CuPy from its source in its own stub mode, with the stubs forwarded to native/runtime.cpp."""

import hashlib
import os
import platform
import re
import shutil
import subprocess
import sys
import tarfile
from importlib.util import find_spec
from pathlib import Path

HERE = Path(__file__).resolve().parent
FOLDER = Path(os.environ.get("GPUSPARSE_SIMULATOR") or HERE.parents[1] / "build/simulator").resolve()
CUPY = "14.2.0"
TREE = FOLDER / f"{sys.implementation.cache_tag}/cupy-{CUPY}"
STUB = re.compile(
    r"(?m)^((?:const char\*|cudaError_t|int|void|size_t) ((?:cuda|thrust_|cub_)\w+))\([^)]*\) ?\{[^}]*\}"
)
STUB_FILES = "cupy_backends/stub/cupy_cuda_runtime.h", "cupy/cuda/cupy_thrust.h", "cupy/cuda/cupy_cub.h"
# Stub mode loads no library and knows no kinds of pointer. These edits let it do both, as a CUDA build does.
EDITS = {
    "cupy_backends/cuda/api/_driver_extern.pxi": {
        "prefix = 'cu'": "prefix = 'sim_cu'",
        "libname = None": "libname = 'libcuda.so.1'",
    },
    "cupy_backends/cuda/libs/_cnvrtc.pxi": {"if CUPY_CUDA_VERSION != 0:": "if True:"},
    "cupy_backends/cuda/api/_runtime_typedef.pxi": {"IF 0 < CUPY_CUDA_VERSION:": "IF True:"},
    "cupy_backends/cuda/api/runtime.pyx": {
        "IF CUPY_CUDA_VERSION > 0:\n        return Poi": "IF True:\n        return Poi",
        "IF CUPY_CUDA_VERSION > 0 or 60000000 <= CUPY_HIP_VERSION:": "IF True:",
        "properties = {'name': b'UNAVAILABLE'}  # for RTD\n": (
            "properties = {'name': b'simulator', 'warpSize': 32}\n    return properties\n"
        ),
    },
    "cupy_backends/stub/cupy_cuda_common.h": {
        "struct cudaPointerAttributes{": "struct cudaPointerAttributes{ int type;"
    },
    "cupy/__init__.py": {
        "import numpy as _numpy\n": (
            "import numpy as _numpy\nfrom simulator import hooks as _hooks\n\n_hooks.before_cupy()\n"
        )
    },
}
# These libraries stay unbuilt, so that using one fails, as it does with the extras cuda12 and cuda13.
SETUP = """
import re, runpy, sys
sys.argv = ["setup.py", "-q", "build_ext", "--inplace"]
sys.path.append("install")
from cupy_builder import cupy_setup_build as setup
unwanted = re.compile("cublas|curand|cusparse|cusolver|cutensor|nccl|cufft|jitify|nvtx|ndimage")
every = setup.get_ext_modules
setup.get_ext_modules = lambda *args: [each for each in every(*args) if not unwanted.search(each.name)]
runpy.run_path("setup.py", run_name="__main__")
"""


def obstacle():
    """Why the simulator cannot be built here, or None."""
    if (sys.platform, platform.machine()) != ("linux", "x86_64"):
        return "it needs Linux on x86-64"
    if not (shutil.which("gcc") and shutil.which("g++")):
        return "it needs gcc and g++, version 12 or later"
    if not find_spec("Cython"):
        return 'it needs pip install ".[simulator]"'
    return None


def environment():
    """That of a process whose `import cupy` gives the simulated one, and whose driver is the simulator."""
    found = dict(os.environ, GPUSPARSE_SIMULATOR_BUILD=str(FOLDER))
    fronts = {
        "PATH": [Path(sys.executable).parent],
        "PYTHONPATH": [TREE, FOLDER / "site"],
        "LD_LIBRARY_PATH": [FOLDER],
    }
    for name, folders in fronts.items():
        found[name] = os.pathsep.join(filter(None, [*map(str, folders), found.get(name)]))
    return found


def run_quietly(command, **options):
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options)
    if done.returncode:
        sys.exit(f"{done.stdout[-5000:]}\nthe CUDA simulator could not be built")


def patch_cupy():
    """Apply the edits, and turn each empty stub into a declaration of sim_NAME. Gives those names."""
    for file, edits in EDITS.items():
        text = (TREE / file).read_text()
        for old, new in edits.items():
            assert old in text, f"{file} has changed: {old!r} is not in it"
            text = text.replace(old, new)
        (TREE / file).write_text(text)
    with open(TREE / "cupy/__init__.py", "a") as file:
        file.write("\n_hooks.after_cupy(_sys.modules[__name__])\n")
    names = []
    for file in STUB_FILES:
        text = (TREE / file).read_text()
        names += [name for _, name in STUB.findall(text)]
        (TREE / file).write_text(STUB.sub(r'\1(...) asm("sim_\2");', text))
    return names


def build_cupy():
    """It leaves the list of stubs last, which so marks a finished build."""
    print(f"Building CuPy {CUPY} for the simulator in {FOLDER}. This takes a few minutes, once.", flush=True)
    flags = "-O0 -g0 -w"
    settings = {"CUPY_NUM_BUILD_JOBS": str(os.cpu_count()), **os.environ}
    settings.update(CUPY_INSTALL_USE_STUB="1", CFLAGS=flags, CXXFLAGS=flags)
    download = "-m pip download --no-deps --no-build-isolation --no-binary cupy"
    run_quietly([sys.executable, *download.split(), f"cupy=={CUPY}"], cwd=FOLDER, env=settings)
    shutil.rmtree(TREE, ignore_errors=True)
    with tarfile.open(FOLDER / f"cupy-{CUPY}.tar.gz") as archive:
        archive.extractall(TREE.parent, filter="data")
    stubs = patch_cupy()
    run_quietly([sys.executable, "-c", SETUP], cwd=TREE, env=settings)
    (TREE / "stubs.txt").write_text(" ".join(stubs))


def build_runtime():
    """The library that stands for the driver. A call that it lacks is an error, not a silent success."""
    stamp = hashlib.sha256(b"".join(path.read_bytes() for path in sorted((HERE / "native").iterdir())))
    library = FOLDER / f"runtime-{stamp.hexdigest()[:16]}.so"
    if not library.exists():
        missing = ['extern "C" int sim_missing(const char*);']
        for name in (TREE / "stubs.txt").read_text().split():
            missing.append(
                f'extern "C" __attribute__((weak)) int sim_{name}() {{ return sim_missing("{name}"); }}'
            )
        (FOLDER / "missing.cpp").write_text("\n".join(missing))
        sources = [HERE / "native/runtime.cpp", HERE / "native/machine.cpp", FOLDER / "missing.cpp"]
        flags = "-std=c++17 -O2 -g -Wall -Wextra -shared -fPIC -fcf-protection=none -Wl,-Bsymbolic"
        subprocess.run(["g++", *flags.split(), *sources, "-o", library], check=True)
    link(FOLDER / "libcuda.so.1", library)


def link(path, target):
    path.parent.mkdir(exist_ok=True)
    if path.resolve() != target:
        path.unlink(missing_ok=True)
        path.symlink_to(target)


def build():
    """Build whatever is missing or out of date."""
    FOLDER.mkdir(parents=True, exist_ok=True)
    if not (TREE / "stubs.txt").exists():
        build_cupy()
    build_runtime()
    link(FOLDER / "site/simulator", HERE)  # The checkout stays off the path, so that a wheel can be tried.
