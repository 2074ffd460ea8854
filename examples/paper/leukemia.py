"""Golub's leukemia data (section 7.2, Table 4): 38 patients to train on, 34 to test.

The file has the columns `patient`, `split` (train or test), `class` (ALL or AML) and one for each
gene. The paper does not give its log transform; this one clips to [100, 16000] first. The test
patients choose nothing. --full adds the error of five-fold cross-validation round the whole fit,
which is stricter than an error read off at the penalty that the same folds chose.
"""

from __future__ import annotations

from pathlib import Path

import common
import numpy as np
import pandas as pd
from common import Floats
from sklearn.model_selection import StratifiedKFold

import bavamio

PUBLISHED = {  # lambda*, then CV errors, test errors and genes
    "BMIO-CV I": (0.05, 1, 1, 8),
    "BMIO-CV II": (0.1, 1, 1, 9),
    "BMIO-CV III": (0.5, 1, 0, 23),
}


def classify(method: str, X: Floats, y: Floats, train: np.ndarray, test: np.ndarray) -> list[int]:
    """The errors on the test rows, and the number of genes selected."""
    n, p = len(train), X.shape[1]
    X = X[:, np.ptp(X[train], axis=0) > 0]  # clipping leaves some genes constant
    model = bavamio.GLM(y[train], X[train], "binomial")
    if method in PUBLISHED:
        prior = bavamio.Prior(lam=PUBLISHED[method][0] * np.sqrt(p * np.log(p) / n))
        fit = model.fit("paper", prior=prior, select="cv", cv=5)
    else:
        fit = model.fit()
    genes = len(fit.selected)
    if method == "default, averaged":
        fit = fit.posterior()
        genes = round(fit.inclusion_probabilities.sum())
    return [int(np.sum((np.asarray(fit.predict(X[test])) > 0.5) != y[test])), genes]


def main() -> None:
    parser = common.options(__doc__)
    parser.add_argument("path", nargs="?", type=Path, default=common.DATA / "golub.csv.gz")
    args = parser.parse_args()
    if not args.path.is_file():
        parser.error(f"{args.path} not found; give the data's path or set BAVAMIO_DATA")
    data = pd.read_csv(args.path)
    y = (data["class"] == "AML").to_numpy(dtype=float)
    X = np.log(data.drop(columns=["patient", "split", "class"]).to_numpy(float).clip(100, 16000))
    train, test = (np.flatnonzero(data["split"] == part) for part in ("train", "test"))
    splits = [(train, test)]
    if args.full:
        folds = StratifiedKFold(5, shuffle=True, random_state=0).split(train, y[train])
        splits += [(train[inside], train[outside]) for inside, outside in folds]
    rows = []
    for method in [*PUBLISHED, "default", "default, averaged"]:
        tasks = [(method, X, y, *split) for split in splits]
        (errors, genes), *by_fold = common.run_all(classify, tasks, args.jobs)
        if method in PUBLISHED:
            rows.append([f"{method}, published", *PUBLISHED[method][1:]])
        rows.append([method, sum(fold[0] for fold in by_fold) if by_fold else None, errors, genes])
    header = ["method", f"CV errors of {len(train)}", f"test errors of {len(test)}", "genes"]
    common.print_table("Table 4 (the average's genes are its expected size)", header, rows)


if __name__ == "__main__":
    main()
