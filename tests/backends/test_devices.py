"""Where arrays lie, what crosses to the host, and when the device is waited for."""

import copy
import ctypes
import pickle
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpusparse as gs
from gpusparse.core.graph import edges_of
from kernels_cuda import device

from ..oracles import assert_same, cuts_of, multigraph
from ..simulator.device import Late
from .calls import CALLS, assert_alike

JOBS = {
    "budget sparsifier": lambda g: gs.sparsify(g, keep=0.01),
    "budget sketch": lambda g: gs.sketch(g, nbytes=40_000, method="sparse-cut"),
    "proven sketch": lambda g: gs.sketch(g, 0.3, beta=2, method="sparse-cut"),
}


class Tensor:
    """An array as PyTorch offers it: written on a stream of its own, which its CUDA array interface omits."""

    def __init__(self, cupy, values, device=0, requires_grad=False):
        self.cupy, self.requires_grad, self.ndim = cupy, requires_grad, np.ndim(values)
        with cupy.cuda.Device(device):
            self.source = cupy.asarray(values)
            self.array = cupy.zeros_like(self.source)
            cupy.cuda.Device().synchronize()
            self.stream = cupy.cuda.Stream(non_blocking=True)
            with self.stream:
                self.array[...] = self.source

    def detach(self):
        detached = copy.copy(self)
        detached.requires_grad = False
        return detached

    @property
    def __cuda_array_interface__(self):
        interface = dict(self.array.__cuda_array_interface__, version=2)
        del interface["stream"]
        return interface

    def __dlpack_device__(self):
        return self.array.__dlpack_device__()

    def __dlpack__(self, **options):
        if self.requires_grad:
            raise RuntimeError("Can't export tensors that require gradient, use tensor.detach()")
        with self.array.device, self.stream:
            return self.array.__dlpack__(**options)


@pytest.mark.parametrize("job", JOBS)
def test_edges_stay_on_the_device(cupy, simulator, job):
    host, masks = gs.generators.planted_clusters(400, 70_000, 2, 0.1), gs.Cuts.random(400, 20)
    g = gs.Graph.from_edges(*host.edges(), backend="cuda")
    assert isinstance(edges_of(g).indices, cupy.ndarray)
    result, counts, _, _ = simulator.measure(lambda: JOBS[job](g))
    assert (
        counts.bytes_down <= g.nbytes / 5 and counts.bytes_up <= g.nbytes / 5 and result.nbytes < g.nbytes / 4
    )
    answers = [
        made.query(masks).values if "sketch" in job else gs.cut_values(made, masks)
        for made in (result, JOBS[job](host))
    ]
    assert_allclose(*answers, rtol=1e-9)


def test_nothing_passes_through_the_host(cupy, simulator):
    *edges, masks = (
        Tensor(cupy, array) for array in (*multigraph(0, 400, 90_000, "float"), np.eye(8, 400, dtype=bool))
    )
    values, counts, _, _ = simulator.measure(lambda: gs.cut_values(gs.Graph.from_edges(*edges), masks))
    assert counts.bytes_up == 0 and counts.bytes_down < 200 and float(values.sum()) > 0


@pytest.mark.parametrize("method", ["sparse-cut", "spectral"])
def test_a_query_moves_only_cuts_in_and_values_out(simulator, method):
    g, cuts = (
        gs.generators.random_digraph(100, 6000, weights="uniform", backend="cuda"),
        gs.Cuts.random(100, 512),
    )
    sk = gs.sketch(g, nbytes=12_000, method=method)
    for ask, results in ((lambda: gs.cut_values(g, cuts), 1), (lambda: sk.query(cuts), 2)):
        ask()
        counts = simulator.measure(ask).counts
        assert (counts.bytes_up, counts.bytes_down) == (cuts.nbytes, 8 * 512 * results)


def test_a_foreign_tensor_is_waited_for_on_our_stream(cupy, simulator, pool):
    edges, masks = multigraph(0, 30, 400, "float"), np.eye(5, 30, dtype=bool)
    with simulator.settings(late_streams=Late.OTHERS):
        tensors = [Tensor(cupy, array) for array in (*edges, masks)]
        with cupy.cuda.Stream(non_blocking=True):
            values = gs.cut_values(gs.Graph.from_edges(*tensors[:3]), tensors[3]).get()
        unready = Tensor(cupy, edges[2])
        assert not cupy.asarray(unready).get().any()  # Without DLPack it is read too early.
        cupy.cuda.Device().synchronize()
    assert_allclose(values, cuts_of(gs.Graph.from_edges(*edges), masks))


def test_a_tensor_that_requires_gradients_works(cupy):
    matrix = np.random.default_rng(0).random((9, 9))
    assert_same(gs.Graph.from_dense(Tensor(cupy, matrix, requires_grad=True)), gs.Graph.from_dense(matrix))


@pytest.mark.parametrize("call", ["cut_values", "budget", "budget sketch", "max_cut", "improve_cuts"])
def test_work_keeps_to_the_current_stream(cupy, simulator, pool, call):
    host = gs.generators.random_digraph(120, 3000, weights="uniform", backend="numpy")
    with simulator.settings(late_streams=Late.ALL), cupy.cuda.Stream(non_blocking=True):
        assert_alike(CALLS[call](host.to("cuda")), CALLS[call](host))
        cupy.cuda.Device().synchronize()


def test_work_runs_on_the_device_of_the_graph(cupy, simulator):
    edges, masks = multigraph(0, 40, 1200, "byte"), np.random.default_rng(0).random((40, 40)) < 0.5
    host = gs.Graph.from_edges(*edges)
    g = gs.Graph.from_edges(*(Tensor(cupy, array, k) for k, array in zip((1, 1, 0), edges, strict=True)))
    h, sk = gs.sparsify(g, keep=0.3), gs.sketch(g, nbytes=4000)
    assert edges_of(g).weight.device.id == edges_of(h).indices.device.id == sk._tables.samples.device.id == 1
    for cuts in (masks, Tensor(cupy, masks, 0), gs.Cuts.from_masks(Tensor(cupy, masks, 0))):
        assert_array_equal(cupy.asnumpy(gs.cut_values(g, cuts)), cuts_of(host, masks))
        assert_array_equal(cupy.asnumpy(gs.volume(g, cuts)), gs.volume(host, masks))
        assert_allclose(cupy.asnumpy(gs.flip_gains(g, cuts)), gs.flip_gains(host, masks))
        assert_allclose(cupy.asnumpy(sk.query(cuts).values), sk.to("numpy").query(masks).values)
    assert_array_equal(gs.cut_values(pickle.loads(pickle.dumps(g)), masks), cuts_of(host, masks))
    assert cupy.cuda.Device().id == 0


def on_device(cupy, g, number):
    if number is None:
        return g
    with cupy.cuda.Device(number):
        return g.to("cuda")


@pytest.mark.parametrize("call", CALLS)
def test_every_call_works_on_another_device_than_the_current(cupy, simulator, call):
    host = gs.generators.random_digraph(120, 3000, weights="uniform", backend="numpy")
    assert_alike(CALLS[call](on_device(cupy, host, 1)), CALLS[call](host))
    assert cupy.cuda.Device().id == 0


@pytest.mark.parametrize("devices", [(1, 1), (0, 1), (1, 0), (None, 1), (1, None)], ids=str)
def test_an_audit_takes_graphs_from_any_devices(cupy, simulator, devices):
    random = np.random.default_rng(0)
    graphs = [gs.Graph.from_dense(random.uniform(1, 2, (20, 20)) * (1 - np.eye(20))) for _ in range(2)]
    moved = [on_device(cupy, g, number) for g, number in zip(graphs, devices, strict=True)]
    found, wanted = gs.audit(*moved, effort=0.01), gs.audit(*graphs, effort=0.01)
    assert_alike(found, wanted)
    assert repr(found).splitlines()[-1] == repr(wanted).splitlines()[-1]


@pytest.mark.parametrize("weights", ["unit", "integer", "uniform"])
def test_a_repeated_query_asks_nothing_and_waits_only_for_its_result(cupy, simulator, weights):
    g, cuts = gs.generators.random_digraph(60, 1500, weights=weights, backend="cuda"), gs.Cuts.random(60, 70)
    sk, resident = gs.sketch(g, nbytes=5000), cupy.asarray(cuts.to_masks())
    asks = {
        lambda: gs.cut_values(g, cuts): 1,
        lambda: gs.cut_values(g, resident): 0,
        lambda: gs.cut_values(g, resident[0]): 0,
        lambda: gs.volume(g, resident): 0,
        lambda: sk.query(resident): 0,
    }
    for ask, results in asks.items():
        ask()
        _, counts, report, _ = simulator.measure(ask)
        assert counts.waits == results and counts.memory_queries == 0
        assert not {"expand_rows", "reduce_by_key"} & set(report.kernels)  # Plans are kept.


@pytest.mark.parametrize("late", Late, ids=lambda late: late.name)
def test_chunks_stream_through_pinned_memory(cupy, simulator, pool, late):
    host, masks = gs.generators.random_digraph(150, 9000, weights="uniform"), gs.Cuts.random(150, 100)
    with simulator.free_memory(100_000), simulator.settings(late_streams=late):
        g = host.to("cuda")
        values, counts, report, _ = simulator.measure(lambda: gs.cut_values(g, masks))
    assert_allclose(values, gs.cut_values(host, masks), rtol=1e-13)
    assert counts.pinned_bytes_up >= 16 * g.m and report.kernels["weigh_cuts"].launches > 2
    assert counts.bytes_up == 16 * g.m + masks.nbytes


def test_a_failed_import_of_cupy_is_told_by_its_cause(tmp_path, monkeypatch):
    advice = (
        "\n" + "=" * 64 + "\nFailed to import CuPy.\n\nOriginal error:\n  ImportError: libnvrtc.so.13: gone\n"
    )
    (tmp_path / "cupy.py").write_text(f"raise ImportError({advice + '=' * 64!r})")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "cupy", raising=False)
    monkeypatch.setattr(ctypes, "CDLL", lambda name: None)
    reason = device._probe.__wrapped__()[0]
    assert "libnvrtc.so.13: gone" in reason and "==" not in reason
