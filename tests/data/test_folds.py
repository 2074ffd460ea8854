"""Every form of cv gives the folds that scikit-learn means."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bavamio
from bavamio.selection.folds import make_folds, make_subsamples

splitters = pytest.importorskip("sklearn.model_selection")

LABELS = np.arange(60) % 4
PAIRS = list(splitters.PredefinedSplit(LABELS).split())
FORMS = {
    "labels": lambda: LABELS,
    "a generator of labels": lambda: (f"fold {k}" for k in LABELS),
    "a splitter for the rows given": lambda: splitters.PredefinedSplit(LABELS),
    "a list": lambda: PAIRS,
    "a generator": lambda: splitters.LeaveOneGroupOut().split(LABELS, groups=LABELS),
    "zip": lambda: zip(*zip(*PAIRS, strict=True), strict=True),
    "a view": lambda: dict(enumerate(PAIRS)).values(),
    "indexes": lambda: [tuple(map(pd.Index, pair)) for pair in PAIRS],
    "tuples": lambda: tuple(tuple(map(tuple, pair)) for pair in PAIRS),
    "masks": lambda: np.array([(k != LABELS, k == LABELS) for k in range(4)]),
    "check_cv's wrapper": lambda: splitters.check_cv(PAIRS),
}


def study_of(model):
    return model._study


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("options", [{}, {"subset": "k != 3", "missing": "drop"}])
def test_folds_follow_their_rows_when_some_are_dropped(form, options, frame):
    model = bavamio.ols("y ~ x + xna" if options else "y ~ x", frame, **options)
    kept = np.flatnonzero(frame.xna.notna() & (frame.k != 3)) if options else np.arange(60)
    found = make_folds(study_of(model), FORMS[form](), 0)
    assert sorted([kept[part].tolist() for part in split] for split in found) == sorted(
        [np.intersect1d(part, kept).tolist() for part in pair] for pair in PAIRS
    )
    errors = [
        model.fit(select="cv", cv=cv).path.to_frame().cv_error for cv in (FORMS[form](), LABELS)
    ]
    assert_allclose(*errors)


def test_one_split_is_a_validation_set(frame):
    results = bavamio.ols("y ~ x", frame).fit(select="cv", cv=[(range(40), range(40, 60))])
    expected = np.mean((frame.y[40:] - frame.y[:40].mean()) ** 2)
    assert results.path.to_frame().cv_error.iloc[0] == pytest.approx(expected)


def test_a_split_whose_test_rows_were_all_dropped_is_skipped(frame):
    study = study_of(bavamio.ols("y ~ xna", frame))
    assert len(make_folds(study, splitters.LeaveOneOut().split(frame), 0)) == 56


@pytest.mark.parametrize(
    ("cv", "message"), [(splitters.GroupKFold(3), "needs groups.*split"), (iter(()), "spent")]
)
def test_folds_that_cannot_be_made_are_explained(cv, message, frame):
    with pytest.raises(ValueError, match=message):
        bavamio.ols("y ~ x", frame).fit(select="cv", cv=cv)


@pytest.mark.parametrize("kind", ["classes", "events"])
def test_folds_and_subsamples_keep_the_share_of_a_rare_outcome(kind, frame):
    data = frame.assign(c=np.repeat([0, 1, 2], [45, 10, 5]))
    if kind == "classes":
        study = study_of(bavamio.mnlogit("c ~ x", data))
    else:
        study = study_of(bavamio.coxph("Surv(e, c == 2) ~ x", data))
    rare = (data.c == 2).to_numpy()
    assert [rare[test].sum() for _, test in make_folds(study, 5, 1)] == [1] * 5
    assert [rare[rows].sum() for rows in make_subsamples(study, 4, 0.6, 1)] == [3] * 4
    with pytest.raises(ValueError, match="has 5 row.* 2 or more folds"):
        make_folds(study, np.where(rare, 0, LABELS), 0)
