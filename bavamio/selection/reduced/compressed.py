"""A problem in which a few columns stand for all the levels of a large factor.

The slab treats every standardised combination of the levels alike. So the factor can be rotated
until its first columns span the anchors' effects and directions. The other, idle, columns then
have coefficients of zero, and the kernels never see them. They still count: in the evidence, in
the degrees of freedom and in the uncertainty of each level.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from ..._core.evidence import Kind
from ...arrays import Flags, Floats, Ints, Matrix
from ...records.fit import Support
from ...records.linear import Linear, Lost
from ...records.priors import Prior, Slab
from ..problem import Problem, Spread
from .anchors import TINY, Absorbing, Anchor, linear_anchor
from .factor import LargeFactor

BARRED = -1e30  # the charge on a factor that would leave no degrees of freedom


class Compressed(Problem):
    """Rows and standard columns are the `inner` problem's. Results are in the study's columns.

    In a model's standard units, an effect a of a level of share s is a * sqrt(s * total / norm).
    """

    def __init__(self, factor: LargeFactor, anchors: list[Anchor], focused: bool = False) -> None:
        """If `focused`, the first anchor is the one model that is to be scored."""
        live, lead = factor.live, int(factor.centred)
        root = np.sqrt(factor.shares[live])[:, None]
        spanning = [np.column_stack([anchor.effects, anchor.directions]) for anchor in anchors]
        # Ones come first, for the intercept. The kernels need a factor to have two columns.
        ones, wanted = np.ones((len(live), 1)), np.hstack(spanning)[live]
        parts = [*[ones] * lead, wanted, *[ones] * (wanted.shape[1] < 2)]
        rotation = linalg.qr(np.hstack(parts) * root, mode="economic")[0]
        values = np.zeros((len(factor.shares), rotation.shape[1] - lead))
        values[live] = rotation[:, lead:] / root
        inner = Problem(factor.study_with(values[factor.codes]), factor.which)
        self.__dict__.update(inner.__getstate__())
        self.inner, self.factor, self.anchors, self.focused = inner, factor, anchors, focused
        self.rotation, self.values, self.idle = rotation, values, len(live) - rotation.shape[1]
        self.held = self.renumbered([factor.term])  # empty unless the factor is free
        shares = factor.shares[:-1]
        self.center = self._by_column(inner.center, shares * factor.centred)
        variances = shares * (1 - shares) * inner.rows.total / inner.norm
        self.sd = self._by_column(inner.sd, np.sqrt(variances))
        self.aliased = self._raw(inner.aliased[inner.aliased >= values.shape[1]])
        if self.family.dispersed and self.rank(()) >= self.count:
            raise self.saturated(self.rank(()))

    @classmethod
    def for_search(cls, factor: LargeFactor, prior: Prior, *, unshrunk: bool) -> Compressed:
        if factor.study.spec.family.least_squares:
            return cls(factor, [linear_anchor(factor)])
        return cls(factor, Absorbing(factor).for_search(prior, unshrunk=unshrunk))

    def about(self, support: Support, slab: Slab, levels: list[int]) -> Problem:
        if self.family.least_squares or not self._has_factor(self.renumbered(support)):
            return self
        anchors = Absorbing(self.factor).for_model(support, slab, levels)
        return Compressed(self.factor, anchors, focused=True)

    def first_predictors(self, offset: Floats) -> list[Floats]:
        """An included factor's last anchor is the empty model, whose levels may be far out."""
        known = self.anchors[-1].predictor if self.factor.included else None
        return [*super().first_predictors(offset), *([] if known is None else [known - offset])]

    def _by_column(self, inner: Floats, own: Floats) -> Floats:
        values = np.empty(len(self.factor.study.spec.terms.term_of))
        values[self.factor.others] = inner[self.values.shape[1] :]
        values[self.factor.columns] = own
        return values

    def _raw(self, others: Ints) -> Ints:
        """The study's columns for these inner ones, which are not the factor's."""
        return self.factor.others[others - self.values.shape[1]]

    def _has_factor(self, terms: Sequence[int]) -> bool:
        return self.factor.included or not set(self.held).isdisjoint(terms)

    def rank(self, terms: Sequence[int]) -> int:
        return super().rank(terms) + self.idle * self._has_factor(terms)

    def _precisions(self, lam: float, anchor: Anchor | None = None) -> Floats:
        """Of the live levels' standard effects given all else: by default, at the nearest lam."""
        anchor = anchor or min(
            self.anchors, key=lambda a: abs(np.log((a.lam + TINY) / (lam + TINY)))
        )
        return self.norm * (anchor.curvature[self.factor.live] + TINY) + lam

    def _idle_log_det(self, precisions: Floats) -> float:
        if self.family.least_squares:
            return float(self.idle * np.log(precisions[0]))
        active = np.linalg.slogdet(self.rotation.T * precisions @ self.rotation)[1]
        return float(np.log(precisions).sum() - active)

    def credit(self, slab: Slab, df: float, extra: float) -> float:
        """The curvature in an included factor's idle columns is known only for an anchor."""
        if not (self.focused and self.factor.included and slab.kind == Kind.RIDGE):
            return 0.0
        own, empty = (self._idle_log_det(self._precisions(0.0, self.anchors[i])) for i in (0, -1))
        return 0.5 * (empty - own)

    def charge(self, slab: Slab) -> tuple[int, Floats] | None:
        if not self.held:
            return None
        if self.rank(range(self.n_terms)) >= self.count and self.rank(self.held) > self.count // 2:
            return self.held[0], np.full(len(slab.values), BARRED)
        if slab.kind != Kind.RIDGE:
            return self.held[0], -0.5 * self.idle * np.log((slab.kind == Kind.G) + slab.values)
        log_dets = [self._idle_log_det(self._precisions(lam) / lam) for lam in slab.values]
        return self.held[0], -0.5 * np.array(log_dets)

    def pulls(self, scores: Floats) -> Floats:
        pulls = super().pulls(scores)
        for term in self.held:
            pulls[term] *= np.sqrt(self.widths[term] / (self.widths[term] + self.idle))
        return pulls

    def _contrasts(self, effects: Matrix) -> Matrix:
        """From effects by level to the coefficients of the factor's columns."""
        if isinstance(effects, np.ndarray):
            return effects[:-1] - effects[-1]
        return effects[:-1] - sparse.csc_array(np.ones((effects.shape[0] - 1, 1))) @ effects[[-1]]

    def _widened(self, linear: Linear) -> Linear:
        """Inner predictors in the study's columns: with the factor's if they use it."""
        own = int(np.searchsorted(linear.columns, self.values.shape[1]))
        columns, coef = self._raw(linear.columns[own:]), linear.coef
        if own:
            contrasts = self._contrasts(self.values[:, linear.columns[:own]])
            if isinstance(coef, np.ndarray):
                coef = np.vstack([coef[:1], coef[1 + own :], contrasts @ coef[1 : 1 + own]])
            else:
                coef = sparse.csr_array(coef)
                block = sparse.csr_array(contrasts @ coef[1 : 1 + own].toarray())
                coef = sparse.vstack([coef[:1], coef[1 + own :], block], format="csr")
            columns = np.append(columns, self.factor.columns)
            order = np.argsort(columns)
            columns, coef = columns[order], coef[np.append(0, 1 + order)]
        return Linear(columns, self.center[columns], coef)

    def to_data(self, columns: Ints, coef: Matrix, raw: Ints | None = None) -> Linear:
        linear = self._widened(self.inner.to_data(columns, coef))
        return linear if raw is None else linear.over(raw)

    @cached_property
    def lost(self) -> Lost | None:
        lost = self.inner.lost
        return lost and Lost(lost.terms, self._widened(lost.linear))

    def scores(self, linear: Linear, theta: Floats) -> Floats:
        factor, width = self.factor, self.values.shape[1]
        effects = np.zeros((len(factor.shares), linear.coef.shape[1]))
        effects[:-1] = linear.over(factor.columns).coef[1:]
        others = linear.over(factor.others).coef
        coef = np.vstack([others[:1], self.values.T * factor.shares @ effects, others[1:]])
        columns = np.arange(width + len(factor.others), dtype=np.intp)
        return self.inner.scores(Linear(columns, self.inner.center, coef), theta)

    def _to_effects(self) -> Floats:
        """For each live level, the effect in the data's units that is one in standard units."""
        return self.unit * np.sqrt(
            self.norm / self.rows.total / self.factor.shares[self.factor.live]
        )

    def covariance_root(self, terms: Sequence[int], raw: Ints, spread: Spread) -> Matrix:
        """Sparse: what the other coefficients explain of the levels', and then a column a level.

        Given the others, the levels' effects (with the intercept) are independent, but for the
        slab's leaving their mean free.
        """
        root = super().covariance_root(terms, raw, spread)
        if not self._has_factor(terms):
            return root
        factor, live = self.factor, self.factor.live
        own = np.isin(raw, factor.columns)
        others = root[1:][~own]
        sizes = np.linalg.norm(others, axis=1)
        others = others[sizes > 0] / sizes[sizes > 0, None]
        explained = root @ linalg.orth(others.T, 1e-12) if len(others) else root[:, :0]

        lam, curvature = 0.0 if factor.included else spread.lam, np.ones(len(live))
        if spread.eta is not None:
            by_row = self.units.weights * self.family.information(spread.eta, spread.theta)
            curvature = factor.sums(by_row)[live] / (factor.shares[live] * self.rows.total)
        precisions = self.norm * (curvature + TINY) + lam
        scale = self._to_effects() * np.sqrt(spread.variance)
        entries = scale / np.sqrt(precisions), (live, np.arange(len(live)))
        effects = sparse.csr_array(entries, shape=(len(factor.shares), len(live)))
        if factor.centred and lam:
            shares, shared = factor.shares[live], np.zeros((len(factor.shares), 1))
            left = shares @ (1 - lam / precisions)
            shared[live, 0] = scale * np.sqrt(shares * lam / left) / precisions
            effects = sparse.hstack([effects, sparse.csr_array(shared)], format="csr")
        mean = sparse.csr_array(factor.shares[None] * factor.centred) @ effects
        places = np.append(0, 1 + np.flatnonzero(own))
        block = sparse.coo_array(sparse.vstack([mean, self._contrasts(effects)]))
        entries = block.data, (places[block.row], block.col)
        levels = sparse.csc_array(entries, shape=(len(root), block.shape[1]))
        return sparse.csc_array(sparse.hstack([sparse.csc_array(explained), levels], format="csc"))

    def scattered(
        self, draws: Linear, held: Flags, lams: Floats, variances: Floats, rng: np.random.Generator
    ) -> Linear:
        """Draws with those of the idle columns added, where the factor is `held` or included."""
        factor, live, Q = self.factor, self.factor.live, self.rotation
        held, lams = held | factor.included, lams * (not factor.included)
        if not held.any():
            return draws
        own = np.append(0, 1 + np.searchsorted(draws.columns, factor.columns))
        coef = np.asarray(draws.coef.toarray())
        for lam in np.unique(lams[held]):
            root = np.sqrt(self._precisions(lam))[:, None]
            active = linalg.qr(Q * root, mode="economic")[0]
            chosen = np.flatnonzero(held & (lams == lam))
            for some in np.array_split(chosen, 1 + len(chosen) * len(live) // (1 << 21)):
                noise = rng.standard_normal((len(live), len(some)))
                noise -= active @ (active.T @ noise)
                noise *= self._to_effects()[:, None] / root * np.sqrt(variances[some])
                effects = np.zeros((len(factor.shares), len(some)))
                effects[live] = noise if self.family.least_squares else self._reined(noise)
                mean = factor.shares * factor.centred @ effects
                coef[np.ix_(own, some)] += np.vstack([mean, self._contrasts(effects)])
        return Linear(draws.columns, draws.center, sparse.csc_array(coef))

    def _reined(self, noise: Floats) -> Floats:
        """A level with few events has little curvature, which grows exponentially on the way back
        to the others. A step x that way becomes the step that costs as much likelihood."""
        effects = self.anchors[0].effects[self.factor.live]
        back = (effects - np.median(effects))[:, None] * noise < 0
        return np.where(back, np.sign(noise) * np.log1p(np.abs(noise) + noise**2 / 2), noise)
