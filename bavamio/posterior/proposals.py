"""Where the chains should look: which terms to propose, and how often."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ..arrays import Floats, Ints
from ..selection.search.screening import leading, move_gains
from .density import Density, Target
from .states import State

HELD = 1024  # columns in the working set, at most
ENTRANTS = 256  # terms that an informed move chooses among, at most
INFORMED = 0.3  # the share of the work that goes to informed moves


@dataclass(frozen=True, eq=False)
class Guess:
    """What is known of each term before a round of sampling."""

    unseen: Floats  # its chance of being added, for use until a chain has proposed it
    interest: Floats  # its chance of getting in at all


@dataclass(frozen=True, eq=False)
class Proposal:
    held: Ints  # the working set
    weights: Floats
    pairs: Ints
    entrants: Ints
    informed: float  # the share of steps that are informed
    move_cost: float  # microseconds, as `Target.cost` counts them
    scan_cost: float

    @property
    def step_cost(self) -> float:
        return self.move_cost + self.informed * self.scan_cost


def first_guess(density: Density, start: State) -> Guess:
    """From every add and swap at the start."""
    terms, level = start
    engine = density.engine(terms)
    adds, swaps = move_gains(engine, engine.solve(terms, level))
    step = np.diff(engine.sizes, append=-np.inf)[len(terms)]
    added = expit(adds + step + engine.log_odds)
    held_odds = engine.log_odds[list(terms)].min() if terms else 0.0
    interest = np.maximum(added, expit(swaps + engine.log_odds - held_odds))
    interest[list(terms)] = 1.0
    added[np.diff(density.problem.parent_starts) > 0] = 0.0
    return Guess(np.minimum(added, 0.01), interest)


def propose(target: Target, interest: Floats, columns: float) -> Proposal:
    """Propose terms by their interest; every term keeps a share. `columns` is a typical model's."""
    problem, rows = target.problem, target.columns.rows
    weights = np.minimum(interest, 0.5) ** 0.75
    weights = 0.85 * weights / (weights.sum() + 1e-300) + 0.15 / len(weights)
    held = leading(problem, weights, int(np.clip((1 << 23) // rows, 32, HELD)))
    # A term outside the working set is dear to read, and seldom accepted.
    inside = weights[held].sum()
    if inside < 0.75:
        weights[held] *= 3 * (1 - inside) / inside
    move_cost = target.cost(columns + 1)
    if len(held) < problem.n_terms and target.least_squares:
        move_cost += 3e-5 * rows * (20 + columns)
    entrants = _entrants(target, held, interest)
    scan_cost = 1 + len(entrants) * (0.035 + 0.002 * columns + 0.00006 * columns**2)
    informed = INFORMED * move_cost / (INFORMED * move_cost + (1 - INFORMED) * scan_cost)
    pairs = _pairs(target, held, interest, weights)
    return Proposal(held, weights, pairs, entrants, informed, move_cost, scan_cost)


def _entrants(target: Target, held: Ints, interest: Floats) -> Ints:
    """The likeliest terms of one column and no parents, as far as they carry the interest."""
    problem = target.problem
    plain = held[(problem.widths[held] == 1) & (np.diff(problem.parent_starts)[held] == 0)]
    return plain[interest[plain] > 1e-3][: ENTRANTS if target.least_squares else 0]


def _pairs(target: Target, held: Ints, interest: Floats, weights: Floats) -> Ints:
    """Each likely term with those most correlated with it, which may stand in for it."""
    near = held[: int(np.clip((1 << 21) // target.columns.rows, 16, 300))]
    Z = target.columns.gather(target.problem.starts[near])
    Z *= 1 / (np.linalg.norm(Z, axis=0) + 1e-300)
    likely = np.flatnonzero(interest[near] > 0.05)
    closeness = np.abs(Z[:, likely].T @ Z) * weights[near] ** 0.1
    closeness[np.arange(len(likely)), likely] = -1  # never with itself
    partners = np.argsort(-closeness, axis=1, kind="stable")[:, : min(3, len(near) - 1)]
    pairs = np.column_stack([np.repeat(near[likely], partners.shape[1]), near[partners].ravel()])
    return np.ascontiguousarray(pairs)
