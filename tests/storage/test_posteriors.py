"""Saved posteriors."""

import io
import json
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
import samples

import bavamio

pytestmark = pytest.mark.filterwarnings("ignore::bavamio.BavamioWarning")

NEW = samples.frame(7, seed=5)
POSTERIORS = {
    "enumerated": lambda: samples.model(include="z", weights="w").fit().posterior("hyper-g", 0.3),
    "sampled": lambda: samples.model("negative_binomial").fit().posterior(exact=False, n_steps=200),
    "empty": lambda: bavamio.ols("gaussian ~ 1", samples.frame()).fit().posterior(),
}


@pytest.fixture(scope="module", params=POSTERIORS)
def post(request):
    return POSTERIORS[request.param]()


def test_a_loaded_posterior_says_the_same(post, tmp_path):
    post.save(tmp_path / "first")
    loaded = bavamio.load(tmp_path / "first")
    assert isinstance(loaded, bavamio.Posterior)
    assert str(loaded.summary()) == str(post.summary())
    for table in (
        lambda p: p.tidy(),
        lambda p: p.top_models(20),
        lambda p: p.predict(NEW, interval="confidence"),
        lambda p: p.predict(NEW, interval="prediction"),
    ):
        pd.testing.assert_frame_equal(table(loaded), table(post), rtol=1e-12)
    assert repr(loaded.diagnostics) == repr(post.diagnostics)
    assert (loaded.best_model, loaded.median_model) == (post.best_model, post.median_model)
    loaded.save(tmp_path / "second")
    assert (tmp_path / "second").read_bytes() == (tmp_path / "first").read_bytes()


def test_the_rows_are_stored_only_if_asked_for(post, tmp_path):
    post.save(tmp_path / "m")
    with zipfile.ZipFile(tmp_path / "m") as archive:
        for name in set(archive.namelist()) - {"model.json"}:
            assert 150 not in np.load(io.BytesIO(archive.read(name))).shape
    with pytest.raises(ValueError, match="pass newdata"):
        bavamio.load(tmp_path / "m").predict()
    post.save(tmp_path / "m", data=True)
    loaded = bavamio.load(tmp_path / "m")
    pd.testing.assert_series_equal(loaded.predict(), post.predict())
    pd.testing.assert_series_equal(loaded.best_results().params, post.best_results().params)


def test_a_new_process_predicts_the_same_intervals(tmp_path):
    post = samples.model("poisson").fit().posterior()
    post.save(tmp_path / "m")
    NEW.to_pickle(tmp_path / "new")
    code = (
        "import sys, bavamio, pandas\n"
        "post, new = bavamio.load(sys.argv[1]), pandas.read_pickle(sys.argv[2])\n"
        "print(post.predict(new, interval='confidence').to_numpy().tolist())"
    )
    command = [sys.executable, "-c", code, tmp_path / "m", tmp_path / "new"]
    found = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    np.testing.assert_allclose(found, post.predict(NEW, interval="confidence"), rtol=1e-12)


def test_asking_for_more_models_than_were_kept_warns(diabetes, tmp_path):
    diabetes.posterior().save(tmp_path / "m")
    with pytest.warns(bavamio.BavamioWarning, match="only its 100 most probable"):
        assert len(bavamio.load(tmp_path / "m").top_models(200)) == 100
