"""Do 95% intervals cover when a tenth of the predictors' cells are missing at random?

There are 200 rows and 8 columns, AR(0.5), of which 3 are true. A cell is likelier to be missing
where the response is large. scikit-learn's IterativeImputer draws the 10 copies, and sees y.
"""

from __future__ import annotations

import warnings

import harness
import numpy as np
import pandas as pd
from scipy import special
from simulate import Columns, respond

import bavamio

BETA = np.array([1.0, 0, 0, -0.7, 0, 0, 0.5, 0])
METHODS = ("bavamio.pool", 'missing="impute"', 'missing="drop"')


def covered(seed: int) -> list[float]:
    """By method, the share of the true columns' intervals that cover."""
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401 (in each process)
    from sklearn.impute import IterativeImputer

    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    X = Columns("ar", 0.5).draw(rng, 200, len(BETA))
    y = respond(rng, "gaussian", X @ BETA, noise=1)
    X[rng.random(X.shape) < 0.2 * special.expit(y)[:, None]] = np.nan
    frame = pd.DataFrame(X).add_prefix("x").assign(y=y)

    def posterior(data: pd.DataFrame, missing: str = "drop") -> bavamio.Posterior:
        return bavamio.ols("y ~ .", data, missing=missing).fit().posterior()

    imputers = (
        IterativeImputer(sample_posterior=True, max_iter=5, random_state=10 * seed + copy)
        for copy in range(10)
    )
    copies = [own.set_output(transform="pandas").fit_transform(frame) for own in imputers]
    found = bavamio.pool(map(posterior, copies)), posterior(frame, "impute"), posterior(frame)
    ends = np.array([own.conf_int().to_numpy()[1:] for own in found])
    return ((ends[..., 0] <= BETA) & (ends[..., 1] >= BETA))[:, BETA != 0].mean(axis=1).tolist()


def main() -> None:
    parser = harness.parser(__doc__, jobs=True)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--quick", dest="runs", action="store_const", const=4, help="four runs")
    args = parser.parse_args()
    shares = harness.run_all(covered, [(seed,) for seed in range(args.runs)], args.jobs)
    rows = zip(METHODS, np.mean(shares, axis=0).tolist(), strict=True)
    harness.print_table(f"{args.runs} runs", ["method", "coverage of the true columns"], rows)


if __name__ == "__main__":
    main()
