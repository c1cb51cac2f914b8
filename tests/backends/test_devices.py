"""Where arrays lie, what crosses to the host, and when the device is waited for."""

import ctypes
import pickle
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpusparse as gs
from gpusparse.core.graph import edges_of
from kernels_cuda import device

from ..emulator import arrays
from ..oracles import assert_same, cuts_of, multigraph

JOBS = {
    "budget sparsifier": lambda g: gs.sparsify(g, keep=0.01),
    "budget sketch": lambda g: gs.sketch(g, nbytes=40_000),
    "proven sketch": lambda g: gs.sketch(g, 0.3, beta=2),
}


def traffic_of(work):
    arrays.traffic.update(dict.fromkeys(arrays.traffic, 0))
    return work(), dict(arrays.traffic)


@pytest.mark.parametrize("job", JOBS)
def test_edges_stay_on_the_device(emulator, job):
    host, masks = gs.generators.planted_clusters(400, 70_000, 2, 0.1), gs.Cuts.random(400, 20)
    g = gs.Graph.from_edges(*host.edges(), backend="cuda")
    assert isinstance(edges_of(g).indices, arrays.ndarray)
    result, traffic = traffic_of(lambda: JOBS[job](g))
    assert traffic["down"] <= g.nbytes / 5 and traffic["up"] <= g.nbytes / 5 and result.nbytes < g.nbytes / 4
    answers = [
        made.query(masks).values if "sketch" in job else gs.cut_values(made, masks)
        for made in (result, JOBS[job](host))
    ]
    assert_allclose(*answers, rtol=1e-9)


def test_a_foreign_tensor_is_waited_for_on_our_stream(emulator):
    edges, masks = multigraph(0, 30, 400, "float"), np.eye(5, 30, dtype=bool)
    tensors = [arrays.Foreign(array) for array in (*edges, masks)]
    with arrays.Stream() as stream:
        values = gs.cut_values(gs.Graph.from_edges(*tensors[:3]), tensors[3])
    assert_allclose(arrays.asnumpy(values), cuts_of(gs.Graph.from_edges(*edges), masks))
    assert all(set(tensor.waiting_streams) == {stream} for tensor in tensors)
    assert (arrays.asnumpy(arrays.asarray(arrays.Foreign(edges[2]))) != edges[2]).all()  # Read too early.


def test_a_tensor_that_requires_gradients_works(emulator):
    matrix = np.random.default_rng(0).random((9, 9))
    assert_same(gs.Graph.from_dense(arrays.Foreign(matrix, requires_grad=True)), gs.Graph.from_dense(matrix))


def test_work_runs_on_the_device_of_the_graph(emulator):
    edges, masks = multigraph(0, 40, 1200, "byte"), np.random.default_rng(0).random((40, 40)) < 0.5
    host = gs.Graph.from_edges(*edges)
    g = gs.Graph.from_edges(
        *(arrays.Foreign(array, device=k) for k, array in zip((1, 1, 2), edges, strict=True))
    )
    h, sk = gs.sparsify(g, keep=0.3), gs.sketch(g, nbytes=4000)
    assert edges_of(g).weight.device.id == edges_of(h).indices.device.id == sk._tables.samples.device.id == 1
    for cuts in (masks, arrays.Foreign(masks, device=0), gs.Cuts.from_masks(arrays.Foreign(masks, device=2))):
        assert_array_equal(arrays.asnumpy(gs.cut_values(g, cuts)), cuts_of(host, masks))
        assert_array_equal(arrays.asnumpy(gs.volume(g, cuts)), gs.volume(host, masks))
        assert_allclose(arrays.asnumpy(gs.flip_gains(g, cuts)), gs.flip_gains(host, masks))
        assert_allclose(arrays.asnumpy(sk.query(cuts).values), sk.to("numpy").query(masks).values)
    assert gs.max_cut(g, 8, 16).value == gs.max_cut(host, 8, 16).value
    assert_array_equal(gs.cut_values(pickle.loads(pickle.dumps(g)), masks), cuts_of(host, masks))
    assert arrays.Device().id == 0


@pytest.mark.parametrize("weights", ["unit", "integer", "uniform"])
def test_a_repeated_query_asks_nothing_and_waits_only_for_its_result(emulator, weights):
    g, cuts = gs.generators.random_digraph(60, 1500, weights=weights, backend="cuda"), gs.Cuts.random(60, 70)
    sk, resident = gs.sketch(g, nbytes=5000), arrays.asarray(cuts.to_masks())
    asks = {
        lambda: gs.cut_values(g, cuts): 1,
        lambda: gs.cut_values(g, resident): 0,
        lambda: gs.cut_values(g, resident[0]): 0,
        lambda: gs.volume(g, resident): 0,
        lambda: sk.query(resident): 0,
    }
    for ask, results in asks.items():
        ask()
        emulator.memory_queries = 0
        emulator.launches.clear()
        assert traffic_of(ask)[1]["waits"] == results and emulator.memory_queries == 0
        assert not {"expand_rows", "add_by_key"} & set(emulator.launches)  # Plans are kept.


def test_chunks_stream_through_pinned_memory(emulator):
    host, masks = gs.generators.random_digraph(150, 9000, weights="uniform"), gs.Cuts.random(150, 100)
    emulator.free = 100_000
    g = host.to("cuda")
    values, traffic = traffic_of(lambda: gs.cut_values(g, masks))
    assert_allclose(values, gs.cut_values(host, masks), rtol=1e-13)
    assert traffic["pinned"] == 16 * g.m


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
