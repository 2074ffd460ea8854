"""Fits to a Dask frame that is never whole in memory, on a local cluster. A part of scale.py."""

from __future__ import annotations

import functools
import tempfile
from pathlib import Path

import dask.dataframe as dd
import harness
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster
from simulate import Floats, respond, spaced

import bavamio

ROWS, COLUMNS = 50_000, 20  # of a partition
HEADER = [
    *("family", "rows", "data, MB", "client peak, MB", "worker peak, MB", "passes", "seconds"),
    "gap from memory",
]


def partition(family: str, log: Path | None, seed: int) -> pd.DataFrame:
    """The first partition marks the log whenever it is made, which counts the passes."""
    if log and not seed:
        with log.open("a") as file:
            file.write(".")
    rng = np.random.default_rng(seed)
    X = rng.uniform(-1, 1, (COLUMNS, ROWS)).T
    y = respond(rng, family, X @ spaced(COLUMNS, [1] * 10), noise=2)
    return pd.DataFrame(X, copy=False).add_prefix("x").assign(y=y)


def streamed(family: str, partitions: int) -> tuple[list[object], Floats]:
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, **loopback)
    with cluster, Client(cluster) as client, tempfile.NamedTemporaryFile() as log:
        make = functools.partial(partition, family, Path(log.name))
        frame = dd.from_map(make, range(partitions), meta=partition(family, None, 0).iloc[:0])
        seconds, fit = harness.timed(lambda: bavamio.glm("y ~ .", frame, family).fit())
        worker, passes = max(client.run(harness.peak_mb).values()), len(log.read())
    rows = partitions * ROWS
    size = rows * (COLUMNS + 1) * 8e-6
    row = [family, f"{rows:,}", size, harness.peak_mb(), worker, passes, seconds]
    return row, fit.params.to_numpy()


def in_memory(family: str, partitions: int) -> Floats:
    whole = pd.concat((partition(family, None, i) for i in range(partitions)), ignore_index=True)
    return bavamio.glm("y ~ .", whole, family).fit(n_jobs=2).params.to_numpy()
