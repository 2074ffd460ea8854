"""Do the posterior's 95% intervals cover on real designs, with factors, squares and interactions?

Each design has up to eight variables of a real data set as they come, the squares of two of them
and two interactions. statsmodels fits the set's own response (cut at its median for a logistic
model, and into counts for a Poisson one), and new responses are drawn from those coefficients.
Coverage is of the clear ones, with |z| over 4 in that fit. The truth has either every term, so that
many effects are small but none is zero, or only those that AIC keeps.
"""

from __future__ import annotations

import itertools
import re
import warnings

import harness
import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from held_out import CASES, Case
from scipy import stats
from simulate import respond
from stepwise import MORE

import bavamio

LAWS = {
    "gaussian": sm.families.Gaussian,
    "binomial": sm.families.Binomial,
    "poisson": sm.families.Poisson,
}
DESIGNS = [*CASES, *MORE]


def design(case: Case) -> tuple[pd.DataFrame, str]:
    frame = case.frame().head(1000)
    y, distinct = frame.pop("y"), frame.nunique()
    small = [name for name in frame.select_dtypes("category") if 1 < distinct[name] <= 6][:3]
    numbers = [name for name in frame.select_dtypes("number") if distinct[name] > 5][:5]
    frame = frame[numbers + small].set_axis(
        [f"x{j}" for j in range(len(numbers))] + [f"g{j}" for j in range(len(small))], axis=1
    )
    frame = frame.astype({name: object for name in frame if name.startswith("g")})
    extra = ["I(x0 ** 2)", "I(x1 ** 2)", "x0:x1", "x1:g0" if small else "x1:x2"]
    extra = [term for term in extra if set(re.findall(r"[xg]\d", term)) <= set(frame)]
    return frame.assign(y=y), "y ~ " + " + ".join([*frame.columns, *extra])


def own_response(y: pd.Series, family: str) -> pd.Series:
    if family == "binomial":
        return (y > min(y.median(), y.max() - 1e-9)).astype(float)
    return y if family == "gaussian" else stats.poisson(4).ppf((y.rank() - 0.5) / len(y))


def covered(case: Case, family: str, runs: int, sparse: bool) -> tuple[int, int]:
    """How many intervals covered, and how many there were."""
    warnings.simplefilter("ignore")
    frame, formula = design(case)
    data, true = frame.assign(y=own_response(frame.y, family)), formula
    if sparse:
        kept = bavamio.glm(formula, data, family).fit(select="aic").selected
        true = "y ~ " + " + ".join(["1", *kept])
    truth = smf.glm(true, data, family=LAWS[family]()).fit()
    clear = truth.params[truth.tvalues.abs() > 4].drop("Intercept", errors="ignore")
    if not len(clear) or truth.bse.max() > 1e6:  # none, or the response is separated
        return 0, 0
    eta, hits = truth.model.exog @ truth.params.to_numpy(), 0
    for run in range(runs):
        y = respond(np.random.default_rng([run, DESIGNS.index(case)]), family, eta, truth.scale)
        ends = bavamio.glm(formula, frame.assign(y=y), family).fit().posterior().conf_int()
        ends = ends.rename(index=lambda name: name.replace("^", "**").replace(" ", ""))
        ends = ends.loc[clear.index.str.replace(" ", "")].to_numpy()
        hits += int(np.sum((ends[:, 0] <= clear) & (clear <= ends[:, 1])))
    return hits, runs * len(clear)


def main() -> None:
    parser = harness.parser(__doc__, jobs=True)
    parser.add_argument("--runs", type=int, default=15)
    parser.add_argument("--quick", dest="runs", action="store_const", const=1, help="one run")
    args, rows = parser.parse_args(), []
    for sparse, family in itertools.product((False, True), LAWS):
        tasks = [(case, family, args.runs, sparse) for case in DESIGNS]
        hits, counts = np.array(harness.run_all(covered, tasks, args.jobs)).T
        shares = np.where(counts > 0, hits / np.maximum(counts, 1), np.inf)
        worst = f"{shares.min():.2f} ({DESIGNS[np.argmin(shares)].name})"
        totals = int(np.sum(counts > 0)), int(counts.sum()), hits.sum() / counts.sum()
        rows.append(["AIC's terms" if sparse else "every term", family, *totals, worst])
    header = [
        "truth",
        "family",
        "designs with a clear coefficient",
        "intervals",
        "coverage",
        "worst design",
    ]
    harness.print_table(f"{len(DESIGNS)} designs, {args.runs} responses each", header, rows)


if __name__ == "__main__":
    main()
