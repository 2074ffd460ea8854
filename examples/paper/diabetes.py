"""The diabetes data (section 7.1, Table 3): coefficients and inclusion probabilities.

The table's last columns match only with the headings "g-prior" and "hyper-g" exchanged (and with
g = 3), so they are exchanged here. Its BMIO-CV coefficients are those of a model that also holds
tc, although it prints 0.00 for that term.
"""

from __future__ import annotations

import common
import numpy as np
import pandas as pd

import bavamio

TERMS = ["age", "sex", "bmi", "map", "tc", "ldl", "hdl", "tch", "ltg", "glu"]
COEFFICIENTS = {
    "BMIO-BF": [0, -11.23, 24.92, 15.54, 0, 0, -13.76, 0, 22.59, 0],
    "BMIO-CV": [0, -11.08, 25.06, 15.01, 0, 0, -11.20, 0, 25.72, 3.44],
}
PROBABILITIES = {
    "BMIO-BF": [0.01, 0.49, 1, 0.86, 0.03, 0.10, 0.69, 0.01, 1, 0.10],
    "BMIO-CV": [0.30, 0.64, 1, 0.92, 0.33, 0.28, 0.81, 0.27, 1, 0.47],
    "g": [0.33, 0.97, 1, 1, 0.75, 0.59, 0.57, 0.48, 1, 0.41],
    "hyper-g": [0.11, 0.99, 1, 1, 0.71, 0.50, 0.49, 0.30, 1, 0.17],
    "bic": [0.05, 0.98, 1, 1, 0.57, 0.38, 0.57, 0.20, 1, 0.07],
}


def compare(title: str, published: dict[str, list[float]], ours: dict[str, pd.Series]) -> None:
    rows = []
    for name, series in ours.items():
        if name in published:
            rows.append([f"{name}, published", *map("{:.2f}".format, published[name])])
        rows.append([name, *map("{:.2f}".format, series[TERMS])])
    common.print_table(title, ["method", *TERMS], rows)


def main() -> None:
    args = common.options(__doc__).parse_args()
    data = bavamio.datasets.load_diabetes()
    model = bavamio.ols("y ~ .", data=data)
    n, p = len(data), len(TERMS)
    prior = bavamio.Prior(lam=0.2 * np.sqrt(p * np.log(p) / n), tau1=1, tau2=1)
    fits = {
        "BMIO-BF": model.fit("paper", prior=prior, select="bayes_factor"),
        "BMIO-CV": model.fit("paper", prior=prior, select="cv"),
        "default": model.fit(),
    }
    coefficients = {name: fit.standardized_params for name, fit in fits.items()}
    compare("Coefficients per standard deviation", COEFFICIENTS, coefficients)

    halves = 100 if args.full else 20
    shares = {
        name: fit.inclusion_probabilities("subsample", n_subsamples=halves, n_jobs=args.jobs)
        for name, fit in fits.items()
    }
    compare(f"Share of {halves} half-samples that select the term", PROBABILITIES, shares)

    default = fits["default"]
    posterior = {
        slab: default.posterior(slab, "uniform", g=g).inclusion_probabilities
        for slab, g in [("g", 3), ("hyper-g", None), ("bic", None)]
    }
    posterior["default"] = default.inclusion_probabilities()
    compare("Posterior inclusion probabilities", PROBABILITIES, posterior)


if __name__ == "__main__":
    main()
