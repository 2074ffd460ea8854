"""How the benchmarks call bavamio."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from simulate import Floats

if TYPE_CHECKING:
    import bavamio


def model(X: Any, y: Floats, family: str = "gaussian") -> bavamio.OLS | bavamio.GLM:
    import bavamio  # here, so that the peers can be run without it

    return bavamio.OLS(y, X) if family == "gaussian" else bavamio.GLM(y, X, family)


def add_steps_option(parser: argparse.ArgumentParser) -> None:
    about = "steps a chain, in place of the sampler's own stopping rule: quicker and rougher"
    parser.add_argument("--steps", type=int, help=about)


def print_steps(steps: int | None) -> None:
    if steps:
        print(f"The sampler is not at its defaults: it takes {steps:,} steps a chain.\n")


def columns(terms: list[str]) -> list[int]:
    """The positions of an array's columns, which bavamio names x1, x2 and so on."""
    return [int(term[1:]) - 1 for term in terms]
