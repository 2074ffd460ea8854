"""The problems of the accuracy benchmark. Needs no bavamio.

>>> problem = SCENARIOS["gaussian/n40"].draw(seed=100)
>>> problem.f1(problem.support), problem.error(problem.target)
(1.0, 0.0)
"""

from __future__ import annotations

import os
import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from simulate import Columns, Floats, deviance, leading_normals, mean_of, respond, spaced

DATA = Path(os.environ.get("BAVAMIO_DATA", Path(__file__).resolve().parents[3] / "shared/data"))
TEST_ROWS = 2000
FOLDS = 10


@dataclass(frozen=True, eq=False)
class Problem:
    """Rows to fit, rows to predict, and the answers."""

    family: str
    X: Floats
    y: Floats
    X_test: Floats
    target: Floats  # the test rows' true means; for real data, their responses
    support: frozenset[int] | None  # None for real data
    error_unit: float = 1.0

    def f1(self, selected: Iterable[int]) -> float:
        """The F1 score of these columns. Under pure noise: 1 if there are none, else 0."""
        if self.support is None:
            return np.nan
        chosen = set(selected)
        total = len(chosen) + len(self.support)
        return 2 * len(chosen & self.support) / total if total else 1.0

    def error(self, predicted: Floats) -> float:
        """Excess deviance on the test rows; for real data, deviance over the null deviance."""
        return deviance(self.family, self.target, predicted) / self.error_unit


@dataclass(frozen=True)
class Simulation:
    """A recipe for simulated problems. Columns are shuffled, so their order tells nothing."""

    n: int
    columns: Columns
    coefficients: Callable[[np.random.Generator], Floats]
    noise: float  # the variance of a Gaussian response
    spread: float = 3.0  # the standard deviation of a logistic linear predictor
    family: str = "gaussian"
    name: str = ""

    def draw(self, seed: int) -> Problem:
        rng = np.random.default_rng([seed, zlib.crc32(self.name.encode())])
        beta = self.coefficients(rng)
        if self.family != "gaussian" and beta.any():
            spread = self.spread if self.family == "binomial" else self.spread / 3
            beta = beta * spread / np.sqrt(self.columns.variance(beta))
        order = rng.permutation(len(beta))
        X, beta = self.columns.draw(rng, self.n + TEST_ROWS, len(beta))[:, order], beta[order]
        eta = X @ beta + (self.family == "poisson")
        return Problem(
            self.family,
            np.ascontiguousarray(X[: self.n]),
            respond(rng, self.family, eta[: self.n], self.noise),
            X[self.n :],
            mean_of(self.family, eta[self.n :]),
            frozenset(np.flatnonzero(beta).tolist()),
        )


@dataclass(frozen=True)
class HeldOut:
    """A public data set. Seeds 0 to 9 are one ten-fold split, 10 to 19 the next, and so on."""

    files: tuple[str, ...]
    response: str
    family: str = "gaussian"
    log_response: bool = False

    def draw(self, seed: int) -> Problem:
        frame = pd.concat([pd.read_csv(DATA / name) for name in self.files]).dropna()
        response = frame.pop(self.response)
        y = (response == "Yes" if self.family == "binomial" else response).to_numpy(dtype=float)
        y = np.log(y) if self.log_response else y
        X = pd.get_dummies(frame, drop_first=True).to_numpy(dtype=float)
        split, fold = divmod(seed, FOLDS)
        test = np.random.default_rng(split).permutation(len(y)) % FOLDS == fold
        null = deviance(self.family, y, y.mean())
        return Problem(self.family, X[~test], y[~test], X[test], y[test], None, null)


def _fixed(values: list[float]) -> Callable[[np.random.Generator], Floats]:
    return lambda rng: spaced(1000, values)


def _study_one(rng: np.random.Generator) -> Floats:
    return leading_normals(rng, 120)


_GAUSSIAN = {
    "toy": Simulation(100, Columns(), _fixed([2, -3.2, -1.25, 5.44]), noise=1),
    "n200": Simulation(200, Columns(), _study_one, noise=1),
    "n80-equal": Simulation(80, Columns("equal", 0.5), _study_one, noise=1),
    "n80-weak": Simulation(80, Columns("ar", 0.5), _study_one, noise=10, spread=1.5),
    "n40": Simulation(40, Columns(), _study_one, noise=0.2, spread=4.5),
    # The signal's variance, 15 and 73, is 10 and 50 times the noise's.
    "ar-0.9": Simulation(250, Columns("ar", 0.9), _fixed([1] * 15), noise=1.5),
    "equal-0.7": Simulation(250, Columns("equal", 0.7), _fixed([1] * 10), noise=1.46),
    "noise": Simulation(100, Columns(), _fixed([0]), noise=1),
}


def _version(family: str, key: str) -> Simulation:
    """A Gaussian scenario, carried over to a family.

    A binary response says little, so it gets twice the rows. A Poisson one has intercept 1 and a
    third of the logistic spread. Ten coefficients of one sign on columns correlated 0.7 are, at
    such spreads, all common factor and none can be told from zero, so their signs alternate.
    """
    base = _GAUSSIAN[key]
    if family != "gaussian" and key == "equal-0.7":
        base = replace(base, coefficients=_fixed([1, -1] * 5))
    n = 2 * base.n if family == "binomial" else base.n
    return replace(base, n=n, family=family, name=f"{family}/{key}")


SCENARIOS: dict[str, Simulation | HeldOut] = {
    **{
        f"{family}/{key}": _version(family, key)
        for family in ("gaussian", "binomial", "poisson")
        for key in _GAUSSIAN
    },
    "real/riboflavin": HeldOut(("riboflavin.csv.gz",), "y"),
    "real/eyedata": HeldOut(("eyedata.csv",), "y"),
    "real/Hitters": HeldOut(("Hitters.csv",), "Salary", log_response=True),
    "real/Pima": HeldOut(("Pima.tr.csv", "Pima.te.csv"), "type", "binomial"),
}
