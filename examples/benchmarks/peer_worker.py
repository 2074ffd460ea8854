"""The Python peers, serving the requests that peers.py describes. Runs in their environment.

A task imports its package when first called, since together they take ten seconds to load.
"""

from __future__ import annotations

import os
import sys
import time
import warnings

import numpy as np
from simulate import Floats

PATH_SIZE = 40
CLOCK = time.process_time if os.environ.get("BAVAMIO_CPU_TIME") else time.perf_counter
ABESS = {
    "gaussian": "LinearRegression",
    "binomial": "LogisticRegression",
    "poisson": "PoissonRegression",
    "cox": "CoxPHSurvivalAnalysis",
    "multinomial": "MultinomialRegression",
}
L0LEARN_RIDGE = {
    "gaussian": {"num_gamma": 5, "gamma_min": 1e-4, "gamma_max": 10.0},
    "binomial": {"num_gamma": 3, "gamma_min": 1e-3, "gamma_max": 0.1},
}


def abess_default(X: Floats, y: Floats, family: str) -> Floats:
    """Every setting at its default, which chooses the size by EBIC."""
    import abess

    fit = getattr(abess, ABESS[family])().fit(X, y)
    return np.append(fit.intercept_, fit.coef_)


def _abess_response(y: Floats, family: str) -> Floats:
    return np.column_stack([np.abs(y), y > 0]) if family == "cox" else y


def abess_support(X: Floats, y: Floats, family: str) -> Floats:
    """The columns that `abess_default` selects, for any class."""
    import abess

    fit = getattr(abess, ABESS[family])().fit(X, _abess_response(y, family))
    return np.flatnonzero(fit.coef_.reshape(X.shape[1], -1).any(axis=1))


def abess_path(X: Floats, y: Floats, family: str) -> list[int]:
    import abess

    getattr(abess, ABESS[family])(support_size=range(PATH_SIZE + 1)).fit(
        X, _abess_response(y, family)
    )
    return [PATH_SIZE]


def _l0learn_response(y: Floats, family: str) -> tuple[Floats, str, float]:
    """The response as L0Learn wants it, its loss, and what was subtracted."""
    if family == "binomial":
        return 2 * y - 1, "Logistic", 0.0
    return y - y.mean(), "SquaredError", y.mean()  # it fits far worse when y is not centred


def l0learn(X: Floats, y: Floats, family: str) -> Floats:
    """L0L2 with swaps, both penalties chosen by five-fold cross-validation."""
    import fastsparsegams

    # Swaps are slow on large supports. No simulated truth has more than 15 columns.
    max_size = 50 if family == "gaussian" and len(y) < 200 else 20
    y, loss, shift = _l0learn_response(y, family)
    centre, scale = X.mean(axis=0), X.std(axis=0)  # on raw columns its cross-validation goes wrong
    fit = fastsparsegams.cvfit(
        (X - centre) / scale,
        y,
        loss=loss,
        penalty="L0L2",
        algorithm="CDPSI",
        num_folds=5,
        max_support_size=min(max_size, X.shape[1]),
        **L0LEARN_RIDGE[family],
    )
    gamma = int(np.argmin([np.nanmin(errors) for errors in fit.cv_means]))
    point = int(np.nanargmin(fit.cv_means[gamma]))
    beta = fit.coeffs[gamma][:, point].toarray().ravel() / scale
    return np.append(fit.intercepts[gamma][point] + shift - centre @ beta, beta)


def l0learn_path(X: Floats, y: Floats, family: str) -> list[int]:
    """Its default and fastest path: the L0 penalty alone, without swaps."""
    import fastsparsegams

    y, loss, _ = _l0learn_response(y, family)
    bound = np.full(X.shape[1], np.inf)  # left to its default bounds, it crashes on wide data
    fit = fastsparsegams.fit(X, y, loss=loss, max_support_size=PATH_SIZE, lows=-bound, highs=bound)
    return [max(fit.support_size[0])]


def adelie_path(X: Floats, y: Floats, family: str) -> list[int]:
    import adelie

    state = adelie.grpnet(
        X,
        getattr(adelie.glm, family)(y),
        progress_bar=False,
        exit_cond=lambda state: state.active_set_size >= PATH_SIZE,
    )
    return [state.betas[-1].nnz]


def mcp(X: Floats, y: Floats, family: str) -> Floats:
    import peer_mcp

    return peer_mcp.mcp(X, y, family)


TASKS = {
    task.__name__: task
    for task in (abess_default, abess_support, abess_path, l0learn, l0learn_path, adelie_path, mcp)
}


def answer(request: str) -> list[object]:
    name, family, n, p, file = request.rstrip("\n").split(" ", 4)
    data = np.fromfile(file).reshape(int(p) + 1, int(n))
    X, y = data[:-1].T, data[-1]  # by columns, as all of these packages work
    start = CLOCK()
    try:
        numbers = TASKS[name](X, y, family)
    except ImportError:
        raise  # a fault of the set-up, not a result of the peer
    except Exception as error:
        return ["error", *repr(error).split()]
    return ["result", CLOCK() - start, *numbers]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        print("\n", *answer(line), flush=True)
