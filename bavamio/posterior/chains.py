"""Markov chains, run in rounds until their errors are small.

Proposals follow the probabilities found so far, and are fixed within a round. Between rounds the
chains share the best states that they have met, and jump among those.
"""

from __future__ import annotations

import threading
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from .._core.evidence import Evidence
from .._core.sampling.sampler import Chain
from ..arrays import Floats, Ints
from ..parallel import Pool
from ..selection.problem import Problem
from .density import STRIDE, Effort, Target
from .proposals import Guess, Proposal, propose
from .states import State, States

BATCHES = 4  # of a chain in a round, for the standard errors
RECORDS = 250  # states kept of a batch
LEG = BATCHES * RECORDS  # a chain's steps in a round are a multiple of this
STRANDED = 12.0  # a chain whose burn-in ends this far below another's joins that one
ROUNDS = 8  # that a whole budget is split into, at least


class _Scorers(threading.local):
    """Each thread's last least-squares scorer, whose cross-products serve the next chain too.

    A GLM's scorer remembers its warm starts, so sharing one would make results depend on threads.
    """

    last: tuple[Ints, Evidence] | None = None

    def __reduce__(self) -> tuple[type[_Scorers], tuple[()]]:
        return _Scorers, ()

    def get(self, target: Target, held: Ints) -> Evidence:
        if not target.least_squares:
            return target.evidence(held)
        held = np.sort(held)
        if self.last is None or not np.array_equal(self.last[0], held):
            self.last = held, target.evidence(held)
        return self.last[1]


@dataclass(frozen=True, eq=False)
class _Job:
    """One chain's part of a round."""

    target: Target
    scorers: _Scorers
    proposal: Proposal
    unseen: Floats
    peaks: States | None
    start: State
    thin: int  # steps between records
    heat: float
    seed: int


@dataclass(frozen=True, eq=False)
class _Leg:
    tally: Floats  # by term, as `Chain.sample` gives it
    batches: Floats  # batch by term: the estimates
    visited: States
    peaks: States
    accepted: int
    work: float


@dataclass(frozen=True, eq=False)
class Sample:
    """What the chains found, on their own target."""

    probabilities: Floats
    errors: Floats
    spreads: Floats
    states: States  # each once
    weights: Floats  # their shares of the steps
    n_records: float  # the weights are about as precise as the shares of so many independent draws
    peaks: States
    log_total: float
    effort: Effort


def _estimate(tally: Floats, steps: int, unseen: Floats) -> Floats:
    """The mean of P(in | the other terms), over the steps with a term out and those with it in.

    `unseen` stands in where a term was never proposed for entry.
    """
    inside, out_sum, out_weight, in_sum, in_weight = tally.T
    share = inside / steps
    when_out = np.divide(out_sum, out_weight, out=unseen.copy(), where=out_weight > 0)
    when_in = np.divide(in_sum, in_weight, out=np.ones(len(share)), where=in_weight > 0)
    return (1 - share) * when_out + share * when_in


def _remember(chain: Chain, states: States) -> None:
    chain.remember(states.terms, states.starts, states.levels, states.values)


def _run(job: _Job) -> _Leg:
    proposal, evidence = job.proposal, job.scorers.get(job.target, job.proposal.held)
    evidence.tolerance, evidence.stride = 1e-4, STRIDE
    everything = np.arange(job.target.problem.n_terms, dtype=np.intp)
    chain = Chain(evidence, everything, proposal.weights, proposal.pairs, job.seed)
    chain.start(*job.start)
    if job.heat > 1:
        chain.walk(RECORDS * job.thin, job.heat)
    if job.target.least_squares:
        chain.inform(proposal.entrants, proposal.informed)
    if job.peaks is not None:
        _remember(chain, job.peaks)
    total, batches, visited, peaks = np.zeros((len(everything), 5)), [], [], []
    for _ in range(BATCHES):
        tally, recorded, best = chain.sample(RECORDS, job.thin)
        total += tally
        batches.append(_estimate(tally, RECORDS * job.thin, job.unseen).astype(np.float32))
        visited.append(States(*recorded))
        peaks.append(States(*best))
        if job.peaks is not None:
            _remember(chain, peaks[-1])
    work = chain.evaluated * proposal.move_cost + chain.scans * proposal.scan_cost
    work += 0.1 * LEG * job.thin
    found = States.joined(visited), States.joined(peaks)
    return _Leg(total, np.array(batches), *found, chain.accepted, work)


class _Sums:
    """The rounds so far, added up."""

    def __init__(self, n_chains: int, unseen: Floats, copies: Ints) -> None:
        self.unseen, self.copies = unseen, copies
        self.tallies = np.zeros((n_chains, len(unseen), 5))
        self.powers = np.zeros((3, len(unseen)))  # over batches: length^2 x estimate^(0, 1, 2)
        self.rounds: list[tuple[int, list[States]]] = []  # the thinning, and each chain's records
        self.steps = self.accepted = 0  # the steps of one chain

    def add(self, legs: list[_Leg], thin: int) -> None:
        self.steps += LEG * thin
        self.rounds.append((thin, [leg.visited for leg in legs]))
        for tally, leg in zip(self.tallies, legs, strict=True):
            tally += leg.tally
            self.accepted += leg.accepted
            for batch in map(self.shared, leg.batches):
                self.powers += float(RECORDS * thin) ** 2 * batch ** np.arange(3)[:, None]

    def shared(self, estimates: Floats) -> Floats:
        """Exact copies have one probability, so each gets the mean of their estimates."""
        return (np.bincount(self.copies, estimates) / np.bincount(self.copies))[self.copies]

    def estimates(self) -> tuple[Floats, Floats, Floats]:
        """The probabilities, their standard errors, and the range of the chains' own estimates."""
        n_chains, total = len(self.tallies), self.tallies.sum(axis=0)
        probabilities = self.shared(_estimate(total, n_chains * self.steps, self.unseen))
        unseen = np.divide(total[:, 1], total[:, 2], out=self.unseen.copy(), where=total[:, 2] > 0)
        chains = np.array([self.shared(_estimate(own, self.steps, unseen)) for own in self.tallies])
        count, first, second = self.powers
        batches = n_chains * BATCHES * len(self.rounds)
        within = np.maximum(second - first**2 / count, 0) * batches / (batches - 1)
        within /= float(n_chains * self.steps) ** 2
        # A few chains give a noisy variance. It takes over where it is too large for chance, which
        # is how rival modes show.
        between = chains.var(axis=0, ddof=1) / n_chains
        variance = np.where(between > 4 * within, between, 0.75 * within + 0.25 * between)
        return probabilities, np.sqrt(variance), np.ptp(chains, axis=0)

    def records(self, chains: slice) -> tuple[States, Floats]:
        """The recorded states of some chains, and their shares of the steps."""
        parts = [(thin, own) for thin, legs in self.rounds for own in legs[chains]]
        weights = np.repeat([float(thin) for thin, _ in parts], LEG)
        return States.joined([own for _, own in parts]), weights / weights.sum()


class Chains:
    """Several chains on one target, and what they have learnt of it."""

    def __init__(
        self,
        target: Target,
        starts: list[State],
        guess: Guess,
        rng: np.random.Generator,
        pool: Pool,
    ) -> None:
        self.target, self.starts, self.guess, self.rng, self.pool = target, starts, guess, rng, pool
        self.peaks: States | None = None
        self.columns = float(np.mean([target.problem.width(terms) for terms, _ in starts]))
        self.scorers = _Scorers()
        self.spent = 0.0  # microseconds, by `Target.cost`

    def on(self, target: Target) -> Chains:
        """The chains where they are, on another target that is much like this one."""
        return Chains(target, self.starts, self.guess, self.rng, self.pool)

    def _round(self, proposal: Proposal, thin: int, hot: bool = False) -> list[_Leg]:
        jobs = [
            _Job(
                target=self.target,
                scorers=self.scorers,
                proposal=proposal,
                unseen=self.guess.unseen,
                peaks=self.peaks,
                start=start,
                thin=thin,
                heat=1.5 if hot and chain % 2 else 1.0,
                seed=int(self.rng.integers(2**63)),
            )
            for chain, start in enumerate(self.starts)
        ]
        legs = self.pool.map(_run, [(job,) for job in jobs], "Sampling")
        self.starts = [leg.visited[LEG - 1] for leg in legs]
        self.spent += sum(leg.work for leg in legs)
        self.columns = float(
            np.mean([leg.visited.totals(self.target.problem.widths) for leg in legs])
        )
        peaks = States.joined([leg.peaks for leg in legs] + ([self.peaks] if self.peaks else []))
        self.peaks = peaks.merged(np.ones(len(peaks)))[0]
        return legs

    def _learn(self, probabilities: Floats) -> None:
        interest = np.maximum(probabilities, 0.25 * self.guess.interest)
        self.guess = replace(self.guess, interest=interest)

    def _propose(self) -> Proposal:
        return propose(self.target, self.guess.interest, self.columns)

    def _thin_for(self, work: float, proposal: Proposal) -> float:
        return work / (len(self.starts) * LEG * proposal.step_cost)

    def warm_up(self, work: float, most: int, hot: bool) -> States:
        """A round that only prepares the next: of about this work, and at most `most` x LEG steps.

        If `hot`, half the chains begin hot, so that they can leave the mode that they start in.
        """
        proposal = self._propose()
        thin = int(np.clip(self._thin_for(work, proposal), 1, max(most, 1)))
        legs = self._round(proposal, thin, hot)
        assert self.peaks is not None
        best = int(np.argmax(self.peaks.values))
        for chain, leg in enumerate(legs):
            if leg.peaks.values.max() < self.peaks.values[best] - STRANDED:
                self.starts[chain] = self.peaks[best]
        tally = np.sum([leg.tally for leg in legs], axis=0)
        self._learn(_estimate(tally, len(legs) * LEG * thin, self.guess.unseen))
        return States.joined([leg.visited for leg in legs])

    def sample(self, n_steps: int | None, goal: float, budget: float, copies: Ints) -> Sample:
        """Take `n_steps`; or if that is None, go on until the largest error is likely to be under
        `goal`, or the work reaches `budget`. `copies` numbers the groups of equal terms."""
        sums = _Sums(len(self.starts), self.guess.unseen, copies)
        planned = [] if n_steps is None else _split(-(-n_steps // LEG))
        budget, wanted = self.spent + budget, float(np.clip(len(copies) / 20, 5, 20))
        while True:
            proposal, before = self._propose(), self.spent
            most = self._thin_for(budget / ROUNDS, proposal)
            thin = planned.pop() if planned else max(int(min(wanted, most)), 1)
            sums.add(self._round(proposal, thin), thin)
            probabilities, errors, spreads = sums.estimates()
            excess = likely_worst(errors) / goal
            if n_steps is None:
                left = (budget - self.spent) / (self.spent - before) * thin
                if excess <= 1 or left < max(thin / 2, 1):
                    break
                wanted = min(sums.steps / LEG * np.clip(1.1 * excess**2 - 1, 0.3, 5), left)
            elif not planned:
                break
            self._learn(probabilities)
        assert self.peaks is not None
        records, shares = sums.records(slice(None))
        states, weights = records.merged(shares)
        steps = len(self.starts) * sums.steps
        return Sample(
            probabilities=probabilities,
            errors=errors,
            spreads=spreads,
            states=states,
            weights=weights,
            n_records=0.5 / float(shares @ shares),
            peaks=self.peaks,
            log_total=_log_total(sums),
            effort=Effort(steps, len(self.starts), sums.accepted / steps, sums.steps),
        )


def _split(total: int) -> list[int]:
    """The thinning of each round, for a run of total x LEG steps."""
    rounds = int(np.clip(total // 10, 1, ROUNDS))
    return [(total + i) // rounds for i in range(rounds)]


def likely_worst(errors: Floats) -> float:
    """About the largest actual error among estimates with these standard errors."""
    largest = np.sort(errors)[::-1][:200]
    # The greatest of r normal errors is near sqrt(1 + 1.3 log r) of their standard error.
    return float(np.max(largest * np.sqrt(1 + 1.3 * np.log1p(np.arange(len(largest))))))


def _log_total(sums: _Sums) -> float:
    """The weight of all states: that of the states which half of the chains recorded, over the
    share of its time that the other half spent in them."""
    halves = [sums.records(slice(half, None, 2)) for half in range(2)]
    keys = [states.keys() for states, _ in halves]
    seen, share = [], 0.0
    for one, other in ((0, 1), (1, 0)):
        distinct, first = np.unique(keys[one], return_index=True)
        seen.append(logsumexp(halves[one][0].values[first]))
        weights = halves[other][1]
        share += max(weights[np.isin(keys[other], distinct)].sum(), 1 / len(weights))
    return float(logsumexp(seen) - np.log(share))


def copy_groups(problem: Problem, log_odds: Floats | None) -> Ints:
    """A number for each term, which it shares with its exact copies alone."""
    plain = (problem.widths == 1) & (np.diff(problem.parent_starts) == 0)
    plain[problem.parents] = False
    V = np.random.default_rng(0).standard_normal((len(problem.root), 2)) * problem.root[:, None]
    marks = np.concatenate([np.abs(G) for _, G in problem.products(V)])[problem.starts[:-1]]
    if log_odds is not None:
        marks += log_odds[:, None] * np.sqrt(problem.norm)
    terms = np.flatnonzero(plain)
    terms = terms[np.argsort(marks[terms, 0], kind="stable")]
    apart = np.abs(np.diff(marks[terms], axis=0, prepend=-np.inf)).max(axis=1)
    groups = problem.n_terms + np.arange(problem.n_terms)
    groups[terms] = np.cumsum(apart > 1e-7 * np.sqrt(problem.norm)) - 1
    return np.unique(groups, return_inverse=True)[1]
