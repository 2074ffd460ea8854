"""Simulation study I (section 4.1): 45 settings, four measures, against three lassos.

The paper gives these results only as plots, so its findings are printed beside ours in words.
"""

from __future__ import annotations

import argparse
import itertools

import baselines
import common
import numpy as np
from common import DESIGNS, Floats

P = 120
SNR = {10.0: "1", 1.0: "3.16", 0.2: "7.07"}  # by noise variance
OURS = ("BMIO-BF", "BMIO-CV", "default")
MEASURES = ("l2-dis", "PMSE", "size", "S-FPR")
FINDINGS = """\
The paper finds that no method is best on all four measures; that BMIO-BF and BMIO-CV mostly have
the lower S-FPR and select fewer columns, more so as n grows; and that the PMSE and l2-dis of
BMIO-BF match the others' at SNR 3.16 but are higher at SNR 7.07 when n is small."""


def fit_ours(X: Floats, y: Floats, noise: float, rules: tuple[str, ...]) -> list[Floats]:
    import bavamio  # here, so that the baselines can be run without it

    model = bavamio.OLS(y, X)
    prior = "paper-low-snr" if noise == 10 else "paper"
    fits = [model.fit("paper", prior=prior, select=rule) for rule in rules]
    return [fit.params.drop("Intercept").to_numpy() for fit in [*fits, model.fit()]]


def run(
    noise: float, design: str, n: int, seed: int, args: argparse.Namespace
) -> list[list[float]]:
    """The four measures for each method on one data set."""
    rng = np.random.default_rng([seed, list(SNR).index(noise), list(DESIGNS).index(design), n])
    beta = common.leading_normals(rng, P)
    X, X_test = np.split(DESIGNS[design].draw(rng, 11 * n, P), [n])
    y = common.respond(rng, "gaussian", X @ beta, noise)

    def measure(estimate: Floats) -> list[float]:
        return [
            float(np.linalg.norm(estimate - beta) / np.linalg.norm(beta)),
            float(np.mean((X_test @ (estimate - beta)) ** 2)),
            int(np.count_nonzero(estimate)),
            common.sign_fpr(estimate, beta),
        ]

    if args.default_only:
        return list(map(measure, fit_ours(X, y, noise, ())))
    file = args.cache / "study1" / f"{noise} {design} {n}".replace(" ", "-") / f"{seed}.json"
    theirs = common.cached(file, lambda: list(map(measure, baselines.fit_all(X, y))))
    ours = [] if args.baselines_only else fit_ours(X, y, noise, ("bayes_factor", "cv"))
    return [*map(measure, ours), *theirs]


def main() -> None:
    args = common.options(__doc__, runs=True, baselines=True).parse_args()
    runs = args.runs or (100 if args.full else 1)
    sizes = (40, 80, 120, 160, 200) if args.full else (40, 120, 200)
    methods = baselines.NAMES if args.baselines_only else OURS + baselines.NAMES
    methods = OURS[-1:] if args.default_only else methods
    settings = list(itertools.product(SNR, DESIGNS, sizes))
    tasks = [(*setting, seed, args) for seed in range(runs) for setting in settings]
    scores = np.reshape(common.run_all(run, tasks, args.jobs), (runs, len(settings), -1, 4))
    means = scores.mean(axis=0)  # by setting, method and measure
    for index, name in enumerate(MEASURES):
        rows = [
            [SNR[noise], design, n, *values]
            for (noise, design, n), values in zip(settings, means[:, :, index], strict=True)
        ]
        common.print_table(f"{name}, mean of {runs} runs", ["SNR", "columns", "n", *methods], rows)
    lowest = (means == means.min(axis=1, keepdims=True)).sum(axis=0)
    common.print_table(
        f"Mean over the {len(settings)} settings (settings where lowest)",
        ["method", *MEASURES],
        [
            [method, *map("{:.3f} ({})".format, values, counts)]
            for method, values, counts in zip(methods, means.mean(axis=0), lowest, strict=True)
        ],
    )
    print(FINDINGS)


if __name__ == "__main__":
    main()
