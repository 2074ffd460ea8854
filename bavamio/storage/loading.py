"""A fit from a saved model: the inverse of `saving`. Nothing in the file is run."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from .. import checks
from ..data import coder_from_dict
from ..data.naming import Numbered
from ..families import Family, resolve_family
from ..records.design import Coder, Rows, Terms
from ..records.fit import Estimate, Fit, Measures, ModelSpec, Settings, Setup, Study, Trace
from ..records.linear import Lost
from ..records.posterior import Average, Details, Enumerated
from ..records.priors import Prior, check_prior
from ..selection.choice import RULES
from . import archive, entries, posteriors, survival
from .archive import Reader
from .entries import State
from .matrices import linear_from_dict, root_from_dict
from .stored_data import data_from_dict

_CRITERIA = ("psi", "log_posterior", "log_bayes_factor", "deviance", "aic", "bic", "ebic")


class Saved(NamedTuple):
    """What a file holds: a fit, and if a posterior was saved, that too."""

    fit: Fit
    enumerated: Enumerated | None
    posterior: tuple[Average, Details] | None


def load(path: Any, functions: Mapping[str, Any] | None) -> Saved:
    path = archive.as_path(path)
    with archive.read(path) as file:
        with archive.blaming(path):
            state = file.document["model"]["coder"]
        coder = coder_from_dict(state, functions)
        with archive.blaming(path):
            return _saved(file, _fit(file, coder))


def _saved(file: Reader, fit: Fit) -> Saved:
    document, found, posterior = file.document, None, None
    if document["posterior"] is not None:
        found = posteriors.enumerated_from_dict(file, document["posterior"], fit.spec.terms.names)
    if "average" in document:
        details = posteriors.details_from_dict(file, document, fit)
        if fit.survival is not None:
            state, count = document["draws"]["baseline"], len(details.draws.noise)
            baseline = survival.baseline_from_dict(file, state, fit.spec, count)
            fit = replace(fit, averaged_baseline=baseline)
        posterior = posteriors.average_from_dict(file, document["average"], fit), details
    return Saved(fit, found, posterior)


def _names(state: Any) -> Sequence[str]:
    return Numbered(state) if isinstance(state, int) else list(map(entries.text, state))


def _family(state: State) -> Family:
    # In version 1, theta was the only option.
    options = dict(state["family_options"] if "theta" not in state else {"theta": state["theta"]})
    options["theta"] = entries.optional(float, options.get("theta"))
    return resolve_family(state["family"], state["link"], **options)


def _spec(file: Reader, state: State, coder: Coder) -> ModelSpec:
    names, columns = _names(state["terms"]), _names(state["columns"])
    if isinstance(names, Numbered) and len(names) > len(columns):
        raise ValueError("it has more terms than columns")
    families = [entries.support(own, names) for own in state["parents"]]
    implied = [entries.support(own, names) for own in state.get("implied_parents", ())]
    terms = Terms(
        names=names,
        columns=columns,
        term_of=file.places(state["term_of"], len(names), len(columns)),
        parents={own[0]: own[1:] for own in families},
        intercept=checks.flag(state["intercept"], "intercept"),
        implied_parents={own[0]: own[1:] for own in implied},
    )
    return ModelSpec(
        terms=terms,
        coder=coder,
        family=_family(state),
        included=entries.support(state["included"], names),
        heredity=checks.flag(state["heredity"], "heredity"),
        formula=entries.optional(entries.text, state["formula"]),
        response=entries.text(state["response"]),
        event=entries.optional(entries.text, state["event"]),
        n_given=checks.whole(state["n_given"], "n_given", 0),
        n_missing=checks.whole(state["n_missing"], "n_missing", 0),
    )


def _prior(state: State) -> Prior:
    return Prior(
        lam=state["lam"],
        tau1=state["tau1"],
        tau2=state["tau2"],
        tau3=float(state["tau3"]),
        kappa=state["kappa"],
        odds=state.get("odds"),
    )


def _settings(file: Reader, state: State, nobs: int) -> Settings:
    method = checks.one_of(state["method"], "method", ("refined", "paper"))
    prior, cv = state["prior"], state["cv"]
    return Settings(
        method=method,
        prior=check_prior(prior, method) if isinstance(prior, str) else _prior(prior),
        select=checks.one_of(state["select"], "select", RULES),
        max_size=entries.optional(int, state["max_size"]),
        seed=checks.whole(state["seed"], "seed", 0),
        cv=file.places(cv, nobs, nobs) if isinstance(cv, str) else checks.whole(cv, "cv", 1),
    )


def _trace(file: Reader, state: State, spec: ModelSpec) -> Trace:
    count, criteria = len(state["supports"]), state["criteria"]
    if not count or len(state["converged"]) != count:
        raise ValueError("the points of its path do not match")
    linear = linear_from_dict(file, state, spec, count)
    return Trace(
        supports=[entries.support(own, spec.terms.names) for own in state["supports"]],
        linear=linear,
        sd=file.floats(state["sd"], len(linear.columns)),
        lam=file.floats(state["lam"], count),
        theta=file.floats(state["theta"], count),
        converged=list(map(bool, state["converged"])),
        complete=checks.flag(state["complete"], "complete"),
        criteria={
            name: file.floats(criteria[name], count)
            for name in dict.fromkeys([*_CRITERIA, *criteria])
        },
    )


def _lost(file: Reader, state: State | None, spec: ModelSpec) -> Lost | None:
    if state is None:
        return None
    terms = file.places(state["terms"], len(spec.terms.names))
    without_classes = replace(spec, family=spec.family.with_classes(()))
    return Lost(terms, linear_from_dict(file, state, without_classes, len(terms)))


def _estimate(file: Reader, state: State, spec: ModelSpec) -> Estimate:
    mode = linear_from_dict(file, state, spec, 1)
    support = entries.support(state["support"], spec.terms.names)
    if mode.columns.tolist() != spec.terms.columns_of(support + spec.included).tolist():
        raise ValueError("its coefficients are not those of the selected terms")
    measures = Measures(
        nobs=checks.whole(state["nobs"], "nobs", 1),
        rank=checks.whole(state["rank"], "rank", 0),
        **{name: float(state[name]) for name in ("deviance", "scale", "llf", "aic", "bic")},
    )
    return Estimate(
        support=support,
        mode=mode,
        root=root_from_dict(file, state["root"], len(mode.coef)),
        sd=file.floats(state["sd"], len(mode.columns)),
        noise=float(state["noise"]),
        df=float(state["df"]),
        theta=float(state["theta"]),
        prior=_prior(state["prior"]),
        log_bayes_factor=float(state["log_bayes_factor"]),
        converged=checks.flag(state["converged"], "converged"),
        measures=measures,
        null_deviance=float(state["null_deviance"]),
        mean_weight=entries.optional(float, state["mean_weight"]),
        aliased=file.places(state["aliased"], len(spec.terms.columns)),
        n_free=checks.whole(state["n_free"], "n_free", 0),
        cautions=tuple(map(str, state.get("cautions", ()))),
        shrunk=checks.flag(state.get("shrunk", True), "shrunk"),
        lost=_lost(file, state.get("lost"), spec),
    )


def _fit(file: Reader, coder: Coder) -> Fit:
    document = file.document
    spec = _spec(file, document["model"], coder)
    estimate = _estimate(file, document["estimate"], spec)
    nobs, study, eta = estimate.measures.nobs, None, None
    if document["data"] is not None:
        data = data_from_dict(file, document["data"], spec, nobs)
        study = Study(spec, data)
        shape = (nobs, len(spec.family.classes)) if spec.family.classes else (nobs,)
        eta = file.floats(document["data"]["eta"], *shape) if isinstance(data, Rows) else None
    trace = _trace(file, document["path"], spec)
    setup = Setup(spec, _settings(file, document["settings"], nobs), study)
    rule = checks.one_of(document["estimate"]["rule"], "rule", (*RULES, "size", "best", "median"))
    facts = None
    if spec.family.response == "survival":
        facts = survival.facts_from_dict(file, document["survival"], spec, estimate.root.shape[1])
    return Fit(setup, trace, estimate, rule, eta, survival=facts)
