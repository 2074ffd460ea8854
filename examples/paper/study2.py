"""Simulation study II (section 4.2, Table 1): does a path ever hold exactly the true signs?

Each pair (X, beta) is kept while the noise is redrawn. The Wishart covariance is divided by p,
since the paper's noise variance of 0.05 is an SNR of 10 only for columns of variance 1.
"""

from __future__ import annotations

import argparse

import common
import numpy as np
from common import Floats
from scipy.stats import kendalltau
from sklearn.linear_model import lars_path

N, P, SIZE = 100, 30, 5
SNRS = (10, 5, 2, 1)
PUBLISHED = {
    "BMIO": ("0.398 (0.030)", "0.338 (0.030)", "0.077 (0.018)", "0.023 (0.006)"),
    "lasso": ("0.314 (0.047)", "0.203 (0.030)", "0.072 (0.016)", "0.022 (0.006)"),
}
PUBLISHED_TAU = {"BMIO": (0.052, 0.047, 0.180, 0.110), "lasso": (0.418, 0.232, 0.194, 0.107)}


def draw(pair: int) -> tuple[Floats, Floats]:
    rng = np.random.default_rng(pair)
    X = rng.standard_normal((N, P)) @ rng.standard_normal((P, P)) / np.sqrt(P)
    return X, common.leading_normals(rng, P, SIZE)


def standardised(X: Floats) -> Floats:
    return (X - X.mean(axis=0)) / X.std(axis=0)


def irrepresentable(X: Floats, beta: Floats) -> float:
    """Zhao and Yu's statistic: under zero, the lasso cannot be sign consistent."""
    inside, outside = np.split(standardised(X), [SIZE], axis=1)
    regression = np.linalg.lstsq(inside, outside, rcond=None)[0]
    return float(1 - np.abs(np.sign(beta[:SIZE]) @ regression).max())


def path(method: str, X: Floats, y: Floats) -> Floats:
    """Coefficients, one row a point."""
    if method == "lasso":
        knots = lars_path(standardised(X), y - y.mean(), method="lasso")[2].T
        knots[np.abs(knots) < 1e-12] = 0  # a column that leaves is zero only to rounding
        return knots[1:] + knots[:-1]  # the signs between knots
    import bavamio  # here, so that the baseline can be run without it

    return bavamio.OLS(y, X).fit_path(method).params.drop(columns="Intercept").to_numpy()


def probabilities(method: str, pair: int, runs: int, args: argparse.Namespace) -> list[float]:
    """For each SNR, the share of runs in which some point of the path has the true signs."""
    X, beta = draw(pair)
    noises = np.random.default_rng([pair, 1]).standard_normal((runs, N)) * np.sqrt(SIZE)

    def found(y: Floats) -> bool:
        return (np.sign(path(method, X, y)) == np.sign(beta)).all(axis=1).any()

    def compute() -> list[float]:
        return [np.mean([found(X @ beta + noise / snr) for noise in noises]) for snr in SNRS]

    if method == "lasso":
        return common.cached(args.cache / "study2" / f"{pair}-{runs}.json", compute)
    return compute()


def main() -> None:
    args = common.options(__doc__, runs=True, baselines=True).parse_args()
    pairs, runs = (100, args.runs or 100) if args.full else (20, args.runs or 3)
    statistic = [irrepresentable(*draw(pair)) for pair in range(pairs)]
    shares = [[f"published {name}", *row] for name, row in PUBLISHED.items()]
    taus = [[f"published {name}", *row] for name, row in PUBLISHED_TAU.items()]
    methods = ["lasso"] if args.baselines_only else ["paper", "refined", "lasso"]
    for method in ["refined"] if args.default_only else methods:
        tasks = [(method, pair, runs, args) for pair in range(pairs)]
        found = np.array(common.run_all(probabilities, tasks, args.jobs))
        shares.append([method, *common.with_errors(found)])
        taus.append([method, *(kendalltau(statistic, column)[0] ** 2 for column in found.T)])
    header = ["method", *(f"SNR {snr}" for snr in SNRS)]
    common.print_table(f"Sign probability, {pairs} pairs of {runs} runs", header, shares)
    common.print_table("Squared Kendall's tau with the irrepresentable statistic", header, taus)
    print(f"The irrepresentable condition fails in {np.mean(np.less(statistic, 0)):.0%} of pairs.")


if __name__ == "__main__":
    main()
