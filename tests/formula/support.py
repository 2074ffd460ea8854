"""What the formula tests share."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import bavamio
from bavamio.data import coder_from_dict, from_formula

R = Path(__file__).parent / "r"


def r_frame():
    frame = pd.read_csv(R / "frame.csv")
    frame["o"] = pd.Categorical(frame["o"], ["low", "mid", "high"], ordered=True)
    return frame


def design(formula, data, *, binomial=False, env=None, **options):
    options.setdefault("response", "binary" if binomial else "number")
    return from_formula(formula, data, env=env or {}, **options)


def columns(formula, data, **options):
    """The model matrix, labelled."""
    made = design(formula, data, **options)
    return pd.DataFrame(made.data.X, made.data.index, list(made.terms.columns))


def full_fit(formula, data, **options):
    return bavamio.glm(formula, data, include=".", **options).fit()


def stored(coder, functions=None):
    """The coder after a trip through strict JSON."""
    return coder_from_dict(json.loads(json.dumps(coder.to_dict(), allow_nan=False)), functions)


def encode(made, data, coder=None, **options):
    return (coder or made.coder).encode(data, range(len(made.terms.names)), **options)


def least_squares(X, y):
    """The fitted values of a regression with an intercept."""
    X = np.column_stack([np.ones(len(y)), X])
    return X @ np.linalg.lstsq(X, y, rcond=None)[0]
