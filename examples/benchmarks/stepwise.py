"""Does the search find the best model on real data? Against R's `step`, and against enumeration.

`step` goes both ways, from the full model and from the empty one, and the better end counts.
"""

from __future__ import annotations

import argparse
import subprocess
import tempfile
from typing import Any

import harness
import pandas as pd
from held_out import CASES, Case

import bavamio

ENUMERATED = 15
MORE = [
    Case("AER::Journals", "subs", "log", unused="title publisher"),
    Case("AER::Guns", "violent", "log"),
    Case("carData::Leinhardt", "infant", "log"),
    Case("datasets::airquality", "Ozone", "log"),
    Case("datasets::LifeCycleSavings", "sr"),
    Case("datasets::longley", "Employed"),
    Case("datasets::USJudgeRatings", "RTEN"),
    Case("MASS::cpus", "perf", "log", unused="name estperf"),
    Case("MASS::cement", "y"),
    Case("carData::Cowles", "volunteer", "logistic"),
    Case("carData::Wells", "switch", "logistic"),
    Case("MASS::Pima.tr", "type", "logistic"),
]
STEP = """
args <- commandArgs(TRUE)
data <- read.csv(args[1], stringsAsFactors = TRUE)
options(warn = -1)
if (args[2] == "gaussian") {
  full <- lm(y ~ ., data)
} else {
  full <- glm(y ~ ., binomial, data)
}
every <- formula(terms(full))
ends <- list(step(full, every, trace = 0), step(update(full, . ~ 1), every, trace = 0))
# R counts the noise variance among the parameters, and statsmodels does not.
cat(sprintf("%.10f", min(sapply(ends, AIC)) - 2 * (args[2] == "gaussian")))
"""


def r_step(frame: pd.DataFrame, family: str) -> float:
    labels = frame.select_dtypes("category")
    frame = frame.assign(**{name: "L" + labels[name].cat.codes.astype(str) for name in labels})
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        frame.to_csv(file.name, index=False)
        command = ["Rscript", "-", file.name, family]
        done = subprocess.run(command, input=STEP, text=True, stdout=subprocess.PIPE, check=True)
    return float(done.stdout)


def compare(case: Case, args: argparse.Namespace) -> dict[str, Any]:
    frame = case.frame()
    model = harness.warned(lambda: bavamio.glm("y ~ .", frame, case.family))[0]
    by_aic, default = (harness.warned(lambda s=s: model.fit(select=s))[0] for s in ("aic", None))
    file = args.cache / "step" / f"{case.name.replace('::', '-')}.json"
    gap = by_aic.aic - harness.cached(file, r_step, frame, case.family)
    best = None
    if frame.shape[1] - 1 <= ENUMERATED:
        best = harness.warned(lambda: default.posterior(exact=True))[0].best_model
    return {
        "name": case.name,
        "gap": None if "separate" in str(by_aic.summary()) else gap,
        "best": None if best is None else best == default.selected,
    }


def main() -> None:
    parser = harness.parser(__doc__, jobs=True, cache=True)
    parser.add_argument("--quick", action="store_true", help="every eighth set")
    args = parser.parse_args()
    cases = [*CASES, *MORE][:: 8 if args.quick else 1]
    found = pd.DataFrame(harness.run_all(compare, [(case, args) for case in cases], args.jobs))
    gaps, best = found.gap.astype(float), found.best.dropna().astype(bool)
    outcomes = {
        "AIC under step's": gaps < -1e-4,
        "AIC equal to step's": gaps.abs() <= 1e-4,
        "AIC above step's": gaps > 1e-4,
        "separated, so without maximum likelihood estimates": gaps.isna(),
        "the default is the enumerated best model": best,
        "it is another": ~best,
    }
    rows = [
        [what, int(own.sum()), ", ".join(found.name[own.index[own]]) if own.sum() < 6 else ""]
        for what, own in outcomes.items()
    ]
    harness.print_table(f"{len(cases)} data sets", ["outcome", "sets", "which"], rows)


if __name__ == "__main__":
    main()
