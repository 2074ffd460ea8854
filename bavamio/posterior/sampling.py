"""The posterior by Markov chains, run in doubling rounds until their errors are small.

Proposals follow the probabilities found so far, and are fixed within a round.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from .._core.sampler import Chain
from ..arrays import Floats, Ints
from ..parallel import Pool
from ..records.posterior import PosteriorSettings
from ..selection.engine import Engine
from ..selection.search.screening import leading, move_gains
from .averaging import mean_of, solve_states
from .density import DRAWS, Density, Explored, Ranked, State, resample

GOAL = 0.005  # the standard error at which sampling stops
BUDGET = 8e6  # microseconds of all chains, by `Density.cost`
BATCHES = 4  # of a chain in a round, for the standard errors
RECORDS = 250  # states kept of a batch
HELD = 1024  # columns in the working set, at most
STRANDED = 12.0  # a chain whose burn-in ends this far below another's joins that one


@dataclass(frozen=True, eq=False)
class Proposal:
    held: Ints  # the working set
    weights: Floats
    pairs: Ints


@dataclass(frozen=True, eq=False)
class Leg:
    """One chain's part of a round."""

    tally: Floats  # by term, as `Chain.sample` gives it
    batches: Floats  # batch by term: the estimates
    visited: list[State]
    best: tuple[float, State]
    accepted: int
    evaluated: int


def _estimate(tally: Floats, steps: int, unseen: Floats) -> Floats:
    """The mean of P(in | the other terms), over the steps with a term out and those with it in.

    `unseen` stands in where a term was never proposed for entry.
    """
    inside, out_sum, out_weight, in_sum, in_weight = tally.T
    share = inside / steps
    when_out = np.divide(out_sum, out_weight, out=unseen.copy(), where=out_weight > 0)
    when_in = np.divide(in_sum, in_weight, out=np.ones(len(share)), where=in_weight > 0)
    return (1 - share) * when_out + share * when_in


def _run(
    density: Density,
    proposal: Proposal,
    unseen: Floats,
    start: State,
    seed: int,
    thin: int,
    heat: float,
) -> Leg:
    engine = density.engine(proposal.held)
    engine.evidence.tolerance = 1e-4
    everything = np.arange(density.problem.n_terms)
    chain = Chain(engine.evidence, everything, proposal.weights, proposal.pairs, seed)
    chain.start(*start)
    best = [(chain.log_posterior, start)]
    if heat > 1:
        chain.walk(RECORDS * thin, heat)
    total, batches, visited = np.zeros((len(unseen), 5)), [], []
    for _ in range(BATCHES):
        tally, states = chain.sample(RECORDS, thin)
        total += tally
        batches.append(_estimate(tally, RECORDS * thin, unseen).astype(np.float32))
        visited += states
        terms, level, value = chain.best
        best.append((value, (tuple(sorted(terms)), level)))
    found = max(best[heat > 1 :])
    return Leg(total, np.array(batches), visited, found, chain.accepted, chain.evaluated)


def _propose(density: Density, interest: Floats) -> Proposal:
    """Propose terms by their interest, a probability; every term keeps a share."""
    problem = density.problem
    weights = np.minimum(interest, 0.5) ** 0.75
    weights = 0.85 * weights / (weights.sum() + 1e-300) + 0.15 / len(weights)
    rows = len(problem.root)
    held = leading(problem, weights, int(np.clip((1 << 23) // rows, 32, HELD)))
    # A term outside the working set is dear to read, and seldom accepted.
    inside = weights[held].sum()
    if inside < 0.75:
        weights[held] *= 3 * (1 - inside) / inside
    # Each likely term is paired with those most correlated with it, which may stand in for it.
    near = held[: int(np.clip((1 << 21) // rows, 16, 300))]
    Z = problem.columns.gather(problem.starts[near])
    Z *= 1 / (np.linalg.norm(Z, axis=0) + 1e-300)
    likely = np.flatnonzero(interest[near] > 0.05)
    closeness = np.abs(Z[:, likely].T @ Z) * weights[near] ** 0.1
    closeness[np.arange(len(likely)), likely] = -1  # never with itself
    partners = np.argsort(-closeness, axis=1, kind="stable")[:, : min(3, len(near) - 1)]
    pairs = np.column_stack([np.repeat(near[likely], partners.shape[1]), near[partners].ravel()])
    return Proposal(held, weights, np.ascontiguousarray(pairs))


def _first_guess(engine: Engine, start: State) -> tuple[Floats, Floats]:
    """From the moves at the start: each term's chance of being added, and of getting in at all."""
    terms, level = start
    adds, swaps = move_gains(engine, engine.solve(terms, level))
    step = np.diff(engine.sizes, append=-np.inf)[len(terms)]
    added = expit(adds + step)
    interest = np.maximum(added, expit(swaps))
    interest[list(terms)] = 1.0
    added[np.diff(engine.problem.parent_starts) > 0] = 0.0
    return np.minimum(added, 0.01), interest


def sample_models(density: Density, start: State, asked: PosteriorSettings, pool: Pool) -> Explored:
    n_chains, n_steps, seed = asked.n_chains, asked.n_steps, asked.seed
    problem, rng = density.problem, np.random.default_rng(seed)
    unseen, interest = _first_guess(density.engine(np.array(start[0], dtype=np.intp)), start)
    per_leg = BATCHES * RECORDS

    def advance(starts: list[State], thin: int, heats: list[float]) -> list[Leg]:
        proposal = _propose(density, interest)
        jobs = [
            (density, proposal, unseen, state, int(rng.integers(2**63)), thin, heat)
            for state, heat in zip(starts, heats, strict=True)
        ]
        return pool.map(_run, jobs, "Sampling")

    def cost(columns: float) -> float:
        guests = problem.n_columns > HELD and problem.family.least_squares
        return density.cost(columns) + guests * 1e-4 * len(problem.root) * (20 + columns)

    # Half the chains burn in hot, so that they can disagree if the fit's mode is not the only one.
    size = problem.width(start[0])
    thin = int(np.clip(BUDGET / 30 / (n_chains * per_leg * cost(size + 1)), 1, 20))
    if n_steps is not None:
        thin = max(n_steps // (10 * per_leg), 1)
    legs = advance([start] * n_chains, thin, [1 + 0.5 * (c % 2) for c in range(n_chains)])
    best = max(leg.best for leg in legs)
    starts = [leg.visited[-1] if leg.best[0] > best[0] - STRANDED else best[1] for leg in legs]
    pilot = _estimate(
        np.sum([leg.tally for leg in legs], axis=0), n_chains * per_leg * thin, unseen
    )
    interest = np.maximum(pilot, 0.25 * interest)

    tallies = np.zeros((n_chains, problem.n_terms, 5))
    within = np.zeros(problem.n_terms)  # the variance of a chain's sum, summed over chains
    visits: list[Counter[State]] = [Counter() for _ in range(n_chains)]
    steps, accepted, spent = 0, 0, 0.0
    thin = 2 * thin if n_steps is None else max(-(-n_steps // per_leg), 1)
    while True:
        legs = advance(starts, thin, [1.0] * n_chains)
        steps += per_leg * thin
        for tally, seen, leg in zip(tallies, visits, legs, strict=True):
            tally += leg.tally
            seen.update({state: thin * count for state, count in Counter(leg.visited).items()})
            within += leg.batches.var(axis=0, ddof=1) * BATCHES * (RECORDS * thin) ** 2
            accepted += leg.accepted
        best = max(best, *(leg.best for leg in legs))
        starts = [leg.visited[-1] for leg in legs]
        total = tallies.sum(axis=0)
        probabilities = _estimate(total, n_chains * steps, unseen)
        pooled = np.divide(total[:, 1], total[:, 2], out=unseen.copy(), where=total[:, 2] > 0)
        chains = np.array([_estimate(tally, steps, pooled) for tally in tallies])
        errors = np.maximum(
            np.sqrt(within) / (n_chains * steps), chains.std(axis=0, ddof=1) / np.sqrt(n_chains)
        )
        last = sum(leg.evaluated for leg in legs) * cost(float(probabilities @ problem.widths))
        last += 0.1 * n_chains * per_leg * thin
        spent += last
        if n_steps is not None or errors.max() <= GOAL or spent + last > BUDGET:
            break
        thin *= 2 if spent + 2 * last <= BUDGET else 1
        interest = np.maximum(probabilities, 0.25 * interest)

    everywhere: Counter[State] = Counter()
    for seen in visits:
        everywhere.update(seen)
    states = resample(everywhere, density.picks)
    modes = solve_states(density, states)
    return Explored(
        probabilities=_share_among_copies(density, probabilities),
        errors=errors,
        spreads=np.ptp(chains, axis=0),
        mean=mean_of(density, states, modes),
        best=best[1],
        states=states,
        evaluations=n_chains * steps,
        modes=modes,
        unconverged=sum(not mode.converged for mode in modes.values()),
        chains=[_by_model(seen) for seen in visits],
        acceptance=accepted / (n_chains * steps),
    )


def _by_model(visits: Counter[State]) -> Counter[tuple[int, ...]]:
    models: Counter[tuple[int, ...]] = Counter()
    for (terms, _), count in visits.items():
        models[terms] += count
    return models


def _share_among_copies(density: Density, probabilities: Floats) -> Floats:
    """Exact copies have one probability, so each gets the mean of their estimates."""
    problem = density.problem
    plain = (problem.widths == 1) & (np.diff(problem.parent_starts) == 0)
    plain[problem.parents] = False
    V = np.random.default_rng(0).standard_normal((len(problem.root), 2)) * problem.root[:, None]
    marks = np.concatenate([np.abs(G) for _, G in problem.products(V)])[problem.starts[:-1]]
    terms = np.flatnonzero(plain)
    terms = terms[np.argsort(marks[terms, 0], kind="stable")]
    apart = np.abs(np.diff(marks[terms], axis=0, prepend=-np.inf)).max(axis=1)
    group = np.cumsum(apart > 1e-7 * np.sqrt(problem.norm)) - 1
    shared = probabilities.copy()
    shared[terms] = (np.bincount(group, probabilities[terms]) / np.bincount(group))[group]
    return shared


def rank_visited(density: Density, explored: Explored) -> Ranked:
    """The models seen, best first, with probabilities in the exact ratios of their weights.

    The scale comes from the share of its time that each half of the chains spent in the models
    that the other half saw.
    """
    halves = [sum(explored.chains[i::2], Counter()) for i in range(2)]
    models = sorted({*halves[0], *halves[1], explored.best[0]})
    engine = density.engine(np.flatnonzero(explored.probabilities > 0.01))
    engine.evidence.tolerance = 1e-10
    logs = np.array([engine.log_bayes_factor(m) + engine.sizes[len(m)] for m in models])
    weights = dict(zip(models, np.exp(logs - logs.max()).tolist(), strict=True))
    seen = share = 0.0
    for one, other in (halves, halves[::-1]):
        seen += sum(weights[model] for model in one)
        share += max(sum(other[model] for model in one) / other.total(), 1 / DRAWS)
    total = max(seen / share, sum(weights.values()))
    return [(models[i], weights[models[i]] / total) for i in np.argsort(-logs, kind="stable")]
