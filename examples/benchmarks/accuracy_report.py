"""The tables of the accuracy benchmark, from a frame of one row a method and data set."""

from __future__ import annotations

import harness
import numpy as np
import pandas as pd
from contestants import AVERAGE, FDR, FIT, PEERS

TITLES = {"gaussian": "Gaussian", "binomial": "Logistic", "poisson": "Poisson", "real": "Real data"}
RESAMPLES = 1000


def means(runs: pd.DataFrame, measure: str) -> pd.DataFrame:
    """A row for each scenario, by its short name, and a column for each method."""
    table = runs.pivot_table(measure, "scenario", "method", dropna=False)
    table = table.loc[runs["scenario"].unique(), runs["method"].unique()]
    return table.rename(index=lambda name: name.split("/")[1])


def overall(runs: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Each method's mean F1 and geometric mean error over the scenarios, but for pure noise."""
    f1, error = (means(runs, name).drop("noise", errors="ignore") for name in ("f1", "error"))
    return f1.mean(skipna=False), np.exp(np.log(error).mean(skipna=False))


def print_tables(family: str, runs: pd.DataFrame) -> None:
    _print_means(family, runs)
    if family != "real":
        _print_margins(family, runs[runs["scenario"] != f"{family}/noise"])
    if runs["false"].notna().any():
        rates = means(runs, "false")[AVERAGE]
        print(
            f"Of discoveries(fdr={FDR}), {rates.mean():.3f} were false on average, and "
            f"{rates.max():.3f} in the worst scenario, {rates.idxmax()}.\n"
        )
    for kind, title in [("failure", "Failed runs, which means leave out"), ("warning", "Warnings")]:
        counts = runs.value_counts(["method", "scenario", kind], sort=False).reset_index()
        if len(counts):
            harness.print_table(title, list(counts), counts.itertuples(index=False))


def _print_means(family: str, runs: pd.DataFrame) -> None:
    f1, error, size = (means(runs, name) for name in ("f1", "error", "size"))

    def row(label: str, first: pd.Series, second: pd.Series) -> list[str]:
        cells = zip(first, second, strict=True)
        return [label, *(f"{harness.figure(a)} / {harness.figure(b)}" for a, b in cells)]

    if family == "real":
        title = "held-out deviance over null deviance / columns selected"
        rows = [row(name, error.loc[name], size.loc[name]) for name in error.index]
    else:
        title = "F1 / excess test error"
        rows = [row(name, f1.loc[name], error.loc[name]) for name in f1.index if name != "noise"]
        rows.append(row("**mean / geometric mean**", *overall(runs)))
        if "noise" in f1.index:
            rows.append(row("noise (share left empty)", f1.loc["noise"], error.loc["noise"]))
    seconds = runs.groupby("method")["seconds"].median()[f1.columns]
    rows.append(["median seconds a fit", *seconds])
    harness.print_table(f"{TITLES[family]}: {title}", ["scenario", *f1.columns], rows)


def _print_margins(family: str, runs: pd.DataFrame) -> None:
    """bavamio against each peer on the data sets that both fitted, resampling the seeds."""
    methods = list(runs["method"].unique())
    peers = [method for method in methods if method in PEERS]
    if FIT not in methods or not peers:
        return
    seeds = runs["seed"].nunique()
    resamples = np.random.default_rng(0).integers(seeds, size=(RESAMPLES, seeds))
    picks = np.vstack([np.arange(seeds), resamples])

    def margin(measure: str, own: str, peer: str) -> str:
        if own not in methods:
            return "-"
        table = runs.pivot(index="seed", columns=["method", "scenario"], values=measure)
        pair = np.array([table[own], table[peer]])
        pair[:, np.isnan(pair).any(axis=0)] = np.nan
        mine, theirs = np.ma.masked_invalid(pair[:, picks]).mean(axis=2).filled(np.nan)
        if measure == "f1":
            values, show = np.mean(mine - theirs, axis=1), "{:+.3f}".format
        else:
            values, show = np.exp(np.log(mine / theirs).mean(axis=1)), "{:.2f}".format
        low, high = np.nanquantile(values[1:], [0.025, 0.975])
        return f"{show(values[0])} ({show(low)}, {show(high)})"

    contrasts = [("f1", FIT), ("error", FIT), ("error", AVERAGE)]
    harness.print_table(
        f"{TITLES[family]}: bavamio against each peer, with 95% bootstrap intervals",
        ["peer", "F1, fit less peer", "error, fit over peer", "error, average over peer"],
        [[peer, *(margin(*contrast, peer) for contrast in contrasts)] for peer in peers],
    )
