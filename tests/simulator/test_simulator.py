"""The simulator itself, against CuPy's operations and kernels with planted faults."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from .device import Late

RANDOM = np.random.default_rng(0)
ARRAYS = {
    "f": RANDOM.normal(size=5000),
    "i": RANDOM.integers(-999, 999, 5000),
    "m": RANDOM.normal(size=(70, 130)),
}
EXPRESSIONS = [
    "f / (abs(f) + 1)",
    "i // 7 + i % 7",
    "i.astype('u8') * np.uint64(2**63 + 12345) >> 29",
    "xp.exp(f) + xp.log(abs(f))",
    "xp.sqrt(abs(f))",
    "xp.rint(9 * f)",
    "(99 * f).astype('i2')",
    "f.astype('f2') * 3",
    "xp.where(f > 0, i, -1)",
    "f.sum()",
    "f.argmin()",
    "(f > 3).any()",
    "m.sum(axis=0)",
    "xp.cumsum(i)",
    "f[f > 0]",
    "m[i[:9] % 70, i[:9] % 130]",
    "xp.argsort(i, kind='stable')",
    "xp.searchsorted(xp.sort(i), i)",
    "xp.bincount(abs(i))",
]


@pytest.mark.parametrize("text", EXPRESSIONS)
def test_cupy_agrees_with_numpy(cupy, simulator, text):
    wanted, found = (
        eval(text, {"np": np, "xp": xp} | {name: xp.asarray(array) for name, array in ARRAYS.items()})
        for xp in (np, cupy)
    )
    assert found.dtype == wanted.dtype
    if wanted.dtype.kind == "f":
        assert_allclose(found.get(), wanted, 1e-12)
    else:
        assert_array_equal(found.get(), wanted)


@pytest.fixture
def run(cupy, simulator):
    """Run the body of a kernel on 64 integers. Gives them, and the simulator's report."""

    def launch(body, grid=(1,), threads=64, bounds="", arguments=lambda x: (x, np.int32(64))):
        code = f'extern "C" __global__ void {bounds} k(int* x, int n) {{ int t = threadIdx.x; {body} }}'
        x, kernel = cupy.zeros(64, np.int32), cupy.RawModule(code=code).get_function("k")
        report = simulator.measure(lambda: kernel(grid, (threads,), arguments(x))).report
        return x.get(), report

    return launch


@pytest.mark.parametrize(
    ("message", "body", "options"),
    [
        ("offset 256 of an allocation of 256", "x[t + 1] = 1;", {}),
        ("misaligned load of 16", "int4 v = *(int4*)(x + n - 63); x[0] = v.x + v.y + v.z + v.w;", {}),
        ("outside every array", "__shared__ int s[64]; s[t + n / 64] = t; __syncthreads(); x[t] = s[t];", {}),
        ("never arrive", "if (t % 2) x[t] = __shfl_down_sync(~0u, t, 1); __syncthreads();", {}),
        ("leaves out the thread", "x[t] = __ballot_sync(1, t);", {}),
        ("a grid of", "", {"grid": (1, 65536)}),
        ("a block of", "", {"threads": 1025}),
        ("a block of", "", {"bounds": "__launch_bounds__(32)"}),
        ("wrong size", "", {"arguments": lambda x: (x, 64)}),
        ("got float32", "", {"arguments": lambda x: (x.view(np.float32), np.int32(64))}),
        ("not contiguous", "", {"arguments": lambda x: (x[::2], np.int32(64))}),
        ("takes 2 arguments", "", {"arguments": lambda x: (x,)}),
    ],
)
def test_planted_faults_are_refused(run, message, body, options):
    with pytest.raises((RuntimeError, AssertionError), match=message):
        run(body, **options)


def test_another_devices_memory_is_refused(cupy, run):
    with cupy.cuda.Device(1):
        other = cupy.zeros(64, np.int32)
    with pytest.raises(RuntimeError, match="on device 1"):
        run("x[t] = 1;", arguments=lambda x: (other, np.int32(64)))


@pytest.mark.parametrize(
    ("finding", "body"),
    [
        ("race", "__shared__ int s[64]; s[t] = t; x[t] = s[63 - t];"),
        ("race", "x[t % 2] += n;"),
        ("exited", "if (t > 40) return; x[t] = __shfl_down_sync(~0u, t, 1);"),
        ("", "__shared__ int s[64]; s[t] = t; __syncthreads(); x[t] = s[63 - t];"),
        ("", "atomicAdd(x + t % 2, n);"),
    ],
)
def test_planted_races_are_found(run, finding, body):
    found = " ".join(run(body)[1].findings)
    assert finding in found and bool(found) == bool(finding)


def test_warp_operations(run):
    lanes = np.arange(64) % 32
    assert_array_equal(run("x[t] = __shfl_down_sync(~0u, t, 5);")[0], np.arange(64) + 5 * (lanes < 27))
    assert_array_equal(run("x[t] = __shfl_up_sync(~0u, t, 3, 8);")[0], np.arange(64) - 3 * (lanes % 8 > 2))
    assert_array_equal(run("x[t] = __ballot_sync(~0u, t % 4 == 0);")[0], 0x11111111)
    in_halves = "x[t] = __shfl_xor_sync(0xffffu << (t & 16), t, 1);"
    assert_array_equal(run(in_halves)[0], np.arange(64) ^ 1)


@pytest.mark.parametrize(
    ("body", "used", "fetched", "hottest"),
    [
        ("x[t] = n;", 256, 256, 0),
        ("if (t < 8) x[8 * t] = n;", 32, 256, 0),
        ("atomicAdd(x + t % 2, t);", 16, 64, 32),
    ],
)
def test_the_profile_counts_bytes_and_atomics(simulator, run, body, used, fetched, hottest):
    with simulator.settings(profile=True):
        found = run(body)[1].kernels["k"]
    assert (found.bytes_used, found.bytes_fetched, found.hottest) == (used, fetched, hottest)


def test_launches_waits_and_the_peak_are_counted(cupy, simulator):
    x = cupy.zeros(1000)
    _, counts, _, peak = simulator.measure(lambda: float((x + 1).sum()))
    assert (counts.launches, counts.library_calls, counts.waits, counts.bytes_down) == (1, 1, 1, 8)
    assert 8000 < peak < 8100


def test_fresh_memory_is_garbage_and_float32_is_flushed(cupy, simulator):
    assert cupy.empty(12345, np.uint8).get().all()
    assert float(cupy.asarray(np.float32([1e-30]))[0] * np.float32(1e-10)) == 0  # CuPy passes -ftz=true.


@pytest.mark.parametrize("waits", [True, False])
def test_a_missing_wait_shows(cupy, simulator, pool, waits):
    import cupyx

    pinned, held, copying = cupyx.empty_pinned(99), cupy.zeros(99), cupy.cuda.Stream(non_blocking=True)
    pinned[:] = 1
    with simulator.settings(late_streams=Late.ALL):
        held.set(pinned, stream=copying)
        if waits:
            cupy.cuda.get_current_stream().wait_event(copying.record())
        assert float(held.sum()) == 99 * waits
        copying.synchronize()


SPIN = "int v = t; for (int i = 0; i < n * ({turns}); ++i) v = v * v + i; if (v == 77) x[0] = v;"


def test_the_model_of_time_takes_the_longest_thread_the_heaviest_block_or_the_share(run):
    def counts(turns, blocks, threads):
        return run(SPIN.format(turns=turns), (blocks,), threads)[1].kernels["k"]

    alone, beside_idle = counts("9", 1, 1), counts("t + blockIdx.x ? 0 : 9", 50, 64)
    assert alone.cycles == 4 * alone.steps and beside_idle.cycles == pytest.approx(alone.cycles, rel=0.02)
    block, blocks = counts("1", 1, 1024), counts("1", 3, 1024)
    assert block.cycles == block.steps // 128 == blocks.cycles
    whole = counts("1", 600, 128)
    assert whole.cycles == whole.steps // (132 * 128)
