"""Selection and prediction against abess, L0Learn, the lasso and MCP.

The peers' results are computed once and kept in the cache; bavamio's are computed on every run.
Seeds 0 to 29 are the reported ones. Tune on others, and on simulated data only:

    accuracy.py --methods bavamio --families gaussian binomial --first-seed 1000
"""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import accuracy_report
import contestants
import harness
import ours
import pandas as pd
import peers
from contestants import OURS, PEERS
from scenarios import DATA, SCENARIOS

FAMILIES = ("gaussian", "binomial", "poisson", "real")
COLUMNS = ["scenario", "seed", "method", "f1", "error", "size", "seconds", "warning", "failure"]
COLUMNS += ["false"]


def score_all(scenario: str, seed: int, args: argparse.Namespace) -> list[dict[str, Any]]:
    """A record for each method on one data set."""
    problem = SCENARIOS[scenario].draw(seed)
    scores = contestants.score_ours(problem, args.methods, args.steps)
    for method in args.methods:
        if method in PEERS and contestants.supports(method, problem.family):
            file = args.cache / "accuracy" / method / scenario / f"{seed}.json"
            scores[method] = harness.cached(
                file, contestants.score_peer, method, problem, args.peer_python
            )
    return [{"scenario": scenario, "seed": seed, "method": m, **s} for m, s in scores.items()]


def parse() -> argparse.Namespace:
    parser = harness.parser(__doc__, jobs=True, cache=True)
    methods = [*OURS, *PEERS]
    scenarios = list(dict.fromkeys(name.split("/")[1] for name in SCENARIOS))
    parser.add_argument("--methods", nargs="+", choices=methods, default=methods)
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=FAMILIES)
    parser.add_argument("--scenarios", nargs="+", choices=scenarios, default=scenarios)
    parser.add_argument("--runs", type=int, default=30)
    parser.add_argument("--quick", dest="runs", action="store_const", const=2, help="two runs")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--plot", type=Path, help="draw the simulated scenarios in this file")
    parser.add_argument("--csv", type=Path, help="write every run's scores to this file")
    ours.add_steps_option(parser)
    peers.add_option(parser)
    return parser.parse_args()


def main() -> None:
    args = parse()
    seeds = range(args.first_seed, args.first_seed + args.runs)
    print(f"Seeds {seeds[0]} to {seeds[-1]}. The peers cross-validate in five folds.\n")
    ours.print_steps(args.steps)
    results = {}
    for family in args.families:
        if family == "real" and not DATA.is_dir():
            print(f"No real data: set BAVAMIO_DATA to its folder (looked in {DATA}).\n")
            continue
        names = [name for key in args.scenarios if (name := f"{family}/{key}") in SCENARIOS]
        tasks = [(name, seed, args) for seed in seeds for name in names]
        records = [row for rows in harness.run_all(score_all, tasks, args.jobs) for row in rows]
        if records:
            results[family] = pd.DataFrame(records, columns=COLUMNS)
            accuracy_report.print_tables(family, results[family])
    if args.csv:
        pd.concat(results).to_csv(args.csv, index=False)
    if args.plot:
        from accuracy_plot import draw  # needs matplotlib

        draw({family: runs for family, runs in results.items() if family != "real"}, args.plot)


if __name__ == "__main__":
    main()
