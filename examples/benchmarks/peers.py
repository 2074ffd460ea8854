"""Run another package's fit in a process of its own, on one thread.

A worker reads a line `task family n p file`, where the file holds X by columns and then y as raw
doubles. It answers with a line of `result`, the seconds the fit took and the task's numbers, or
with a line that starts with `error`. It ends when its input closes. For the family "cox", y is
the time, negative where it is censored. Seconds are the processor's if BAVAMIO_CPU_TIME is set.
"""

from __future__ import annotations

import argparse
import atexit
import os
import subprocess
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
from simulate import Floats

HERE = Path(__file__).resolve().parent
ONE_THREAD = {f"{pool}_NUM_THREADS": "1" for pool in ("OMP", "OPENBLAS", "MKL", "NUMBA")}

_workers: dict[tuple[str, ...], subprocess.Popen[str]] = {}


class PeerFailure(Exception):
    """A peer raised an error, crashed or ran out of time."""


class PeerCrash(PeerFailure):
    """A peer's process died."""


class PeerTimeout(PeerFailure):
    """A peer was stopped at the time limit."""


def add_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--peer-python",
        default=os.environ.get("BAVAMIO_PEER_PYTHON", HERE.parents[1] / ".venv-peers/bin/python"),
        help="the interpreter that has requirements-peers.txt (default: $BAVAMIO_PEER_PYTHON)",
    )


def run(
    task: str, family: str, X: Floats, y: Floats, python: str, limit: float = 300
) -> tuple[float, Floats]:
    """The seconds and the answer of a function of peer_worker.py, or with `r_`, peer_worker.R."""
    interpreter, suffix = ("Rscript", "R") if task.startswith("r_") else (str(python), "py")
    worker = _worker((interpreter, str(HERE / f"peer_worker.{suffix}"), task))
    assert worker.stdin and worker.stdout
    watchdog = threading.Timer(limit, worker.kill)
    with tempfile.NamedTemporaryFile() as file:
        file.write(X.tobytes(order="F"))
        file.write(y.tobytes())
        file.flush()
        print(task, family, *X.shape, file.name, file=worker.stdin, flush=True)
        deadline = time.monotonic() + limit
        watchdog.start()
        try:
            for line in worker.stdout:  # peers print too
                kind, _, rest = line.strip().partition(" ")
                if kind == "error":
                    raise PeerFailure(rest)
                if kind == "result":
                    numbers = np.array(rest.split(), dtype=float)
                    return float(numbers[0]), numbers[1:]
        finally:
            watchdog.cancel()
    status = worker.wait()
    if status > 0:
        raise SystemExit(f"The worker for {task} cannot run; see docs/benchmarks.md.")
    if time.monotonic() >= deadline:
        raise PeerTimeout(f"stopped after {limit:g} s")
    raise PeerCrash(f"crashed with signal {-status}")


@atexit.register
def _dismiss() -> None:
    for worker in _workers.values():
        worker.communicate()


def _worker(command: tuple[str, ...]) -> subprocess.Popen[str]:
    """A running worker, kept between fits since skglm compiles for many seconds.

    The command ends in the task's name, so that each has its own and a crash harms no other.
    """
    if command not in _workers or _workers[command].poll() is not None:
        try:
            _workers[command] = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
                env=os.environ | ONE_THREAD,
            )
        except FileNotFoundError:
            raise SystemExit(f"{command[0]} not found; see docs/benchmarks.md.") from None
    return _workers[command]
