"""The delay from SIGINT to KeyboardInterrupt, in a child process at work. A part of scale.py."""

from __future__ import annotations

import functools
import multiprocessing
import os
import signal
import time
from collections.abc import Callable
from multiprocessing.connection import Connection

import harness
import ours
from simulate import timing_data

SIGNAL_AFTER = (0.3, 1.0, 3.0)
PATIENCE = 30


def long_work(name: str) -> Callable[[], object]:
    if name == "enumeration":
        fit = ours.model(*timing_data("gaussian", 200, 24)).fit()
        return functools.partial(fit.posterior, exact=True)
    model = ours.model(*timing_data("binomial", 5_000, 5_000), "binomial")
    if name == "path":
        return functools.partial(model.fit_path, max_size=500)
    if name == "cross-validation, two threads":
        return functools.partial(model.fit, "paper", select="cv", n_jobs=2)
    return functools.partial(model.fit().posterior, exact=False)


def work_until_interrupted(name: str, pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts deaf to it
    work, finished = long_work(name), 0
    try:
        pipe.send("ready")
        while True:
            work()
            finished += 1
    except KeyboardInterrupt:
        pipe.send(finished)


def delay(name: str, after: float) -> str:
    context = multiprocessing.get_context("spawn")
    pipe, child_end = context.Pipe()
    child = context.Process(target=work_until_interrupted, args=(name, child_end))
    child.start()
    child_end.close()  # so that a child's failure ends the wait
    try:
        pipe.recv()
        time.sleep(after)
        os.kill(child.pid, signal.SIGINT)
        seconds, heard = harness.timed(lambda: pipe.poll(PATIENCE))
        if not heard:
            return f"> {PATIENCE}"
        # Work that ends by itself within the wait proves little, so say when it did.
        finished = pipe.recv()
        return harness.figure(seconds) + (f" (in call {finished + 1})" if finished else "")
    finally:
        child.join(2)
        child.kill()
        child.join()


def report(quick: bool) -> None:
    waits = SIGNAL_AFTER[:1] if quick else SIGNAL_AFTER
    names = ("path", "cross-validation, two threads", "enumeration", "sampler")
    harness.print_table(
        "Seconds from SIGINT to KeyboardInterrupt",
        ["work", *(f"sent after {after} s" for after in waits)],
        [[name, *(delay(name, after) for after in waits)] for name in names],
    )
