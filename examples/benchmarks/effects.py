"""How often does the 95% interval of `effect` cover an exposure's true effect under confounding?

The exposure is z'gamma plus noise, and the linear predictor is 0.5 x + z'beta; logistic and Poisson
models shrink that predictor to a usual size. On clustered rows, half the noise variance of x and of
y is shared within a cluster. `--naive` adds the interval of `include="x"`, for comparison.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import harness
import numpy as np
from scipy import special
from simulate import Floats

import bavamio

EFFECT = 0.5
SCALES = {"gaussian": 1.0, "binomial": 0.7, "poisson": 0.3}
CLUSTER_ROWS = 8


@dataclass(frozen=True)
class Setting:
    n: int
    p: int
    gamma: Floats  # of the first confounders, on the exposure
    beta: Floats  # and on the response
    binary: bool = False


DECAY = 1 / np.arange(1, 201) ** 2
SETTINGS = {
    "5 of 10, weak on y": Setting(200, 10, np.full(5, 0.8), np.full(5, 0.15)),
    "5 of 500, weak on y": Setting(200, 500, np.full(5, 0.8), np.full(5, 0.15)),
    "decaying, of 200, n = 100": Setting(100, 200, DECAY, 0.5 * DECAY),
    "5 of 300, binary x": Setting(200, 300, np.full(5, 0.8), np.full(5, 0.25), binary=True),
    "10 of 20, weak on both": Setting(200, 20, np.full(10, 0.15), np.full(10, 0.15)),
}


def draw(setting: Setting, family: str, clustered: bool, seed: int) -> tuple[Floats, Floats, float]:
    """The response, the columns with the exposure first, and the true effect."""
    rng, n, k = np.random.default_rng(seed), setting.n, len(setting.gamma)

    def noise() -> Floats:
        own = rng.normal(size=n)
        shared = rng.normal(size=n)[np.arange(n) // CLUSTER_ROWS]
        return (own + shared) / np.sqrt(2) if clustered else own

    Z = rng.normal(size=(n, setting.p))
    x = Z[:, :k] @ setting.gamma
    x = 1.0 * (special.ndtr(noise()) < special.expit(x)) if setting.binary else x + noise()
    eta, error = SCALES[family] * (EFFECT * x + Z[:, :k] @ setting.beta), noise()
    # A discrete response is the quantile of its noise, so clustering leaves its mean as it is.
    if family == "binomial":
        y = 1.0 * (special.ndtr(error) < special.expit(eta))
    elif family == "poisson":
        y = np.ceil(special.pdtrik(special.ndtr(error), np.exp(0.5 + eta)))
    else:
        y = eta + error
    return y, np.column_stack([x, Z]), SCALES[family] * EFFECT


def run(setting: Setting, family: str, clustered: bool, seed: int, naive: bool) -> list[float]:
    """Whether the interval covers, its width, the terms adjusted for, and the naive coverage."""
    y, X, truth = draw(setting, family, clustered, seed)
    cluster = np.arange(len(y)) // CLUSTER_ROWS if clustered else None
    with warnings.catch_warnings(action="ignore"):
        effect = bavamio.GLM(y, X, family).effect("x1", cluster=cluster)
        low, high = effect.conf_int().loc["x1"]
        found = [low < truth < high, high - low, len(effect.adjusted_for)]
        if naive:
            low, high = bavamio.GLM(y, X, family, include="x1").fit().conf_int().loc["x1"]
            found.append(low < truth < high)
    return found


if __name__ == "__main__":
    parser = harness.parser(__doc__, jobs=True)
    parser.add_argument("--families", nargs="+", choices=SCALES, default=list(SCALES))
    parser.add_argument("--rows", nargs="+", choices=["independent", "clustered"])
    parser.add_argument("--naive", action="store_true")
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--quick", dest="runs", action="store_const", const=5, help="five runs")
    args = parser.parse_args()
    for kind in args.rows or ["independent", "clustered"]:
        table = []
        for family in args.families:
            for name, setting in SETTINGS.items():
                tasks = [
                    (setting, family, kind == "clustered", s, args.naive) for s in range(args.runs)
                ]
                table.append(
                    [family, name, *np.mean(harness.run_all(run, tasks, args.jobs), axis=0)]
                )
        header = ["family", "confounders", "coverage", "mean width", "terms adjusted for"]
        header += ['coverage of include="x"'] * args.naive
        harness.print_table(f"{kind.capitalize()} rows, {args.runs} runs", header, table)
