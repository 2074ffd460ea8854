"""Cox and multinomial fits beside cv.glmnet and abess: selection, real data, and speed.

The simulations are the accuracy benchmark's binomial ones with another response. Times are
exponential, with half the logistic spread and about 30% censored. There are three classes, and each
true column moves their predictors in a direction of its own.
"""

from __future__ import annotations

import os
import time
import warnings
import zlib

import harness
import numpy as np
import pandas as pd
import peers
from scenarios import DATA, SCENARIOS
from scipy.special import softmax
from simulate import Columns, Floats, spaced

import bavamio

FAMILIES = ("cox", "multinomial")
KEYS = [name.split("/")[1] for name in SCENARIOS if name.startswith("binomial/")]
SHAPES = ((500, 20_000), (50_000, 200))


def respond(rng: np.random.Generator, family: str, X: Floats, beta: Floats) -> Floats:
    """A response as the peers take it. X @ beta has the spread of a logistic predictor."""
    if family == "cox":
        times = rng.exponential(np.exp(-X @ beta / 2))
        censoring = rng.exponential(3.3, len(X))
        return np.where(times <= censoring, times, -censoring)
    angles = rng.uniform(0, 2 * np.pi, len(beta))[:, None] + 2 * np.pi / 3 * np.arange(3)
    shares = softmax(X @ (np.sqrt(2 / 3) * beta[:, None] * np.cos(angles)), axis=1)
    return (rng.random((len(X), 1)) > shares.cumsum(axis=1)[:, :2]).sum(axis=1).astype(float)


def model(family: str, X: Floats, y: Floats):
    return bavamio.PHReg(np.abs(y), X, y > 0) if family == "cox" else bavamio.MNLogit(y, X)


def draw(family: str, key: str, seed: int) -> tuple[Floats, Floats, set[int]]:
    recipe = SCENARIOS[f"binomial/{key}"]
    rng = np.random.default_rng([seed, zlib.crc32(f"{family}/{key}".encode())])
    beta = recipe.coefficients(rng)
    if beta.any():
        beta = beta * recipe.spread / np.sqrt(recipe.columns.variance(beta))
    order = rng.permutation(len(beta))
    X, beta = recipe.columns.draw(rng, recipe.n, len(beta))[:, order], beta[order]
    return X, respond(rng, family, X, beta), set(np.flatnonzero(beta).tolist())


def ours(family: str, X: Floats, y: Floats) -> list[int]:
    return [int(name[1:]) - 1 for name in model(family, X, y).fit().selected]


def theirs(family: str, X: Floats, y: Floats, python: str) -> list[list[int]]:
    lasso = peers.run("r_response_support", family, X, y, python)[1].reshape(2, -1)
    abess = peers.run("abess_support", family, X, y, python)[1]
    return [abess.astype(int).tolist(), *(np.flatnonzero(rule).tolist() for rule in lasso)]


def f1(selected: list[int], support: set[int]) -> float:
    total = len(selected) + len(support)
    return 2 * len(support.intersection(selected)) / total if total else 1.0


def selection(args) -> None:
    seeds = range(100, 101 if args.quick else 100 + args.seeds)
    for family in FAMILIES:
        table = {}
        for key in KEYS[:2] if args.quick else KEYS:
            scores = []
            for seed in seeds:
                X, y, support = draw(family, key, seed)
                file = args.cache / "responses" / f"{family}-{key}-{seed}.json"
                others = harness.cached(file, theirs, family, X, y, args.peer_python)
                scores.append([f1(found, support) for found in [ours(family, X, y), *others]])
            table[key] = np.mean(scores, axis=0)
        table["mean"] = np.mean(list(table.values()), axis=0)
        harness.print_table(
            f"F1, {family}, {len(seeds)} seeds",
            ["Scenario", "bavamio", "abess", "cv.glmnet, min", "cv.glmnet, 1se"],
            [[key, *row.tolist()] for key, row in table.items()],
        )
        runs = 5 if args.quick else 100
        empty = sum(not ours(family, *draw(family, "noise", 100 + run)[:2]) for run in range(runs))
        print(f"Pure noise gave the empty model in {empty} of {runs} runs.\n")


def lasso(family: str, X: Floats, y: Floats, python: str) -> list[float]:
    return peers.run("r_response_default", family, X, y, python)[1].tolist()


def concordant(times: Floats, events: Floats, risk: Floats) -> Floats:
    """Harrell's counts: the pairs that the risk puts in order, and the pairs that have one."""
    later = (times[:, None] < times) | ((times[:, None] == times) & (events == 0))
    pairs = later & (events[:, None] > 0)
    return np.array([(pairs * (np.sign(risk[:, None] - risk) + 1) / 2).sum(), pairs.sum()])


def held_out_concordance(name: str, status: str, args) -> list[float]:
    """Over five folds, within which the pairs are formed; the mean of some such splits."""
    frame = pd.read_csv(DATA / f"{name}.csv")
    times, events = frame["time"].to_numpy(float), frame[status].to_numpy(float)
    X = pd.get_dummies(frame.drop(columns=["time", status]), drop_first=True).to_numpy(float)
    y, found = np.where(events > 0, 1, -1) * (times + 1), []  # glmnet refuses a time of zero
    for split in range(1 if args.quick else args.splits):
        folds, counts = np.random.default_rng(split).permutation(len(y)) % 5, np.zeros((3, 2))
        for fold in range(5):
            train, test = folds != fold, folds == fold
            res = bavamio.coxph(f"Surv(time, {status}) ~ .", frame[train]).fit()
            file = args.cache / "responses" / f"{name}-{split}-{fold}.json"
            coef = harness.cached(file, lasso, "cox", X[train], y[train], args.peer_python)
            risks = res.posterior().predict(frame[test]), res.predict(frame[test]), X[test] @ coef
            counts += [concordant(times[test], events[test], np.asarray(risk)) for risk in risks]
        found.append(counts[:, 0] / counts[:, 1])
    return np.mean(found, axis=0).tolist()


def khan_errors(args) -> list[int]:
    frame = pd.read_csv(DATA / "khan.csv.gz")
    train = (frame.pop("split") == "train").to_numpy()
    y, X = pd.factorize(frame.pop("y"), sort=True)[0].astype(float), frame.to_numpy(float)
    res = bavamio.MNLogit(y[train], X[train]).fit()
    file = args.cache / "responses" / "khan.json"
    coef = harness.cached(file, lasso, "multinomial", X[train], y[train], args.peer_python)
    coef = np.reshape(coef, (-1, X.shape[1] + 1)).T
    X = X[~train]
    scores = res.posterior().predict(X), res.predict(X), coef[0] + X @ coef[1:]
    return [int(np.sum(np.asarray(own).argmax(axis=1) != y[~train])) for own in scores]


def real(args) -> None:
    rows = [
        [f"{name}, held-out concordance", *held_out_concordance(name, status, args)]
        for name, status in (("nki70", "event"), ("sorlie", "status"))
    ]
    rows.append(["khan, errors in 20 test rows", *khan_errors(args)])
    harness.print_table("Real data", ["", "Average", "Selected model", "cv.glmnet"], rows)


def speed(args) -> None:
    """AR(0.5) columns and ten true ones. The peers stop at 40 columns, as in speed.py."""
    clock, rows = time.process_time if args.cpu else time.perf_counter, []
    for family in FAMILIES:
        for n, p in [(n // 5, p // 5) for n, p in SHAPES] if args.quick else SHAPES:
            rng = np.random.default_rng(0)
            X = Columns("ar", 0.5).draw(rng, n, p)
            y = respond(rng, family, X, spaced(p, [1] * 10))

            def measure(family=family, X=X, y=y):
                start, size = clock(), len(ours(family, X, y))
                return clock() - start, size

            seconds, size = harness.median_time(measure, 3, 2.0)
            row = [family, f"{n:,} x {p:,}", size, seconds]
            for task in [] if args.alone else ["r_response_cv", "abess_path"]:
                peers.run(task, family, X[:100, :50], y[:100], args.peer_python)  # loads it
                try:
                    peer = peers.run(task, family, X, y, args.peer_python, args.limit)[0]
                    row.append(f"{harness.figure(peer)} ({peer / seconds:.1f} x)")
                except peers.PeerFailure as failure:
                    row.append(str(failure))
            rows.append(row)
    header = ["Family", "Shape", "Terms selected", "fit()", "cv.glmnet", "abess"]
    harness.print_table("Seconds", header[: len(rows[0])], rows)


def main() -> None:
    parts = {part.__name__: part for part in (selection, real, speed)}
    options = harness.parser(__doc__, cache=True)
    options.add_argument("--only", choices=parts, help="one part")
    options.add_argument("--quick", action="store_true", help="a few small problems")
    options.add_argument("--seeds", type=int, default=5, help="for each scenario")
    options.add_argument("--splits", type=int, default=2, help="of each real data set, in 5 folds")
    options.add_argument("--limit", type=float, default=600, help="seconds for a timed peer")
    options.add_argument("--cpu", action="store_true", help="time by the processor's clock")
    options.add_argument("--alone", action="store_true", help="time no peers")
    peers.add_option(options)
    args = options.parse_args()
    if args.cpu:
        os.environ["BAVAMIO_CPU_TIME"] = "1"
    warnings.simplefilter("ignore", bavamio.BavamioWarning)
    with harness.threadpool_limits(1):
        for part in [parts[args.only]] if args.only else parts.values():
            part(args)


if __name__ == "__main__":
    main()
