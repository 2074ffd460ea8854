"""Does the default fit find a plain truth, leave noise alone, and ignore the units?"""

from __future__ import annotations

import harness
import numpy as np
import ours
from scenarios import SCENARIOS


def exact(scenario: str, seed: int) -> bool:
    problem = SCENARIOS[scenario].draw(seed)
    fit = ours.model(problem.X, problem.y, problem.family).fit()
    return set(ours.columns(fit.selected)) == problem.support


def same_in_other_units(scenario: str, seed: int) -> bool:
    problem, rng = SCENARIOS[scenario].draw(seed), np.random.default_rng(seed)

    def convert(values: np.ndarray) -> np.ndarray:
        shape = values.shape[1:]
        return (values + rng.normal(0, 100, shape)) * 10 ** rng.uniform(-6, 6, shape)

    X, y, family = problem.X, problem.y, problem.family
    converted = ours.model(convert(X), convert(y) if family == "gaussian" else y, family)
    return converted.fit().selected == ours.model(X, y, family).fit().selected


CHECKS = {
    "toy example (100 x 1,000): exactly the 4 true columns": (exact, "gaussian/toy"),
    "Gaussian noise (100 x 1,000): the empty model": (exact, "gaussian/noise"),
    "binary noise (200 x 1,000): the empty model": (exact, "binomial/noise"),
    "Poisson noise (100 x 1,000): the empty model": (exact, "poisson/noise"),
    "Gaussian (80 x 120): the same terms in other units": (
        same_in_other_units,
        "gaussian/n80-equal",
    ),
    "logistic (160 x 120): the same terms in other units": (
        same_in_other_units,
        "binomial/n80-equal",
    ),
}


def main() -> None:
    parser = harness.parser(__doc__, jobs=True)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--quick", dest="runs", action="store_const", const=10, help="ten runs")
    parser.add_argument("--first-seed", type=int, default=0)
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.runs)
    rows = [
        [label, sum(harness.run_all(check, [(scenario, seed) for seed in seeds], args.jobs))]
        for label, (check, scenario) in CHECKS.items()
    ]
    title = f"The default fit on seeds {seeds[0]} to {seeds[-1]}"
    harness.print_table(title, ["outcome", f"runs of {args.runs}"], rows)


if __name__ == "__main__":
    main()
