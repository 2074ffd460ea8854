"""Synthetic data and fits that the tests of reporting share."""

import numpy as np
import pandas as pd
from scipy import special

import bavamio

FAMILIES = [
    ("gaussian", None),
    ("binomial", "logit"),
    ("binomial", "probit"),
    ("binomial", "cloglog"),
    ("poisson", None),
    ("gamma", "inverse"),
    ("gamma", "log"),
    ("negative_binomial", None),
]
NAMES = ["<b>dose</b>", "a_b & 50%", "x|y", "$a$", "café", "β", "two\nlines", "[a] *b* `c` \\"]


def frame(n=150, seed=0):
    """A response named after each family, which depends on x, z and g but not on u."""
    rng = np.random.default_rng(seed)
    df = pd.DataFrame(rng.normal(size=(n, 3)), columns=["x", "z", "u"])
    df["g"] = rng.choice(["a", "b", "c"], n)
    df["w"], df["e"] = rng.integers(1, 4, n), rng.uniform(0.5, 2, n)
    eta = (0.8 * df.x - 0.6 * df.z + 0.9 * (df.g == "b")).to_numpy()
    df["gaussian"] = eta + 0.5 * rng.normal(size=n)
    df["binomial"] = np.where(rng.random(n) < special.expit(2 * eta), "yes", "no")
    df["poisson"] = rng.poisson(np.exp(eta))
    df["gamma"] = rng.gamma(20, 1 / (20 * (5 + eta)))
    df["negative_binomial"] = rng.negative_binomial(3, 3 / (3 + np.exp(1 + eta)))
    return df


def model(family="gaussian", link=None, df=None, **options):
    df = frame() if df is None else df
    return bavamio.glm(f"{family} ~ x + z + u + g", df, family, link=link, **options)


def awkward():
    """A fit that selects every one of NAMES, and I(x^2)."""
    rng = np.random.default_rng(1)
    df = pd.DataFrame(rng.normal(size=(80, len(NAMES) + 1)), columns=[*NAMES, "x"])
    df["y"] = df[NAMES].sum(axis=1) + df.x**2 + 0.2 * rng.normal(size=80)
    return bavamio.ols("y ~ . - x + I(x^2)", df).fit()


def wide(p=20_000, n=60):
    rng = np.random.default_rng(2)
    X = rng.normal(size=(n, p))
    return 3 * X[:, :3].sum(axis=1) + rng.normal(size=n), X


def large_factor():
    """A model in which a factor of 40 levels matters more than x does."""
    rng = np.random.default_rng(3)
    df = pd.DataFrame({"site": np.arange(400) % 40, "x": rng.normal(size=400)})
    df["y"] = 3 * rng.normal(size=40)[df.site] + 0.3 * df.x + 0.5 * rng.normal(size=400)
    return bavamio.ols("y ~ site + x", df.assign(site=df.site.map("s{:02}".format)))


def untidy(n=120, seed=0):
    """The frame, with gaps, dates, an ordered factor, censored times and three classes."""
    df, rng = frame(n, seed), np.random.default_rng(seed + 100)
    df["gap"], df["label"] = df.z.mask(df.index % 9 == 1), df.g.mask(df.index % 11 == 2)
    df["day"] = pd.Timestamp("2021-03-01") + pd.to_timedelta(rng.integers(0, 300, n), "D")
    df["size"] = pd.Categorical.from_codes(df.w - 1, ["small", "mid", "large"], ordered=True)
    df["time"] = np.ceil(20 * rng.exponential(np.exp(-df.gaussian)))
    df["entry"], df["status"] = np.floor(df.time / 4), 1 * (rng.random(n) < 0.7)
    df["site"] = np.where(df.index % 2, "north", "south")
    scores = np.column_stack([2 * df.x, -2 * df.z, 0 * df.x]) + rng.gumbel(size=(n, 3))
    df["kind"] = np.array(["ash", "elm", "oak"])[scores.argmax(axis=1)]
    return df


KINDS = {
    "imputed": lambda: bavamio.ols(
        "gaussian ~ x + I(x^2) + gap + label + day + size + log(e)",
        untidy(),
        missing="impute",
        subset="u > -2",
    ).fit(prior=bavamio.Prior(odds={"gap": 3})),
    "unshrunk": lambda: bavamio.logit("binomial ~ x * g + z", untidy()).fit(select="aic"),
    "student": lambda: bavamio.glm("gaussian ~ x + z + u", untidy(), "student", df=6).fit(),
    "tweedie": lambda: bavamio.glm("poisson ~ x + z + u", untidy(), "tweedie", power=1.3).fit(),
    "quasi": lambda: bavamio.glm("poisson ~ x + z + u", untidy(), "quasipoisson").fit(),
    "cox": lambda: bavamio.coxph(
        "Surv(entry, time, status) ~ x + z + g + strata(site)", untidy(), ties="breslow"
    ).fit(),
    "multinomial": lambda: bavamio.mnlogit("kind ~ x + z + g", untidy()).fit(),
}
