"""Fits in which hundreds of terms matter, against one whole path of glmnet, on one thread.

A ratio above 1 means that bavamio is faster. The log posterior is the selected model's, against
the empty one; a slower search must not find a much higher one.
"""

from __future__ import annotations

import argparse
import math
from dataclasses import dataclass, replace
from typing import Any

import harness
import numpy as np
import ours
import peers
from simulate import Columns, Floats, respond, spaced
from threadpoolctl import threadpool_limits

SPREADS = {"binomial": 3.0, "poisson": 1.0}  # of the linear predictor


@dataclass(frozen=True)
class Case:
    """AR(0.5) columns, of which `size` evenly spaced ones have effects of one size and any sign.

    A linear response has unit effects and a noise variance of 2.
    """

    family: str
    n: int
    p: int
    size: int

    def draw(self) -> tuple[Floats, Floats, set[int]]:
        rng, columns = np.random.default_rng(0), Columns("ar", 0.5)
        X = columns.draw(rng, self.n, self.p)
        beta = spaced(self.p, rng.choice([-1.0, 1.0], self.size))
        if self.family in SPREADS:
            beta *= SPREADS[self.family] / math.sqrt(columns.variance(beta))
        y = respond(rng, self.family, X @ beta, noise=2)
        return np.ascontiguousarray(X), y, set(np.flatnonzero(beta).tolist())

    def shrunk(self) -> Case:
        return replace(self, n=self.n // 5, p=self.p // 5, size=self.size // 5)


CASES = {
    **{f"gaussian-{size}": Case("gaussian", 5_000, 2_000, size) for size in (20, 50, 200, 500)},
    "binomial-200": Case("binomial", 20_000, 300, 200),
    "poisson-100": Case("poisson", 20_000, 300, 100),
}


def measure(case: Case, args: argparse.Namespace) -> dict[str, Any]:
    X, y, truth = case.draw()
    seconds, fit = harness.median_time(
        lambda: harness.timed(lambda: ours.model(X, y, case.family).fit()), 3, args.budget
    )
    chosen = set(ours.columns(fit.selected))
    glmnet = math.nan
    if not args.alone:
        glmnet = peers.run("r_glmnet_whole_path", case.family, X, y, args.peer_python)[0]
    log_prior = -math.log(math.comb(case.p, min(len(chosen), case.p // 2)))
    return {
        "data": f"{case.n:,} x {case.p:,}, {case.family}",
        "true terms": case.size,
        "found": len(chosen & truth),
        "false": len(chosen - truth),
        "log posterior": f"{fit.log_bayes_factor + log_prior:,.2f}",
        "fit()": seconds,
        "glmnet": glmnet,
        "ratio": glmnet / seconds,
    }


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--alone", action="store_true", help="without glmnet")
    parser.add_argument("--budget", type=float, default=2, help="seconds after which repeats stop")
    parser.add_argument("--quick", action="store_true", help="a fifth of the rows and columns")
    peers.add_option(parser)
    args = parser.parse_args()
    ours.model(np.eye(4), np.arange(4.0)).fit()  # loads SciPy's BLAS, so that it is limited
    with threadpool_limits(1):
        rows = {
            name: measure(CASES[name].shrunk() if args.quick else CASES[name], args)
            for name in args.cases
        }
    header = list(rows[args.cases[0]])
    harness.print_table("Large models: seconds", header, [row.values() for row in rows.values()])
    if {"gaussian-50", "gaussian-500"} <= rows.keys():
        growth = rows["gaussian-500"]["fit()"] / rows["gaussian-50"]["fit()"]
        print(f"Ten times the true terms takes {growth:.1f} times as long.")


if __name__ == "__main__":
    main()
