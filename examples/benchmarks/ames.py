"""Held-out error in log price on the Ames houses as they come, against cv.glmnet's lasso.

No row of ames.csv is complete, and held-out rows have levels that the others lack. bavamio gets the
frame itself. glmnet gets the training rows' medians, and a dummy for each level and for a gap.
"""

from __future__ import annotations

import harness
import numpy as np
import pandas as pd
import peers
from scenarios import DATA
from simulate import Floats

import bavamio

FOLDS = 5


def glmnet(houses: pd.DataFrame, test: np.ndarray) -> list[float]:
    predictors = houses.drop(columns="SalePrice")
    filled = predictors.fillna(predictors[~test].median(numeric_only=True))
    X = pd.get_dummies(filled, dummy_na=True).to_numpy(dtype=float)
    y = np.log(houses.SalePrice.to_numpy())
    params = peers.run("r_default_lasso", "gaussian", X[~test], y[~test], "")[1]
    return (params[0] + X[test] @ params[1:]).tolist()


def ours(houses: pd.DataFrame, test: np.ndarray) -> list[Floats]:
    fit = bavamio.ols("log(SalePrice) ~ .", houses[~test], missing="impute").fit()
    return [m.predict(houses[test], unseen="average").to_numpy() for m in (fit, fit.posterior())]


def main() -> None:
    parser = harness.parser(__doc__, cache=True)
    parser.add_argument("--quick", action="store_true", help="the first fold alone")
    args = parser.parse_args()
    houses = pd.read_csv(DATA / "ames.csv")
    folds = np.random.default_rng(0).permutation(len(houses)) % FOLDS
    errors = {}
    for fold in range(1 if args.quick else FOLDS):
        test = folds == fold
        lasso = harness.cached(args.cache / "ames" / f"{fold}.json", glmnet, houses, test)
        predicted = [*harness.warned(lambda rows=test: ours(houses, rows))[0], lasso]
        errors[str(fold + 1)] = np.array(predicted) - np.log(houses.SalePrice[test].to_numpy())
    errors["all"] = np.hstack(list(errors.values()))
    rows = [
        [name, own.shape[1], int(np.isfinite(own).all(axis=0).sum())]
        + [f"{value:.4f}" for value in np.sqrt(np.mean(own**2, axis=1))]
        for name, own in errors.items()
    ]
    header = ["fold", "rows", "predicted", "single model", "average", "cv.glmnet"]
    harness.print_table("Root mean squared error in log price", header, rows)


if __name__ == "__main__":
    main()
