"""From a stand-in's posterior to the GLM's own, by importance weights.

A state's gap is its log posterior less the stand-in's. Most of the gap is a sum over the state's
terms, so that part is learnt first and put into the stand-in. What is left gives the weights.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from ..arrays import Floats, Ints, Matrix
from .averaging import representatives, solve
from .chains import Chains, Sample, likely_worst
from .density import Density
from .standin import StandIn, expand
from .states import Modes, State, States, resample

PILOT = 1e5  # microseconds for the exact solutions of one lesson, and for the chains before it
LESSONS = 3
CLOSE = 0.5  # gaps with this standard deviation need no further lesson
HOPELESS = 5.0  # and with this one, a lesson would teach only noise
FLIPS = 100  # terms whose flip at the start is solved exactly, at most
NEGLIGIBLE = 7.0  # a flip with log odds this far below zero teaches nothing
STEPS_PER_SOLUTION = 100  # under `n_steps`: of all chains, for each state that is solved exactly


@dataclass(frozen=True, eq=False)
class Compared:
    """States solved both ways, with their coefficients in the GLM's standard units."""

    states: States  # with the exact log posteriors
    gaps: Floats
    modes: Matrix
    shifts: Matrix  # the exact posterior means less the stand-in's
    means: Matrix
    objectives: Floats
    thetas: Floats
    converged: Floats


def _stacked(standin: StandIn, coef: Matrix) -> Matrix:
    fixed, free = standin.in_glm_units(coef)
    return sparse.vstack([sparse.csc_array(fixed), free], format="csc")


def compare(standin: StandIn, states: States) -> Compared:
    rough = solve(standin, states)
    fixed, free = standin.in_glm_units(rough.modes)
    # The stand-in's mode is one Newton step along, so it is where the exact solution starts.
    start = np.insert(free.data, np.repeat(free.indptr[:-1], len(fixed)), fixed.T.ravel())
    starts = free.indptr + len(fixed) * np.arange(len(states) + 1, dtype=np.intp)
    guesses = Modes(start, starts, np.full(len(states), standin.theta))
    exact = solve(standin.density, replace(states, modes=guesses), tolerance=2e-3)
    return Compared(
        states=exact.states,
        gaps=np.nan_to_num(exact.states.values - rough.states.values, nan=-np.inf, neginf=-np.inf),
        modes=exact.modes,
        shifts=exact.means - _stacked(standin, rough.means),
        means=exact.means,
        objectives=exact.objectives,
        thetas=exact.thetas,
        converged=exact.converged,
    )


def _joined(parts: list[Compared]) -> Compared:
    def rows(name: str) -> Floats:
        return np.concatenate([getattr(part, name) for part in parts])

    def columns(name: str) -> Matrix:
        return sparse.hstack([getattr(part, name) for part in parts], format="csc")

    return Compared(
        states=States.joined([part.states for part in parts]),
        **{name: columns(name) for name in ("modes", "shifts", "means")},
        **{name: rows(name) for name in ("gaps", "objectives", "thetas", "converged")},
    )


def _shares(gaps: Floats, weights: Floats) -> Floats:
    shares = weights * np.exp(gaps - gaps.max())
    return shares / shares.sum()


def _about(density: Density, start: State, coef: Floats, theta: float, objective: float) -> StandIn:
    """The stand-in about these coefficients, made exact at the start and at the empty model.

    A quadratic about a strong fit understates what worse fits lose (Hauck and Donner, 1977). Left
    so, the small models would form a false mode.
    """
    standin, terms = expand(density, coef, theta, objective), np.array(start[0], dtype=np.intp)
    exact = density.scores(start[0])
    evidence = standin.evidence(terms)
    knees = np.array([evidence.mode(start[0], level).objective for level in range(len(exact))])
    return replace(standin, lift=(knees, np.nan_to_num(exact - evidence.scores(start[0]))))


def first_standin(density: Density, start: State) -> StandIn:
    mode = solve(density, States.listed([start]))
    return _about(density, start, mode.modes.toarray()[:, 0], mode.thetas[0], mode.objectives[0])


def _probe(standin: StandIn, start: State, terms: Ints) -> StandIn:
    """Favour those flips of these terms at the start that the stand-in underrates.

    The chains might never make such a flip, and then no weight could make up for it.
    """
    problem, limit, (model, level) = standin.problem, standin.density.limit, start
    flips = {term: tuple(sorted(set(model) ^ {term})) for term in terms.tolist()}
    flips = {
        term: other
        for term, other in flips.items()
        if len(problem.with_parents(np.array(other, dtype=np.intp))) == len(other) <= limit.terms
        and problem.width(other) <= limit.columns
    }
    found = compare(standin, States.listed([start, *((other, level) for other in flips.values())]))
    odds, gaps = found.states.values[1:] - found.states.values[0], found.gaps[1:] - found.gaps[0]
    by_term = np.zeros(problem.n_terms)
    by_term[list(flips)] = np.where((odds > -NEGLIGIBLE) & (gaps > 0), gaps, 0.0)
    by_term[list(model)] *= -1
    return standin.shifted(by_term, 0.0)


def _explain(standin: StandIn, states: States, gaps: Floats) -> tuple[Floats, Floats]:
    """The gaps as a sum of effects by term and by level, from a ridge regression."""
    n_levels = len(standin.log_weights)
    places = np.clip(np.arange(n_levels), *np.quantile(states.levels, [0.02, 0.98]))
    places = (places - states.levels.mean()) / max(states.levels.std(), 1.0)
    trends = np.column_stack([places, places**2])
    used, counts = np.unique(states.terms, return_counts=True)
    used = used[counts < len(states)]
    # Each term has an effect of its own, beside one that all share.
    shared = np.column_stack([states.sizes - states.sizes.mean(), trends[states.levels]])
    mean = np.full((len(states), 1), 100.0)  # so large that the ridge leaves it free
    X = sparse.hstack([states.matrix(standin.problem.n_terms)[:, used], shared, mean], "csr")
    effects = lsqr(X, gaps - gaps.mean(), damp=1.0, iter_lim=200)[0]
    by_term = np.full(standin.problem.n_terms, effects[len(used)])
    by_term[used] += effects[: len(used)]
    return by_term, trends @ effects[-3:-1]


def tune(chains: Chains, standin: StandIn, start: State) -> tuple[Chains, StandIn, float]:
    """Burn the chains in while their stand-in is improved. Also returns the standard deviation of
    the gaps when they were last measured."""
    density = standin.density

    def solved(count: float) -> tuple[Compared, Floats]:
        visited = chains.warm_up(PILOT / 2, 5, hot=False)
        states, weights = visited.merged(np.ones(len(visited)))
        which, counts = resample(weights, int(count))
        return compare(standin, states.take(which)), counts / counts.sum()

    count = np.clip(PILOT / density.cost(chains.columns + 2), 60, 500)
    found, weights = solved(count / 3)
    weights = _shares(0.5 * np.maximum(found.gaps, found.gaps.max() - 50), weights)
    centre = found.modes @ weights, float(found.thetas @ weights), float(found.objectives @ weights)
    likely = np.argsort(-chains.guess.interest, kind="stable")[:FLIPS]
    standin = _probe(_about(density, start, *centre), start, likely)
    lessons: list[tuple[States, Floats]] = []
    for _ in range(LESSONS):
        chains = chains.on(standin)
        found, weights = solved(count)
        # How far below the others a hopeless state lies is of no interest.
        gaps = np.maximum(found.gaps, np.median(found.gaps[np.isfinite(found.gaps)]) - 5)
        spread = float(np.sqrt(weights @ (gaps - weights @ gaps) ** 2))
        if spread > HOPELESS:
            break
        lessons.append((found.states, gaps))
        states = States.joined([own for own, _ in lessons])
        by_term, by_level = _explain(standin, states, np.concatenate([g for _, g in lessons]))
        standin = standin.shifted(by_term, by_level)
        lessons = [
            (own, gaps - own.matrix(len(by_term)) @ by_term - by_level[own.levels])
            for own, gaps in lessons
        ]
        if spread < CLOSE:
            break
    return chains.on(standin), standin, spread


@dataclass(frozen=True, eq=False)
class Corrected:
    sample: Sample  # of the exact posterior
    mean: Floats  # in standard units
    unconverged: int
    efficiency: float  # the weights leave this share of the sample's worth


def correct(
    standin: StandIn, sample: Sample, goal: float, most: int, rng: np.random.Generator
) -> Corrected:
    """Solve more and more of the sample's states, up to `most`, until the errors are small.

    They are taken in the order of a priority sample, so the common ones are sure to be among them.
    """
    priorities = sample.weights / (1 - rng.random(len(sample.weights)))
    order = np.argsort(-priorities, kind="stable")
    columns = float(sample.weights @ sample.states.totals(standin.problem.widths))
    count = min(int(np.clip(3 * PILOT / standin.density.cost(columns), 200, 2000)), most)
    parts: list[Compared] = []
    done = 0
    while True:
        count = min(count, len(order))
        parts.append(compare(standin, sample.states.take(np.sort(order[done:count]))))
        order[done:count].sort()
        found, done, own = _joined(parts), count, sample.weights[order[:count]]
        # A state stands for its own weight, or for the priority of the first one left out.
        weights = np.maximum(own, priorities[order[count]] if count < len(order) else 0.0)
        variances = weights * (weights - own + 1 / sample.n_records)
        weights, variances = weights / weights.sum(), variances / weights.sum() ** 2
        ratios = _shares(found.gaps, weights) / weights
        inside = found.states.matrix(standin.problem.n_terms)
        probabilities, errors = _reweigh(sample.probabilities, inside, weights, variances, ratios)
        excess = likely_worst(errors) / goal
        if excess <= 1 or count >= min(most, len(order)):
            break
        count = min(int(count * np.clip(1.1 * excess**2, 1.3, 3)), most)
    # The stand-in's mean is known well, so the solved states need only give the difference.
    states, counts = representatives(standin, sample.states, sample.weights)
    rough = _stacked(standin, solve(standin, states).means) @ (counts / counts.sum())
    mean = rough + found.shifts @ weights + found.means @ (weights * (ratios - 1))
    level = float(found.gaps.max() - np.log(ratios.max()))  # the log of the mean weight
    peaks = replace(sample.peaks, values=sample.peaks.values + level)
    modes = Modes(found.modes.data, found.modes.indptr.astype(np.intp), found.thetas)
    corrected = replace(
        sample,
        probabilities=probabilities,
        errors=np.hypot(sample.errors, errors),
        states=replace(found.states, modes=modes),
        weights=weights * ratios,
        peaks=peaks,
        log_total=sample.log_total + level,
    )
    if errors.max() > sample.errors.max():
        pace = count * STEPS_PER_SOLUTION // sample.effort.n_chains
        corrected = replace(
            corrected, effort=replace(sample.effort, pace=max(pace, sample.effort.pace))
        )
    unconverged = int(np.sum((found.converged == 0) & (weights * ratios > 1e-6)))
    return Corrected(corrected, mean, unconverged, 1 / float(weights @ ratios**2))


def _reweigh(
    probabilities: Floats, inside: Matrix, weights: Floats, variances: Floats, ratios: Floats
) -> tuple[Floats, Floats]:
    """Multiply each term's odds by the mean ratio of the states that hold it, over that of those
    that do not. Returns the probabilities, and the standard errors that this adds.

    Each side gets one more state, of ratio 1, since it may have few or none.
    """
    extra, spread = weights.min(), weights @ (ratios - 1) ** 2
    by_state = np.column_stack(
        [weights, weights * ratios, variances, variances * ratios, variances * ratios**2]
    )
    held = inside.T @ by_state
    sides = []
    for total, weighted, *powers in (held.T, np.maximum(by_state.sum(axis=0) - held, 0).T):
        mean = (weighted + extra) / (total + extra)
        squares = np.maximum(powers[2] - 2 * mean * powers[1] + mean**2 * powers[0], 0)
        sides.append((mean, (squares + spread * extra**2) / (weighted + extra) ** 2))
    (when_in, doubt_in), (when_out, doubt_out) = sides
    raised = probabilities * when_in
    found = raised / (raised + (1 - probabilities) * when_out)
    return found, found * (1 - found) * np.sqrt(doubt_in + doubt_out)
