"""Student's errors beside normal ones where the noise breaks the model; and false alarms.

Five of 300 columns are true, in 200 rows. Where there are rare columns, a third of the 300 are 1 in
about four rows and otherwise 0; none of those is true.
"""

from __future__ import annotations

import time
import warnings

import harness
import numpy as np

import bavamio

ROWS, COLUMNS, TRUE = 200, 300, {f"x{j}" for j in range(1, 6)}
NOISES = {
    "normal": lambda rng, X: rng.standard_normal(ROWS),
    "6 outliers of 15 sd": lambda rng, X: (
        rng.standard_normal(ROWS) + 15 * (np.arange(ROWS) < 6) * rng.choice([-1, 1], ROWS)
    ),
    "t, 2 degrees of freedom": lambda rng, X: rng.standard_t(2, ROWS),
    "spread growing with a predictor": lambda rng, X: rng.standard_normal(ROWS) * np.exp(X[:, 0]),
    "t3, with rare binary columns": lambda rng, X: rng.standard_t(3, ROWS),
}


def run(name: str, seed: int, effect: float) -> list[float]:
    """Each family's F1, false terms and seconds, and whether the normal fit named outliers."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((ROWS, COLUMNS))
    if "rare" in name:
        X[:, 200:] = rng.random((ROWS, 100)) < 0.02
    y, found = effect * X[:, :5].sum(axis=1) + NOISES[name](rng, X), []
    with warnings.catch_warnings(record=True, action="always") as caught:
        for family in ("gaussian", "student"):
            start = time.process_time()
            selected = set(bavamio.GLM(y, X, family).fit().selected)
            f1 = 2 * len(selected & TRUE) / (len(selected) + len(TRUE))
            found += [f1, len(selected - TRUE), time.process_time() - start]
    return [*found, any("gross outliers" in str(warning.message) for warning in caught)]


def false_alarms(rows: int, columns: int, runs: int) -> int:
    count = 0
    for seed in range(runs):
        rng = np.random.default_rng([seed, rows])
        X = rng.standard_normal((rows, columns))
        with warnings.catch_warnings(record=True, action="always") as caught:
            bavamio.OLS(X[:, :3].sum(axis=1) + rng.standard_normal(rows), X).fit()
        count += any("gross outliers" in str(warning.message) for warning in caught)
    return count


def main() -> None:
    options = harness.parser(__doc__)
    options.add_argument("--quick", action="store_true", help="a tenth of the runs")
    options.add_argument("--effect", type=float, default=0.5, help="each true coefficient")
    args = options.parse_args()
    runs, rows = 10 if args.quick else 100, []
    for name in NOISES:
        tasks = [(name, seed, args.effect) for seed in range(runs)]
        mean = np.mean(harness.run_all(run, tasks, 1), axis=0).tolist()
        rows.append([name, mean[0], mean[3], mean[1], mean[4], mean[5] / mean[2], f"{mean[6]:.0%}"])
    header = ["Noise", "F1, normal", "F1, t", "False, normal", "False, t", "Time ratio", "Warned"]
    harness.print_table(f"Selection, {runs} runs", header, rows)
    shapes = [(12, 3), (30, 8), (50, 100), (200, 20), (2000, 8)]
    rows = [[f"{n:,} x {p}", false_alarms(n, p, 4 * runs)] for n, p in shapes]
    harness.print_table(f"Warnings in {4 * runs} fits to normal noise", ["Shape", "Count"], rows)


if __name__ == "__main__":
    main()
