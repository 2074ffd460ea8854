"""On data drawn from the prior, are the posterior's probabilities and intervals right?

The Gaussian priors of the intercept and the noise variance are flat and cannot be drawn from, but
the posterior is invariant to both, so any fixed values serve. A logistic intercept is 0.
"""

from __future__ import annotations

from dataclasses import dataclass

import harness
import numpy as np
import ours
import pandas as pd
from simulate import Columns, Floats, respond

import bavamio

TEST_ROWS = 50
EDGES = [0, 0.01, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 1]


@dataclass(frozen=True)
class Setting:
    family: str
    n: int
    p: int
    lam: float
    kappa: float
    exact: bool


SETTINGS = {
    "enumerated": Setting("gaussian", n=40, p=12, lam=2, kappa=0.25, exact=True),
    "sampled": Setting("gaussian", n=50, p=200, lam=1, kappa=0.02, exact=False),
    "logistic": Setting("binomial", n=150, p=8, lam=2, kappa=0.3, exact=True),
}


def run(setting: Setting, seed: int, steps: int | None) -> tuple[Floats, Floats, float]:
    """Inclusion probabilities, which columns are truly in, and the intervals' coverage."""
    rng, n = np.random.default_rng(seed), setting.n
    X = Columns("ar", 0.5).draw(rng, n + TEST_ROWS, setting.p)
    X = (X - X[:n].mean(axis=0)) / X[:n].std(axis=0, ddof=1)  # the scale that the slab is on
    included = rng.random(setting.p) < setting.kappa
    beta = included * rng.normal(0, setting.lam**-0.5, setting.p)
    y = respond(rng, setting.family, X @ beta)
    prior = bavamio.Prior(lam=setting.lam, kappa=setting.kappa)
    fit = ours.model(X[:n], y[:n], setting.family).fit(prior=prior)
    posterior = fit.posterior(exact=setting.exact, seed=seed, n_steps=steps)
    coverage = np.nan
    if setting.family == "gaussian":
        bounds = posterior.predict(X[n:], interval="prediction")
        coverage = np.mean((bounds["lower"] <= y[n:]) & (y[n:] <= bounds["upper"]))
    return posterior.inclusion_probabilities.to_numpy(), included, coverage


def report(name: str, runs: int, steps: int | None, jobs: int) -> None:
    setting = SETTINGS[name]
    results = harness.run_all(run, [(setting, seed, steps) for seed in range(runs)], jobs)
    stated, included, coverage = map(np.ravel, zip(*results, strict=True))
    terms = pd.DataFrame({"stated": stated, "included": included})
    rows = []
    for index, group in terms.groupby(np.digitize(stated, EDGES[1:-1])):
        error = np.sqrt(np.sum(group["stated"] * (1 - group["stated"]).clip(0))) / len(group)
        rows.append([f"{EDGES[index]} to {EDGES[index + 1]}", len(group), *group.mean(), error])
    harness.print_table(
        f"{name.capitalize()}: {runs} data sets of {setting.n} x {setting.p}, "
        f"lam {setting.lam}, kappa {setting.kappa}",
        ["probability", "terms", "mean probability", "share truly in", "standard error"],
        rows,
    )
    if setting.family == "gaussian":
        error = coverage.std(ddof=1) / np.sqrt(runs)
        print(f"95% prediction intervals cover {coverage.mean():.1%} (error {error:.1%}).\n")


if __name__ == "__main__":
    parser = harness.parser(__doc__, jobs=True)
    parser.add_argument("--settings", nargs="+", choices=SETTINGS, default=list(SETTINGS))
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--quick", dest="runs", action="store_const", const=5, help="five runs")
    ours.add_steps_option(parser)
    args = parser.parse_args()
    ours.print_steps(args.steps)
    for name in args.settings:
        report(name, args.runs, args.steps, args.jobs)
