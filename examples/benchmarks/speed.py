"""Times against glmnet, abess, adelie, L0Learn and BMS: same data, one thread each, medians.

bavamio's times include building the model from arrays. A peer gets X by columns, which is how it
works, before its clock starts. A fit that outlasts --budget is timed once. A ratio above 1 means
that bavamio is faster.
"""

from __future__ import annotations

import argparse
import functools
import statistics
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import harness
import numpy as np
import ours
import peers
from simulate import Floats, timing_data
from threadpoolctl import threadpool_limits

SHAPES = {"small": (100, 1_000), "wide": (500, 20_000), "tall": (50_000, 200), "20": (200, 20)}
CASES = tuple(f"{f}-{s}" for f in ("gaussian", "binomial") for s in ("small", "wide", "tall"))
CV_GLMNET = {"cv.glmnet": "r_glmnet_cv"}
TRIES = 4  # fastsparsegams crashes now and then


@dataclass(frozen=True)
class Part:
    """One table: what bavamio does with a model, giving a size, and the peers' tasks by name."""

    title: str
    work: Callable[[Any], int]
    peers: dict[str, str]
    cases: tuple[str, ...] = CASES


PARTS = {
    "path": Part(
        "Path to 40 variables",
        lambda model: model.fit_path(max_size=40).size.max(),
        {
            "glmnet": "r_glmnet_path",
            "abess": "abess_path",
            "adelie": "adelie_path",
            "L0Learn": "l0learn_path",
        },
    ),
    "default": Part(
        "Default fit",
        lambda model: len(model.fit().selected),
        CV_GLMNET | {"abess": "abess_default"},
    ),
    "cv": Part(
        "Ten-fold cross-validation", lambda model: len(model.fit(select="cv").selected), CV_GLMNET
    ),
    "sample": Part(
        "Default fit and sampled posterior",
        lambda model: len(model.fit().posterior().median_model),
        CV_GLMNET,
        ("gaussian-wide",),
    ),
    "enumerate-g": Part(
        "All 2^20 models, g-prior",
        lambda model: len(model.fit().posterior(slab="g", exact=True).median_model),
        {"BMS": "r_bms"},
        ("gaussian-20",),
    ),
    "enumerate": Part(
        "All 2^20 models, default slab (BMS: g-prior)",
        lambda model: len(model.fit().posterior(exact=True).median_model),
        {"BMS": "r_bms"},
        ("gaussian-20",),
    ),
}
METHODS = ["bavamio", *dict.fromkeys(name for part in PARTS.values() for name in part.peers)]


@dataclass
class Timing:
    """The times of one method on one case."""

    measure: Callable[[], tuple[float, Any]]  # seconds, and a note on the answer
    times: list[float] = field(default_factory=list)
    note: Any = ""
    at_least: bool = False  # stopped at the time limit
    failures: int = 0

    def take_turn(self, args: argparse.Namespace) -> None:
        enough = len(self.times) >= args.repeats or sum(self.times) >= args.budget
        if enough or self.at_least or self.failures >= TRIES:
            return
        try:
            seconds, self.note = self.measure()
            self.times.append(seconds)
        except Stopped as stop:
            self.times, self.note, self.at_least = [stop.args[0]], "", True
        except peers.PeerFailure as failure:
            self.failures += 1
            self.note = self.note if self.times else failure

    @property
    def seconds(self) -> float:
        return statistics.median(self.times) if self.times else np.nan

    def show(self, unit: float = 1.0) -> str:
        if np.isnan(unit):
            return "-"
        return ("> " if self.at_least else "") + harness.figure(self.seconds / unit)

    def __str__(self) -> str:
        return self.show() if self.note == "" else f"{self.show()} ({self.note})"


class Stopped(Exception):
    """A peer ran into its time limit, which is the argument."""


class Bench:
    """Methods take turns, so that a drift in the machine's speed falls on all of them.

    A peer's task has one timing a case, however many tables show it.
    """

    def __init__(self, args: argparse.Namespace) -> None:
        self.args = args
        self.data = functools.cache(self._data)
        self.peer = functools.cache(lambda *key: Timing(functools.partial(self._ask, *key)))

    def _data(self, case: str) -> tuple[Floats, Floats, str]:
        family, name = case.split("-")
        shape = self.tiny(case) if self.args.quick else SHAPES[name]
        X, y = timing_data(family, *(shape))
        return np.asarray(X, order=self.args.order), y, family

    @staticmethod
    def tiny(case: str) -> tuple[int, int]:
        return (200, 10 if case == "gaussian-20" else 50)

    def _ask(self, task: str, case: str) -> tuple[float, int]:
        X, y, family = self.data(case)
        python = self.args.peer_python
        limit = self.args.r_limit if task.startswith("r_") else self.args.limit
        if not self.peer(task, case).times:
            peers.run(task, family, *timing_data(family, *self.tiny(case)), python)  # loads it
        try:
            seconds, answer = peers.run(task, family, X, y, python, limit)
        except peers.PeerTimeout:
            raise Stopped(limit) from None
        return seconds, np.count_nonzero(answer[1:]) if len(answer) > 1 else int(answer[0])

    def _row(self, part: Part, case: str, names: list[str]) -> list[Any]:
        X, y, family = self.data(case)
        floor = harness.median_time(lambda: harness.timed(lambda: y @ X), 25, 1)[0]
        own = Timing(lambda: harness.timed(lambda: part.work(ours.model(X, y, family))))
        theirs = [self.peer(part.peers[name], case) for name in names]
        for _ in range(self.args.repeats + TRIES):
            for timing in [own] * ("bavamio" in self.args.methods) + theirs:
                timing.take_turn(self.args)
        return [case, floor, own, *theirs, *(peer.show(own.seconds) for peer in theirs)]

    def report(self, part: Part) -> None:
        names = [name for name in part.peers if name in self.args.methods]
        rows = [self._row(part, case, names) for case in part.cases if case in self.args.cases]
        if rows:
            header = ["case", "one pass", "bavamio", *names, *(f"{name} ratio" for name in names)]
            harness.print_table(f"{part.title}: seconds (variables)", header, rows)


def main() -> None:
    parser = harness.parser(__doc__)
    cases = [*CASES, "gaussian-20"]
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--cases", nargs="+", choices=cases, default=cases)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--order", choices=["C", "F"], default="C", help="of bavamio's X")
    parser.add_argument("--repeats", type=int, default=25)
    parser.add_argument("--budget", type=float, default=3, help="seconds after which repeats stop")
    parser.add_argument("--limit", type=float, default=15, help="seconds for a Python peer")
    parser.add_argument("--quick", action="store_true", help="tiny data, to check that all runs")
    parser.add_argument("--r-limit", type=float, default=60, help="seconds for an R peer")
    peers.add_option(parser)
    bench = Bench(parser.parse_args())
    if "bavamio" in bench.args.methods:
        ours.model(*bench.data("gaussian-20")).fit()  # loads SciPy's BLAS, so that it is limited
    with threadpool_limits(1):
        for name in bench.args.parts:
            bench.report(PARTS[name])


if __name__ == "__main__":
    main()
