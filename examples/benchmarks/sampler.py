"""The sampler at its defaults: against enumeration, and against itself from another seed."""

from __future__ import annotations

import functools
from typing import Any

import harness
import numpy as np
import ours
import pandas as pd
from scenarios import DATA
from simulate import Columns, respond, spaced

ROWS = 100
ENUMERABLE = [
    ("gaussian", 15, Columns("ar", 0.9)),
    ("gaussian", 18, Columns("equal", 0.7)),
    ("gaussian", 20, Columns("ar", 0.8)),
    ("binomial", 10, Columns("ar", 0.8)),
]


def gap(first: Any, second: Any) -> float:
    return (first.inclusion_probabilities - second.inclusion_probabilities).abs().max()


def gap_from_enumeration(family: str, p: int, columns: Columns, seed: int) -> float:
    rng = np.random.default_rng([seed, p])
    X = columns.draw(rng, ROWS, p)
    y = respond(rng, family, X @ spaced(p, [1, -0.7, 0.5, 0.3]))
    fit = ours.model(X, y, family).fit()
    return gap(fit.posterior(exact=True), fit.posterior(exact=False, seed=seed))


def against_enumeration(runs: int, jobs: int) -> None:
    rows = []
    for family, p, columns in ENUMERABLE:
        tasks = [(family, p, columns, seed) for seed in range(runs)]
        gaps = harness.run_all(gap_from_enumeration, tasks, jobs)
        rows.append([family, p, f"{columns.kind} {columns.rho}", np.median(gaps), max(gaps)])
    harness.print_table(
        f"Sampled against enumerated inclusion probabilities: the largest gap, in {runs} data sets",
        ["family", "terms", "correlation", "median", "worst"],
        rows,
    )


def two_seeds(fit: Any, seeds: tuple[int, int]) -> list[Any]:
    samples = [functools.partial(fit.posterior, seed=seed) for seed in seeds]
    seconds, results = harness.timed(lambda: list(map(harness.warned, samples)))
    posteriors, warnings = zip(*results, strict=True)
    said = [", ".join(names) or "none" for names in warnings]
    return ["{} and {}".format(*seeds), gap(*posteriors), *said, seconds / 2]


def against_itself(pairs: int) -> None:
    file = DATA / "riboflavin.csv.gz"
    if not file.is_file():
        print(f"No riboflavin data: set BAVAMIO_DATA to its folder (looked in {DATA}).")
        return
    data = pd.read_csv(file)
    fit = ours.model(data.drop(columns="y"), data["y"]).fit()
    harness.print_table(
        "Riboflavin (71 x 4,088): the largest gap between two seeds' inclusion probabilities",
        ["seeds", "gap", "first's warnings", "second's warnings", "seconds each"],
        harness.run_all(two_seeds, [(fit, (2 * k, 2 * k + 1)) for k in range(pairs)], 1),
    )


if __name__ == "__main__":
    parser = harness.parser(__doc__, jobs=True)
    parser.add_argument("--quick", action="store_true", help="one data set and one pair of seeds")
    args = parser.parse_args()
    against_enumeration(1 if args.quick else 10, args.jobs)
    against_itself(1 if args.quick else 3)
