"""What a Cox model keeps in place of its rows, to and from the entries of a saved model."""

from __future__ import annotations

from typing import Any

from .. import checks
from ..records.fit import ModelSpec
from ..records.survival import Baseline, SurvivalFacts
from .archive import Reader
from .entries import State


def baseline_to_dict(baseline: Baseline) -> dict[str, Any]:
    names = ("times", "strata", "jumps", "picks", "last", "events", "means")
    return {name: getattr(baseline, name) for name in names}


def baseline_from_dict(
    file: Reader, state: State, spec: ModelSpec, predictors: int, rank: int = 0
) -> Baseline:
    times, picks = file.floats(state["times"], None), file.places(state["picks"], predictors)
    last = file.floats(state["last"], max(len(spec.coder.strata), 1))
    return Baseline(
        times=times,
        strata=file.places(state["strata"], len(last), len(times)),
        jumps=file.floats(state["jumps"], len(times), len(picks)),
        picks=picks,
        last=last,
        events=file.floats(state["events"], len(times)),
        means=file.floats(state["means"], len(times), rank),
    )


def facts_to_dict(facts: SurvivalFacts) -> dict[str, Any]:
    return {
        "baseline": baseline_to_dict(facts.baseline),
        "concordance": facts.concordance,
        "n_events": facts.n_events,
    }


def facts_from_dict(file: Reader, state: State, spec: ModelSpec, rank: int) -> SurvivalFacts:
    return SurvivalFacts(
        baseline=baseline_from_dict(file, state["baseline"], spec, 1, rank),
        concordance=float(state["concordance"]),
        n_events=checks.whole(state["n_events"], "n_events", 1),
    )
