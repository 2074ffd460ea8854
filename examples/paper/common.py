"""What the studies of Yen (2011) share, with the benchmarks' simulation and reporting tools."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).resolve().parents[1] / "benchmarks"))

from harness import cached, parser, print_table, run_all  # noqa: E402
from scenarios import DATA  # noqa: E402
from simulate import Columns, Floats, leading_normals, respond, spaced  # noqa: E402

__all__ = ["DATA", "DESIGNS", "Columns", "Floats", "leading_normals", "respond", "spaced"]
__all__ += ["cached", "options", "print_table", "run_all", "sign_fpr", "with_errors"]

DESIGNS = {
    "independent": Columns(),
    "equal 0.5": Columns("equal", 0.5),
    "AR 0.5": Columns("ar", 0.5),
}


def options(
    doc: str | None, *, runs: bool = False, baselines: bool = False
) -> argparse.ArgumentParser:
    """The options of every study, and those of a study with cached lasso baselines."""
    study = parser(doc, jobs=True, cache=baselines)
    study.add_argument("--full", action="store_true", help="run at the paper's size")
    if runs:
        study.add_argument("--runs", type=int, help="runs a setting, if not the size's own number")
        study.add_argument("--default-only", action="store_true", help="run no other method")
    if baselines:
        study.add_argument("--baselines-only", action="store_true", help="leave bavamio out")
    return study


def sign_fpr(estimate: Floats, beta: Floats) -> float:
    """The share of selected columns whose sign is not the true one; 0 if none is selected."""
    selected = estimate != 0
    return float(np.sum(selected & (np.sign(estimate) != np.sign(beta))) / max(selected.sum(), 1))


def with_errors(runs: Floats) -> list[str]:
    """Each column's mean over the runs, with its standard error in brackets."""
    errors = runs.std(axis=0, ddof=1) / np.sqrt(len(runs))
    return [f"{m:.3f} ({e:.3f})" for m, e in zip(runs.mean(axis=0), errors, strict=True)]
