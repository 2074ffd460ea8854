"""ols on a Dask frame that is never whole in memory, on a local cluster. A part of scale.py."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import dask.dataframe as dd
import harness
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster
from simulate import respond, spaced

import bavamio

ROWS, COLUMNS = 50_000, 50  # of a partition
HEADER = ["rows", "data, MB", "client peak, MB", "worker peak, MB", "seconds", "variables"]


def partition(seed: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    X = rng.uniform(-1, 1, (COLUMNS, ROWS)).T
    y = respond(rng, "gaussian", X @ spaced(COLUMNS, [1] * 10), noise=2)
    return pd.DataFrame(X, copy=False).add_prefix("x").assign(y=y)


def frame(partitions: int) -> dd.DataFrame:
    return dd.from_map(partition, range(partitions), meta=partition(0).iloc[:0])


@contextmanager
def two_workers() -> Iterator[Client]:
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, **loopback)
    with cluster, Client(cluster) as client:
        yield client


def memory(partitions: int) -> list[object]:
    with two_workers() as client:
        seconds, fit = harness.timed(lambda: bavamio.ols("y ~ .", data=frame(partitions)).fit())
        worker = max(client.run(harness.peak_mb).values())
    rows = partitions * ROWS
    size = rows * (COLUMNS + 1) * 8e-6
    return [f"{rows:,}", size, harness.peak_mb(), worker, seconds, len(fit.selected)]


def gap_from_in_memory(partitions: int = 4) -> float:
    whole = pd.concat(map(partition, range(partitions)), ignore_index=True)
    with two_workers():
        streamed, held = (bavamio.ols("y ~ .", data=d).fit() for d in (frame(partitions), whole))
    return max((streamed.params - held.params).abs().max(), (streamed.bse - held.bse).abs().max())
