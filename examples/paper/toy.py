"""The toy example (section 3.4): 4 true columns among 1,000, from 100 rows. Draws the paths."""

from __future__ import annotations

from pathlib import Path

import common
import numpy as np
from common import Floats
from matplotlib.figure import Figure
from sklearn.linear_model import LassoCV, lasso_path

import bavamio

N, P = 100, 1000
BETA = common.spaced(P, [2, -3.2, -1.25, 5.44])
TAU = 0.2 * P * np.log(P) / np.sqrt(N)
PRIOR = bavamio.Prior(lam=N**-0.5, tau1=TAU + 1, tau2=TAU)
FITS = {
    "BMIO-BF": {"method": "paper", "prior": PRIOR, "select": "bayes_factor"},
    "BMIO-CV": {"method": "paper", "prior": PRIOR, "select": "cv"},
    "default": {},
}
PUBLISHED_SIZE = {"BMIO-BF": 4, "BMIO-CV": 4, "lasso": 33}


def draw(seed: int) -> tuple[Floats, Floats]:
    rng = np.random.default_rng(seed)
    X = common.Columns().draw(rng, N, P)
    return X, common.respond(rng, "gaussian", X @ BETA)


def estimate(method: str, seed: int) -> Floats:
    X, y = draw(seed)
    if method == "lasso":
        return LassoCV(cv=10, eps=0.01).fit(X, y).coef_
    return bavamio.OLS(y, X).fit(**FITS[method]).params.drop("Intercept").to_numpy()


def plot_paths(X: Floats, y: Floats, file: Path) -> None:
    figure = Figure(figsize=(14, 4), layout="constrained")
    *ours, last = figure.subplots(1, 3)
    for ax, name in zip(ours, ["BMIO-BF", "default"], strict=True):
        bavamio.OLS(y, X).fit(**FITS[name]).plot_path(ax=ax).set_title(name)
    alphas, coefficients, _ = lasso_path(X - X.mean(axis=0), y - y.mean(), eps=0.01)
    last.semilogx(alphas, coefficients[coefficients.any(axis=1)].T)
    last.set(title="lasso", xlabel="alpha", xlim=(alphas[0], alphas[-1]))
    file.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(file, dpi=120)


def main() -> None:
    parser = common.options(__doc__, runs=True)
    parser.add_argument("--plot", type=Path, default=Path("build/toy.png"), help="the file to draw")
    args = parser.parse_args()
    runs = args.runs or (100 if args.full else 3)
    methods = ["default"] if args.default_only else [*FITS, "lasso"]
    tasks = [(method, seed) for seed in range(runs) for method in methods]
    fits = np.reshape(common.run_all(estimate, tasks, args.jobs), (runs, len(methods), P))
    true = np.flatnonzero(BETA)
    exact = ((fits != 0) == (BETA != 0)).all(axis=2).mean(axis=0)
    rows = [
        [name, PUBLISHED_SIZE.get(name), np.count_nonzero(first), *first[true], share]
        for name, first, share in zip(methods, fits[0], exact, strict=True)
    ]
    common.print_table(
        f"Seed 0, and the share of {runs} seeds that select exactly the true columns",
        ["method", "published size", "size", *(f"x{j + 1}" for j in true), "exact"],
        [["truth", None, len(true), *BETA[true], None], *rows],
    )
    X, y = draw(0)
    largest = bavamio.OLS(y, X).fit_path("paper", prior=PRIOR, max_size=P).size.max()
    print(f"The paper method's path reaches {largest} columns (published: 831).")
    plot_paths(X, y, args.plot)
    print(f"The paths are drawn in {args.plot}.")


if __name__ == "__main__":
    main()
