"""The CUDA backend beside CuPy's sparse-times-dense product: `python -m bench gpu`."""

from collections.abc import Callable
from typing import Any

import numpy as np

import gpusparse as gs
from gpusparse.backend import why_unavailable

from .cuts import TARGETS, by_product
from .harness import ms, race, row, table, verdict, verify


def compare(cupy: Any, sparse: Any, n: int, m: int, weights: str) -> None:
    def finished(work: Callable[[], Any]) -> Callable[[], Any]:
        return lambda: (work(), cupy.cuda.get_current_stream().synchronize())[0]

    host, cuts = gs.generators.random_digraph(n, m, weights=weights, backend="numba"), gs.Cuts.random(n, 4096)
    g, masks = host.to("cuda"), cupy.asarray(cuts.to_masks())
    matrix = sparse.csr_matrix(host.to_scipy().astype(np.float32 if weights == "unit" else np.float64))
    sk = gs.sketch(g, nbytes=max(g.nbytes // 10, 50 * n))
    runners = {f"cupy {c}": lambda c=c: by_product(matrix, masks, c, cupy) for c in (32, 128, 512)}
    runners |= {"cuda": lambda: gs.cut_values(g, masks), "sketch": lambda: sk.query(masks).values}
    times, values = race(
        {name: finished(work) for name, work in runners.items()}
        | {"numba": lambda: gs.cut_values(host, cuts)}
    )
    verify(
        all(np.allclose(cupy.asnumpy(values[name]), values["numba"], 1e-6) for name in ("cuda", "cupy 128")),
        "GPU cut values",
    )
    verify(
        np.allclose(cupy.asnumpy(values["sketch"]), sk.to("numba").query(cuts).values), "GPU sketch queries"
    )
    product = min(time for name, time in times.items() if name.startswith("cupy"))
    cells = (
        ms(times["cuda"]),
        ms(product),
        verdict("", product / times["cuda"], None),
        ms(times["sketch"]),
        ms(times["numba"]),
    )
    row(f"n {n:,}, m {m // 10**6}M", weights, *cells)


def run() -> None:
    if reason := why_unavailable("cuda"):
        print(f"\nThe GPU part is not timed: {reason}")
        return
    import cupy
    import cupyx.scipy.sparse

    device = cupy.cuda.runtime.getDeviceProperties(cupy.cuda.Device().id)["name"].decode()
    table(
        f"4,096 cuts from a device bool array on {device}, in ms",
        "graph",
        "weights",
        "cuda",
        "CuPy product",
        "speed-up",
        "sketch",
        "numba",
    )
    for size in TARGETS:
        for weights in ("unit", "uniform", "integer"):
            compare(cupy, cupyx.scipy.sparse, *size, weights)
