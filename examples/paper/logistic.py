"""The logistic study (section 6, Table 2): 10 true columns among 120.

The table's "PMSE" behaves like the Brier score, and its "l2-dis" like the mean squared error of
the coefficients, not like the definitions in the text. So those two are what is computed here.
"""

from __future__ import annotations

import common
import numpy as np
from common import DESIGNS

import bavamio

P = 120
MEASURES = ("Brier", "coefficient MSE", "S-FPR", "size")
PUBLISHED = {  # BMIO-CV, then the lasso
    ("independent", 100): ((0.186, 0.039, 0.305, 11.39), (0.173, 0.044, 0.680, 21.34)),
    ("independent", 200): ((0.145, 0.018, 0.176, 7.54), (0.144, 0.026, 0.694, 27.65)),
    ("equal 0.5", 100): ((0.180, 0.055, 0.455, 13.86), (0.169, 0.052, 0.654, 17.54)),
    ("equal 0.5", 200): ((0.157, 0.027, 0.327, 8.58), (0.154, 0.030, 0.654, 20.67)),
    ("AR 0.5", 100): ((0.180, 0.046, 0.271, 8.28), (0.170, 0.047, 0.668, 19.18)),
    ("AR 0.5", 200): ((0.152, 0.022, 0.203, 7.19), (0.150, 0.027, 0.675, 23.50)),
}


def run(design: str, n: int, seed: int, methods: list[str]) -> list[list[float]]:
    """The measures for each method on one data set."""
    rng = np.random.default_rng([seed, list(DESIGNS).index(design), n])
    beta = common.leading_normals(rng, P)
    X = DESIGNS[design].draw(rng, 11 * n, P)
    y = common.respond(rng, "binomial", X @ beta)
    model = bavamio.GLM(y[:n], X[:n], "binomial")
    scores = []
    for method in methods:
        fit = model.fit(method, prior=bavamio.Prior(lam=n**-0.5) if method == "paper" else None)
        estimate = fit.params.drop("Intercept").to_numpy()
        brier = np.mean((np.asarray(fit.predict(X[n:])) - y[n:]) ** 2)
        error = np.mean((estimate - beta) ** 2)
        scores.append([brier, error, common.sign_fpr(estimate, beta), len(fit.selected)])
    return scores


def main() -> None:
    args = common.options(__doc__, runs=True).parse_args()
    runs = args.runs or (100 if args.full else 2)
    methods = ["refined"] if args.default_only else ["paper", "refined"]
    rows, checks = [], []
    for setting, (published, lasso) in PUBLISHED.items():
        tasks = [(*setting, seed, methods) for seed in range(runs)]
        scores = np.array(common.run_all(run, tasks, args.jobs))
        rows += [[*setting, "published lasso", *lasso], [*setting, "published BMIO-CV", *published]]
        rows += [[*setting, m, *common.with_errors(scores[:, i])] for i, m in enumerate(methods)]
        brier, _, fpr, _ = scores[:, -1].mean(axis=0)
        most_fpr, most_brier = published[2] / 2, published[0] + 0.01
        met = fpr <= most_fpr and brier <= most_brier
        checks.append([*setting, fpr, most_fpr, brier, most_brier, "yes" if met else "no"])
    common.print_table(f"Table 2, mean of {runs} runs", ["columns", "n", "method", *MEASURES], rows)
    common.print_table(
        "Has the default at most half BMIO-CV's published S-FPR, within 0.01 of its Brier score?",
        ["columns", "n", "S-FPR", "at most", "Brier", "at most", "met"],
        checks,
    )


if __name__ == "__main__":
    main()
