"""A graph several times a worker's memory limit, on two local workers. Needs Linux and 2 GB of disk."""

import tempfile
import time
from pathlib import Path

import numpy as np
from distributed import Client, LocalCluster

import gpusparse as gs

from .harness import resident, row, table, verdict, verify

SHARDS, ARCS, N, LIMIT = 120, 2_000_000, 20_000, 10**9


def run() -> None:
    cuts, true = gs.Cuts.random(N, 512), np.zeros(512)
    settings = {"memory_limit": LIMIT, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with tempfile.TemporaryDirectory() as folder:
        for number in range(SHARDS):
            shard = gs.generators.random_digraph(N, ARCS, number, weights="integer")
            shard.write(Path(folder, f"{number:03}.parquet"))
            true += gs.cut_values(shard, cuts)
        with (
            LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
            Client(cluster) as client,
        ):
            title = f"{SHARDS * ARCS / 1e6:.0f}M arcs in {SHARDS} files, two workers of {LIMIT / 1e9:g} GB"
            table(title, "job", "seconds", "worst error of 512 random cuts", "a worker's peak so far, MB")
            for name, job in {
                "cut_values": lambda: gs.dask.cut_values(folder, cuts),
                "sparsify to 1M arcs": lambda: gs.cut_values(gs.dask.sparsify(folder, edges=10**6), cuts),
                "sketch in 100 MB": lambda: gs.dask.sketch(folder, nbytes=10**8).query(cuts).values,
            }.items():
                start = time.perf_counter()
                error, seconds = abs(job() / true - 1).max(), time.perf_counter() - start
                verify(error <= (0 if name == "cut_values" else 0.02), name)
                row(
                    name,
                    f"{seconds:.0f}",
                    f"{error:.2%}",
                    f"{max(client.run(resident, 'VmHWM').values()) / 1e6:,.0f}",
                )
    print(f"\nAt 16 bytes an arc the graph is {verdict('size', 16 * SHARDS * ARCS / LIMIT, 3)} the limit.")
