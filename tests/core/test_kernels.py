"""The compiled solvers against scikit-learn, statsmodels and their own defining conditions."""

import numpy as np
import oracle
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit
from sklearn.linear_model import ElasticNet

import bavamio
from bavamio import Prior
from bavamio._core.searching.grid import Grid
from bavamio._core.searching.moves import swap_falls
from bavamio.families import resolve_family
from bavamio.selection.engine import engine_for
from bavamio.selection.problem import Problem

links = sm.families.links
FAMILIES = {
    ("gaussian", "identity"): sm.families.Gaussian(),
    ("binomial", "logit"): sm.families.Binomial(),
    ("binomial", "probit"): sm.families.Binomial(links.Probit()),
    ("binomial", "cloglog"): sm.families.Binomial(links.CLogLog()),
    ("poisson", "log"): sm.families.Poisson(),
    ("gamma", "inverse"): None,
    ("gamma", "log"): sm.families.Gamma(links.Log()),
    ("negative_binomial", "log"): sm.families.NegativeBinomial(alpha=0.4),
}
seeded = settings(max_examples=25, deadline=None, derandomize=True, database=None)


@pytest.mark.parametrize(("name", "link"), list(FAMILIES)[1:])
def test_losses_have_their_numerical_derivatives(name, link):
    rng = np.random.default_rng(0)
    eta, w = rng.uniform(0.2, 2, 6), rng.uniform(0.5, 2, 6)
    loss = resolve_family(name, link).loss(oracle.respond(rng, name, eta) * 1.0, w)
    _, score, curve = loss(eta)
    for i, step in enumerate(1e-5 * np.eye(6)):
        up, down = loss(eta + step), loss(eta - step)
        assert (down[0] - up[0]) / 2e-5 == pytest.approx(score[i], rel=1e-6, abs=1e-8)
        assert (down[1][i] - up[1][i]) / 2e-5 == pytest.approx(curve[i], rel=1e-6)


@pytest.mark.parametrize(("n", "p"), [(200, 12), (60, 900)])
def test_infinite_tau3_is_the_elastic_net(n, p):
    X, y, _ = oracle.sparse_problem(1, n, p)
    Z, lam = oracle.standardise(X), 3.0
    path = bavamio.OLS(y, Z).fit_path("paper", prior=Prior(lam=lam, tau3=np.inf))
    for point in (3, len(path) // 2, len(path) - 1):
        psi = path.psi[point]
        net = ElasticNet(
            alpha=(psi + lam) / n, l1_ratio=psi / (psi + lam), tol=1e-13, max_iter=10**6
        )
        np.testing.assert_allclose(path.params.iloc[point, 1:], net.fit(Z, y).coef_, atol=1e-7)


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::UserWarning")
def test_infinite_tau3_is_the_logistic_elastic_net():
    from sklearn.linear_model import LogisticRegression

    X, y, _ = oracle.sparse_problem(2, 150, 10, family="binomial")
    Z, lam = oracle.standardise(X), 2.0
    path = bavamio.GLM(y, Z, "binomial").fit_path("paper", prior=Prior(lam=lam, tau3=np.inf))
    old = LogisticRegression().get_params().get("penalty") == "l2"
    for point in (20, 70, 95):
        psi = path.psi[point]
        net = LogisticRegression(
            C=1 / (psi + lam),
            l1_ratio=psi / (psi + lam),
            solver="saga",
            tol=1e-12,
            max_iter=10**5,
            random_state=0,
            **({"penalty": "elasticnet"} if old else {}),
        ).fit(Z, y)
        np.testing.assert_allclose(
            path.params.iloc[point], [*net.intercept_, *net.coef_[0]], atol=1e-5
        )


@pytest.mark.filterwarnings("ignore:The InversePower link", "ignore::FutureWarning")
@pytest.mark.parametrize(("name", "link"), FAMILIES)
@pytest.mark.parametrize("extras", [False, True])
def test_including_every_term_is_statsmodels(name, link, extras):
    X, y, _ = oracle.sparse_problem(3, 300, 4, family=name, effect=0.4)
    rng, family = np.random.default_rng(0), FAMILIES[name, link] or sm.families.Gamma()
    w = rng.integers(1, 4, 300) * 1.0 if extras else None
    offset = rng.uniform(0, 0.1, 300) if extras else None
    theirs = sm.GLM(y, sm.add_constant(X), family, var_weights=w, offset=offset).fit(tol=1e-13)
    ours = bavamio.GLM(y, X, family, weights=w, offset=offset, include=".").fit()
    np.testing.assert_allclose(ours.params, theirs.params, atol=1e-7)
    np.testing.assert_allclose(ours.cov_params(), theirs.cov_params(), rtol=1e-5)
    np.testing.assert_allclose(ours.fittedvalues, theirs.fittedvalues, atol=1e-6)
    for measure in ("deviance", "null_deviance", "scale", "df_resid", "df_model"):
        assert getattr(ours, measure) == pytest.approx(getattr(theirs, measure), rel=1e-6)
    if name == "gaussian":
        theirs = sm.WLS(y - offset if extras else y, sm.add_constant(X), w if extras else 1).fit()
        assert ours.rsquared == pytest.approx(theirs.rsquared)
    assert (ours.llf, ours.aic) == pytest.approx((theirs.llf, theirs.aic), rel=1e-7)
    assert ours.bic == pytest.approx(getattr(theirs, "bic_llf", None) or theirs.bic, rel=1e-7)
    np.testing.assert_allclose(ours.conf_int(), theirs.conf_int(), atol=1e-5)


def test_the_negative_binomial_estimates_its_dispersion():
    X, y, _ = oracle.sparse_problem(4, 400, 3, family="negative_binomial")
    theirs = sm.NegativeBinomial(y, sm.add_constant(X)).fit(method="newton", disp=0, maxiter=200)
    ours = bavamio.GLM(y, X, "negative_binomial", include=".").fit()
    np.testing.assert_allclose([*ours.params, 1 / ours.theta], theirs.params, atol=1e-6)
    assert (ours.llf, ours.aic) == pytest.approx((theirs.llf, theirs.aic))


@seeded
@given(
    st.integers(0, 10**6),
    st.sampled_from(["gaussian", "binomial", "poisson"]),
    st.sampled_from([1e-6, 1e-2, 1.0]),
    st.floats(0.02, 0.9),
    st.booleans(),
)
def test_mm_never_raises_its_objective(seed, family, tau3, share, blocks):
    X, y, _ = oracle.sparse_problem(seed, 50, 12, rho=0.8, family=family)
    model = bavamio.GLM(y, X, family, groups=np.arange(12) // 2 if blocks else None)
    problem = Problem(model._study)
    engine = engine_for(problem, model._settings("paper", Prior(lam=0.5), None, None))[0]
    engine.load(np.arange(problem.n_terms))
    null = engine.evidence.mode((), 0, None, 0.0, True)
    psi = share * problem.pulls(null.scores[:, None]).max()
    found, objectives, _ = Grid(engine.evidence, tau3, 1000).solve(
        psi, ((), 0, null.coef, 0), False
    )
    assert found[-1]
    assert objectives[0] < null.objective / 2
    assert np.all(np.diff(objectives) <= 1e-10 * objectives[0])


@seeded
@given(
    st.integers(0, 10**6),
    st.sampled_from(["gaussian", "binomial"]),
    st.sampled_from(["paper", "refined"]),
    st.sampled_from([(90, 15), (40, 700)]),
)
def test_every_point_of_a_path_is_stationary(seed, family, method, shape):
    X, y, _ = oracle.sparse_problem(seed, *shape, family=family)
    Z, lam, tau3 = oracle.standardise(X), 0.7, 1e-6
    path = bavamio.GLM(y, Z, family).fit_path(method, prior=Prior(lam=lam), max_size=12)
    assert np.all(np.diff(path.psi) <= 0)
    for psi, coef in zip(path.psi, path.params.to_numpy(), strict=True):
        b, eta = coef[1:], coef[0] + Z @ coef[1:]
        resid = y - (eta if family == "gaussian" else expit(eta))
        gradient, inside = Z.T @ resid - lam * b, b != 0
        threshold = psi * tau3 / (np.abs(b) + tau3) * (method == "paper")
        assert abs(resid.sum()) < 1e-4
        assert np.all(np.abs(gradient[~inside]) <= psi * (1 + 1e-7) + 1e-9)
        np.testing.assert_allclose(gradient[inside], (threshold * np.sign(b))[inside], atol=1e-4)


def test_swap_falls_equal_those_of_refitting():
    X, y, _ = oracle.sparse_problem(0, 40, 9)
    lam, held = 0.7, [0, 1, 2]

    def ridge(columns):
        Z = X[:, columns]
        inverse = np.linalg.inv(Z.T @ Z + lam * np.eye(len(columns)))
        b = inverse @ Z.T @ y
        return y @ y - y @ Z @ b, b, inverse

    objective, b, inverse = ridge(held)
    others, cross = X[:, 3:], X[:, held].T @ X[:, 3:]
    U = inverse @ cross
    d = (others**2).sum(axis=0) + lam - (U * cross).sum(axis=0)
    found = swap_falls(others.T @ (y - X[:, held] @ b), d, U, b, np.diag(inverse).copy())
    best = [min(ridge([j, *set(held) - {i}])[0] for i in held) for j in range(3, 9)]
    np.testing.assert_allclose(found, objective - np.array(best), rtol=1e-9)


@seeded
@given(st.lists(st.lists(st.integers(0, 11), min_size=1, unique=True), min_size=2, max_size=6))
def test_columns_survive_any_rearrangement_of_the_working_set(loads):
    X, y, _ = oracle.sparse_problem(3, n=30, p=12)
    model, Z = bavamio.OLS(y, X), oracle.standardise(X)
    problem = Problem(model._study)
    engine = engine_for(problem, model._settings("refined", Prior(lam=0.5), None, None))[0]
    for terms in loads:
        engine.load(np.array(terms, dtype=np.intp))
        terms = [*terms, *{5} - set(terms)]  # one may be a guest, and be loaded next
        A = Z[:, terms]
        ridge = np.linalg.solve(A.T @ A + 0.5 * np.eye(len(terms)), A.T @ (y - y.mean()))
        np.testing.assert_allclose(engine.solve(terms, 0).coef * problem.unit, ridge, atol=1e-9)
