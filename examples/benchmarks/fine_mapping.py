"""Credible sets against susieR's, on traits simulated from real genotypes (574 x 1,001).

A trait has 1 to 5 signals, with normal effects that explain a fifth of its variance. Coverage is
the share of sets that hold a signal, and power the share of signals that are in a set.
"""

from __future__ import annotations

import argparse
from typing import Any

import harness
import numpy as np
import ours
import peers
from scenarios import DATA
from simulate import Floats


def trait(X: Floats, seed: int) -> tuple[Floats, set[int]]:
    rng = np.random.default_rng(seed)
    signals = rng.choice(X.shape[1], 1 + seed % 5, replace=False)
    eta = X[:, signals] @ rng.standard_normal(len(signals))
    return eta + 2 * eta.std() * rng.standard_normal(len(X)), set(signals.tolist())


def our_sets(X: Floats, y: Floats) -> list[list[int]]:
    found = ours.model(X, y).fit().posterior().credible_sets()
    return [ours.columns(terms) for terms in found["terms"]]


def susie_sets(X: Floats, y: Floats) -> tuple[float, list[list[int]]]:
    seconds, numbers = peers.run("r_susie", "gaussian", X, y, "")
    parts = np.split(numbers.astype(int), np.flatnonzero(numbers == 0))
    return seconds, [(part[1:] - 1).tolist() for part in parts[1:]]


def run(seed: int, args: argparse.Namespace) -> dict[str, Any]:
    X = np.load(DATA / "N3finemapping.npz")["X"].astype(float)
    y, signals = trait(X, seed)
    seconds, (sets, warned) = harness.timed(lambda: harness.warned(lambda: our_sets(X, y)))
    found = {
        "signals": signals,
        "bavamio": (seconds, sets),
        "warned": "ConvergenceWarning" in warned,
    }
    return found | {"susieR": harness.cached(args.cache / f"susie/{seed}.json", susie_sets, X, y)}


def main() -> None:
    parser = harness.parser(__doc__, jobs=True, cache=True)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=0, help="tune on 1000 and up")
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.runs)
    runs, rows = harness.run_all(run, [(seed, args) for seed in seeds], args.jobs), []
    for method in ("bavamio", "susieR"):
        sets = [(own, one["signals"]) for one in runs for own in one[method][1]]
        caught = sum(len(one["signals"] & set().union(*one[method][1])) for one in runs)
        coverage = np.mean([not signals.isdisjoint(own) for own, signals in sets])
        power = caught / sum(len(one["signals"]) for one in runs)
        size = np.median([len(own) for own, _ in sets])
        rows.append(
            [method, len(sets), coverage, power, size, np.mean([r[method][0] for r in runs])]
        )
    header = ["", "sets", "coverage", "power", "median size", "mean seconds"]
    harness.print_table(f"95% credible sets for {args.runs} traits", header, rows)
    print(f"bavamio warned of its convergence on {sum(one['warned'] for one in runs)}.")


if __name__ == "__main__":
    main()
