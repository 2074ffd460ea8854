"""The model in plain NumPy, written from its definition and sharing no code with bavamio."""

import itertools
import math
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logsumexp

LAMS = 10 ** (np.arange(-24, 3) / 2)


def lam_prior(lams, logistic):
    """Log weights that are level down to 0.32 (logistic) or 1e-4, then halve each half-decade."""
    below = np.maximum(2 * np.log10((10**-0.5 if logistic else 1e-4) / np.asarray(lams)), 0)
    return -below * math.log(2) - logsumexp(-below * math.log(2))


def public_file(name):
    path = Path(os.environ.get("BAVAMIO_DATA", Path(__file__).parents[2] / "shared/data")) / name
    if not path.exists():
        pytest.skip(f"{name} is not in the folder that BAVAMIO_DATA names")
    return path


def public_data(name):
    return pd.read_csv(public_file(name))


def correlated(rng, n, p, rho):
    """Columns with correlation rho ** distance."""
    X = rng.standard_normal((n, p))
    for j in range(1, p):
        X[:, j] = rho * X[:, j - 1] + math.sqrt(1 - rho**2) * X[:, j]
    return X


def sparse_problem(seed, n=80, p=8, rho=0.5, size=3, family="gaussian", effect=1.0):
    rng = np.random.default_rng(seed)
    X = correlated(rng, n, p, rho)
    beta = np.zeros(p)
    beta[rng.choice(p, size, replace=False)] = effect * rng.choice([-1, 1], size)
    return X, respond(rng, family, X @ beta), beta


def respond(rng, family, eta):
    if family == "gaussian":
        return eta + rng.standard_normal(len(eta))
    if family == "binomial":
        return rng.binomial(1, expit(eta)).astype(float)
    mean = np.exp(1 + 0.4 * eta)
    if family == "gamma":
        return rng.gamma(5, mean / 5)
    return rng.poisson(mean * rng.gamma(3, 1 / 3, len(eta)) if family != "poisson" else mean)


def names(columns):
    return [f"x{j + 1}" for j in columns]


def standardise(X):
    return (X - X.mean(axis=0)) / X.std(axis=0, ddof=1)


def whiten(block, w):
    """A block, centred, with identity covariance under weights of mean one."""
    block = block - np.average(block, axis=0, weights=w)
    values, vectors = np.linalg.eigh(block.T @ (block * w[:, None]) / (len(w) - 1))
    return block @ vectors / np.sqrt(values)


def log_size_prior(p, k):
    return -math.log(math.comb(p, min(k, p // 2)))


def ridges(Z, F, lam):
    """The prior's precision matrix; a stack of them for an array of lam."""
    return np.multiply.outer(lam, np.diag([0.0] * F.shape[1] + [1.0] * Z.shape[1]))


def gaussian_fit(Z, F, y, w, lam):
    """The log evidence up to a constant, and the fitted values, with F unpenalised."""
    A, ridge = np.hstack([F, Z]), ridges(Z, F, lam)
    H = A.T * w @ A + ridge
    b = np.linalg.solve(H, (A.T @ (w * y))[:, None])[..., 0]
    fitted = b @ A.T
    misfit = (y - fitted) ** 2 @ w + np.einsum("...i,...ij,...j", b, ridge, b)
    log_det = np.linalg.slogdet(H)[1] - Z.shape[1] * np.log(lam)
    return -0.5 * log_det - 0.5 * (len(y) - F.shape[1]) * np.log(misfit), fitted


def logistic_mode(A, ridge, y, w):
    """The coefficients and the Hessian, by Newton steps short enough for separated data."""
    b = np.zeros(ridge.shape[:-1])
    for _ in range(300):
        mu, rest = expit(b @ A.T), expit(-b @ A.T)
        H = (A.T * (w * mu * rest)[..., None, :]) @ A + ridge
        gradient = (w * (y * rest - (1 - y) * mu) @ A)[..., None] - ridge @ b[..., None]
        step = np.linalg.solve(H, gradient)[..., 0]
        size, reach = (np.abs(v).max(axis=-1, keepdims=True) for v in (step, b))
        b += step / np.maximum(size / (1 + 0.1 * reach), 1)
        if np.abs(step).max() < 1e-11:
            break
    return b, H


def logistic_fit(Z, F, y, w, lam):
    """The Laplace evidence and the linear predictor."""
    A, ridge, m = np.hstack([F, Z]), ridges(Z, F, lam), F.shape[1]
    b, H = logistic_mode(A, ridge, y, w)
    eta = b @ A.T
    log_det = np.linalg.slogdet(H)[1] - Z.shape[1] * np.log(lam)
    if np.size(lam) > 1:  # F's information counts as at least one row's share of the empty model's
        least = np.linalg.slogdet(logistic_mode(F, np.zeros((m, m)), y, w)[1] / len(y))[1]
        log_det += np.maximum(least - np.linalg.slogdet(H[..., :m, :m])[1], 0)
    penalty = np.einsum("...i,...ij,...j", b, ridge, b)
    return (y * eta - np.logaddexp(0, eta)) @ w - 0.5 * (penalty + log_det), eta


class BruteForce:
    """Every model at every lam. `blocks` maps a term to its raw columns."""

    def __init__(
        self, blocks, y, *, lams=None, logistic=False, parents=None, fixed=None, w=None, kappa=None
    ):
        n, terms = len(y), list(blocks)
        w = np.ones(n) if w is None else w / w.mean()
        F = np.ones((n, 1)) if fixed is None else np.column_stack([np.ones(n), fixed])
        raw = {t: np.asarray(block, float).reshape(n, -1) for t, block in blocks.items()}
        Z, root = {}, np.sqrt(w)[:, None]
        for t, block in raw.items():  # a child counts for what its parents leave of it
            P = np.hstack([np.ones((n, 1)), *(raw[p] for p in (parents or {}).get(t, ()))])
            Z[t] = whiten(block - P @ np.linalg.lstsq(P * root, block * root, rcond=None)[0], w)
        lams = LAMS if lams is None else np.asarray(lams, dtype=float)
        level_prior = lam_prior(lams, logistic)
        fit = logistic_fit if logistic else gaussian_fit
        self.models, logs, fitted = [], [], []
        for k in range(len(terms) + 1):
            prior = log_size_prior(len(terms), k)
            prior = prior if kappa is None else k * math.log(kappa / (1 - kappa))
            for model in itertools.combinations(terms, k):
                if all(set((parents or {}).get(t, ())) <= set(model) for t in model):
                    columns = np.hstack([np.zeros((n, 0)), *(Z[t] for t in model)])
                    values, predictors = fit(columns, F, y, w, lams)
                    self.models.append(list(model))
                    logs.append(values + prior + level_prior)
                    fitted.append(predictors)
        self.logs = np.array(logs)
        weights = np.exp(self.logs - logsumexp(self.logs))
        self.probabilities = weights.sum(axis=1)
        self.best = self.models[int(np.argmax(self.probabilities))]
        self.inclusion = {t: self.probabilities @ [t in m for m in self.models] for t in terms}
        self.linear = np.einsum("ml,mln->n", weights, np.array(fitted))


def columns_as_terms(X):
    return dict(zip(names(range(X.shape[1])), X.T, strict=True))


def best_gaussian_model(X, y):
    """The most probable model, summed over lam: by eigenvalues, quickly enough for 2^12 models."""
    (n, p), Z, y = X.shape, standardise(X), y - y.mean()
    G, c = Z.T @ Z, Z.T @ y
    best = (-0.5 * (n - 1) * math.log(y @ y), ())
    for k in range(1, p + 1):
        S = np.array(list(itertools.combinations(range(p), k)))
        values, vectors = np.linalg.eigh(G[S[:, :, None], S[:, None, :]])
        along = np.einsum("mij,mi->mj", vectors, c[S]) ** 2
        shifted = values + LAMS[:, None, None]
        misfit = y @ y - (along / shifted).sum(axis=2)
        logs = np.log(shifted / LAMS[:, None, None]).sum(axis=2) + (n - 1) * np.log(misfit)
        logs = logsumexp(lam_prior(LAMS, False)[:, None] - 0.5 * logs, axis=0)
        best = max(best, (logs.max() + log_size_prior(p, k), tuple(S[logs.argmax()])))
    return names(best[1])
