"""The methods of the accuracy benchmark, each scored on one problem."""

from __future__ import annotations

import functools
import time
from collections.abc import Collection
from typing import Any

import harness
import numpy as np
import ours
import peers
from scenarios import Problem
from simulate import Floats, mean_of

FIT, AVERAGE = OURS = ("bavamio", "bavamio-averaged")
PEERS = {  # the worker's task, and which of the fits that it returns
    "abess": ("abess_default", 0),
    "L0Learn": ("l0learn", 0),
    "MCP": ("mcp", 0),
    "lasso": ("r_lasso", 0),
    "lasso-1se": ("r_lasso", 1),
}

FDR = 0.1

Scores = dict[str, Any]


def supports(peer: str, family: str) -> bool:
    return (peer, family) != ("L0Learn", "poisson")


def score_ours(problem: Problem, methods: Collection[str], steps: int | None) -> dict[str, Scores]:
    """The default fit and its posterior average, which selects its median model, if asked for."""
    if FIT not in methods and AVERAGE not in methods:
        return {}

    def score(result: Any, terms: list[str], warned: list[str]) -> Scores:
        seconds = time.perf_counter() - start
        predicted = np.asarray(result.predict(problem.X_test))
        warning = ", ".join(warned) or None
        return _scores(problem, ours.columns(terms), predicted, seconds) | {"warning": warning}

    start = time.perf_counter()
    fit, warned = harness.warned(lambda: ours.model(problem.X, problem.y, problem.family).fit())
    scores = {FIT: score(fit, fit.selected, warned)}
    if AVERAGE in methods:
        posterior, warned = harness.warned(lambda: fit.posterior(n_steps=steps))
        scores[AVERAGE] = score(posterior, posterior.median_model, warned)
        if problem.support is not None:
            found = set(ours.columns(posterior.discoveries(FDR)))
            scores[AVERAGE]["false"] = len(found - problem.support) / max(len(found), 1)
    return {method: value for method, value in scores.items() if method in methods}


def score_peer(peer: str, problem: Problem, python: str) -> Scores:
    task, which = PEERS[peer]
    try:
        seconds, fits = _ask(task, problem, python)
    except peers.PeerFailure as failure:
        return {"failure": str(failure)}
    params = fits.reshape(-1, problem.X.shape[1] + 1)[which]
    if not np.isfinite(params).all():
        return {"failure": "coefficients are not finite"}
    predicted = mean_of(problem.family, params[0] + problem.X_test @ params[1:])
    return _scores(problem, np.flatnonzero(params[1:]).tolist(), predicted, seconds)


@functools.lru_cache(1)  # the two lassos are one request
def _ask(task: str, problem: Problem, python: str) -> tuple[float, Floats]:
    request = functools.partial(peers.run, task, problem.family, problem.X, problem.y, python)
    try:
        return request()
    except peers.PeerCrash:  # L0Learn does now and then, so it gets a second, fresh process
        return request()


def _scores(problem: Problem, selected: list[int], predicted: Floats, seconds: float) -> Scores:
    error = problem.error(predicted)
    return {"f1": problem.f1(selected), "error": error, "size": len(selected), "seconds": seconds}
