"""The posterior by sampling: on the density itself, or for a GLM on a stand-in, corrected."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints
from ..parallel import Pool
from ..records.posterior import PosteriorSettings
from .averaging import in_data_units, representatives, solve
from .chains import LEG, Chains, Sample, copy_groups
from .correction import HOPELESS, PILOT, STEPS_PER_SOLUTION, Corrected, correct, first_standin, tune
from .density import Density, Explored
from .proposals import first_guess
from .states import Model, State, States, first_and_sum

GOAL = 0.006  # sampling stops when the largest error of any probability is likely to be this small
BUDGET = 8e6  # microseconds of all chains, by `Target.cost`
CONTENDERS = 1000
# A stand-in is given up if its gaps spread this far, or its weights leave so small a share.
FAR, WASTEFUL = 1.5, 0.15
USELESS = 0.02  # the same share, where there is no cheap alternative
AFFORDABLE = 20_000  # steps that the budget must buy, for chains on a GLM itself to be of any use
AMPLE = 300_000  # with so many, they are more precise than a stand-in that misses the goal


def sample_models(
    density: Density, start: State, asked: PosteriorSettings, pool: Pool, budget: float
) -> Explored:
    rng, guess = np.random.default_rng(asked.seed), first_guess(density, start)
    copies = copy_groups(density.problem, density.log_odds)
    chains = Chains(density, [start] * asked.n_chains, guess, rng, pool)
    if not (density.least_squares or _is_cheap(density, chains, asked.n_steps)):
        corrected = _through_standin(density, chains, asked.n_steps, budget, copies)
        if corrected is not None:
            return _explored(density, corrected.sample, corrected.mean, corrected.unconverged)
    most = int(np.clip(density.problem.n_terms // 200, 3, 20))
    most = most if asked.n_steps is None else asked.n_steps // (10 * LEG)
    chains.warm_up(budget / 30, most, hot=True)
    sample = chains.sample(asked.n_steps, GOAL, budget, copies)
    states, counts = representatives(density, sample.states, sample.weights)
    solved = solve(density, states)
    mean = solved.means @ (counts / counts.sum())
    return _explored(density, sample, mean, int(np.sum(solved.converged == 0)))


def _is_cheap(density: Density, chains: Chains, n_steps: int | None) -> bool:
    """Whether chains on a GLM itself would end before a stand-in was ready. They remember the
    states that they have solved, so a few terms keep them cheap."""
    solved = min(len(density.slab.values), 8) * 2.0 ** min(density.problem.n_terms, 60)
    solved = len(chains.starts) * min(4 * solved, n_steps or np.inf)
    return solved * density.cost(chains.columns + 1) <= 2 * PILOT


def _through_standin(
    density: Density, chains: Chains, n_steps: int | None, budget: float, copies: Ints
) -> Corrected | None:
    """None if no stand-in comes close, as under separation. A rough one is kept only where the
    GLM's own steps are dear, and one that has strayed from the posterior never is."""
    start = chains.starts[0]
    standin = first_standin(density, start)
    chains, standin, spread = tune(chains.on(standin), standin, start)
    cost = density.cost(chains.columns)
    avoidable = budget / cost >= AFFORDABLE
    if spread > (FAR if avoidable else HOPELESS):
        return None
    chains.warm_up(PILOT, 10, hot=True)
    sample = chains.sample(n_steps, 1.3 * GOAL, budget / 2, copies)
    most = budget / 2 / cost if n_steps is None else sample.effort.evaluations / STEPS_PER_SOLUTION
    corrected = correct(standin, sample, 1.5 * GOAL, max(int(most), 200), chains.rng)
    # Among many terms, the GLM's own chains would miss the goal too.
    goal = GOAL if density.problem.n_terms <= 100 else 2 * GOAL
    if n_steps is None and budget / cost >= AMPLE and corrected.sample.errors.max() > goal:
        return None
    # All states together cannot weigh less than the start alone, unless the chains have lost it.
    lost = corrected.sample.log_total < solve(density, States.listed([start])).states.values[0] - 1
    least = WASTEFUL if avoidable else USELESS
    return None if lost or corrected.efficiency < least else corrected


def _explored(density: Density, sample: Sample, mean: Floats, unconverged: int) -> Explored:
    seen = States.joined([sample.states, sample.peaks])
    seen = seen.merged(np.ones(len(seen)))[0]
    drawn, _ = representatives(density, sample.states, sample.weights)
    return Explored(
        probabilities=sample.probabilities,
        errors=sample.errors,
        spreads=sample.spreads,
        mean=in_data_units(density, mean, drawn),
        states=sample.states,
        weights=sample.weights,
        contenders=_contenders(seen),
        log_total=max(sample.log_total, np.logaddexp.reduce(sample.states.values)),
        unconverged=unconverged,
        effort=sample.effort,
    )


def _contenders(seen: States) -> list[Model]:
    """The models of most weight, over the levels at which they were seen."""
    first, sums = first_and_sum(seen.model_keys(), np.exp(seen.values - seen.values.max()))
    return [seen[i][0] for i in first[np.argsort(-sums, kind="stable")[:CONTENDERS]].tolist()]
