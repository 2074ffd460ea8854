"""Saved models: what they keep, and how a bad file or a failed write ends."""

import io
import json
import os
import pickle
import stat
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import samples
from scipy import sparse

import bavamio

FORMULA = "poisson ~ ns(x, 3) + z * g + poly(u, 2) + offset(log(e) / 10)"
HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def res():
    return bavamio.poisson(FORMULA, samples.frame(), include="g").fit(select="cv", cv=[0, 1] * 75)


@pytest.fixture
def file(res, tmp_path):
    res.save(tmp_path / "model.bavamio")
    return tmp_path / "model.bavamio"


def members(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def rewrite(path, change=lambda document: None, **arrays):
    parts = members(path)
    document = json.loads(parts["model.json"])
    change(document)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (parts | arrays | {"model.json": json.dumps(document)}).items():
            archive.writestr(name, content)


def npy(array):
    out = io.BytesIO()
    np.save(out, array)
    return out.getvalue()


def test_a_new_process_predicts_the_same(res, file, tmp_path):
    new = samples.frame(7, seed=5)
    new.to_csv(tmp_path / "new.csv")
    code = (
        "import sys, bavamio, pandas\n"
        "res, new = bavamio.load(sys.argv[1]), pandas.read_csv(sys.argv[2])\n"
        "print(res.predict(new, interval='confidence').to_numpy().tolist())"
    )
    command = [sys.executable, "-c", code, file, tmp_path / "new.csv"]
    found = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert {"ns(x, 3)", "g"} <= set(res.selected)
    np.testing.assert_allclose(found, res.predict(new, interval="confidence"), rtol=1e-12)


def test_files_of_version_1_still_open():
    """The files, and what the results said before they were saved, are never to be made again."""
    wanted = json.loads((HERE / "version1" / "expected.json").read_text())
    new = pd.DataFrame(wanted["newdata"])
    for name, own in wanted["files"].items():
        loaded = bavamio.load(HERE / "version1" / name)
        assert loaded.selected == own["selected"]
        assert loaded.params.to_dict() == pytest.approx(own["params"])
        np.testing.assert_allclose(loaded.predict(new, interval="confidence"), own["predictions"])
        np.testing.assert_allclose(loaded.path.to_frame()["bic"], own["bic"])
        assert "P(in)" in str(loaded.summary())
        if "fittedvalues" in own:
            np.testing.assert_allclose(loaded.fittedvalues, own["fittedvalues"])
            np.testing.assert_allclose(loaded.predict(), own["fittedvalues"])
            assert loaded.posterior().exact


def test_files_of_version_2_still_open():
    wanted = json.loads((HERE / "version2" / "expected.json").read_text())
    new = pd.DataFrame(wanted["newdata"]).astype({"day": "datetime64[ns]"})
    for name, own in wanted["files"].items():
        loaded = bavamio.load(HERE / "version2" / name)
        np.testing.assert_allclose(loaded.params, own["params"])
        np.testing.assert_allclose(loaded.predict(new, interval="confidence"), own["predictions"])
        assert "Bayesian" in str(loaded.summary())
        if "survival" in own:
            np.testing.assert_allclose(loaded.predict_survival(new, [9, 30]), own["survival"])
    assert bavamio.load(HERE / "version2" / "imputed.bavamio").posterior().exact


def test_the_file_is_plain_json_and_arrays_without_the_rows(file):
    parts = members(file)
    document = json.loads(parts.pop("model.json"), parse_constant=pytest.fail)
    assert (document["format"], document["version"], document["data"]) == ("bavamio", 2, None)
    for content in parts.values():
        assert 150 not in np.load(io.BytesIO(content), allow_pickle=False).shape


def test_without_the_data_what_needs_them_says_so(file, tmp_path, new_axes):
    loaded = bavamio.load(str(file))
    for call in (
        loaded.posterior,
        loaded.refit,
        loaded.plot_diagnostics,
        lambda: loaded.at(1),
        lambda: loaded.resid,
        lambda: loaded.save(tmp_path / "other", data=True),
    ):
        with pytest.raises(ValueError, match="data=True"):
            call()
    for name in ("path", "selection", "inclusion", "coefficients"):
        getattr(loaded, f"plot_{name}")(new_axes())


def test_with_the_data_everything_works(res, file):
    res.save(file, data=True)
    loaded = bavamio.load(file)
    pd.testing.assert_series_equal(loaded.resid, res.resid)
    pd.testing.assert_series_equal(loaded.refit().params, res.refit().params)
    shares = [r.inclusion_probabilities("subsample", n_subsamples=2) for r in (loaded, res)]
    pd.testing.assert_series_equal(*shares)


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(5, 65, 3, name="id"),
        pd.Index([3, 3, 1, 7] * 5),
        pd.Index(list("abcé") * 5, name="who"),
        pd.Index([1, "a", 2.5, None] * 5),
        pd.date_range("2020-03-20", periods=20),
        pd.date_range("2020-03-20", periods=20, tz="Europe/Paris"),
        pd.date_range("2020-03-20", periods=20, tz="UTC"),
        pd.period_range("2020-01", periods=20, freq="M"),
        pd.MultiIndex.from_product([list("abcd"), range(5)], names=["site", None]),
    ],
)
def test_rows_keep_their_labels(index, tmp_path):
    df = samples.frame(20).set_axis(index)
    bavamio.ols("gaussian ~ x", df).fit().save(tmp_path / "m", data=True)
    found = bavamio.load(tmp_path / "m").fittedvalues.index
    assert found.equals(index)
    assert (found.dtype, found.names) == (index.dtype, index.names)


def test_your_own_functions_are_passed_not_stored(tmp_path):
    def twice(x):
        return 2 * x

    df = samples.frame()
    own = bavamio.ols("gaussian ~ twice(x) + z", df).fit()
    own.save(tmp_path / "m")
    with pytest.raises(ValueError, match="^The model's formula uses 'twice'.*functions="):
        bavamio.load(tmp_path / "m")
    assert bavamio.load(tmp_path / "m", {"twice": twice}).predict(df).equals(own.predict(df))


def test_a_file_cannot_name_other_functions(file):
    rewrite(file, lambda d: d["model"]["coder"]["offsets"][0].update(expression="np.load(e)"))
    with pytest.raises(ValueError, match="not a formula function"):
        bavamio.load(file)


def test_a_truncated_file_is_refused_at_any_length(file):
    whole = file.read_bytes()
    for length in [0, 1, 4, *range(30, len(whole), 397), len(whole) - 1]:
        file.write_bytes(whole[:length])
        with pytest.raises(ValueError, match="cut short|is empty"):
            bavamio.load(file)


def test_a_changed_byte_is_refused_or_harmless(res, file):
    whole, wanted = file.read_bytes(), str(res.summary())
    for place in range(0, len(whole), 101):
        file.write_bytes(whole[:place] + bytes([whole[place] ^ 0x11]) + whole[place + 1 :])
        try:
            loaded = bavamio.load(file)
        except ValueError as error:
            assert "damaged" in str(error) or "not a bavamio model" in str(error)
        else:
            assert str(loaded.summary()) == wanted


def test_foreign_files_are_refused(res, file):
    other = io.BytesIO()
    np.savez(other, a=np.ones(3))
    for content in (b"x,y\n1,2\n", other.getvalue(), pickle.dumps(res)):
        file.write_bytes(content)
        with pytest.raises(ValueError, match="is not a bavamio model"):
            bavamio.load(file)


def test_a_newer_file_says_to_upgrade(file):
    rewrite(file, lambda document: document.update(version=3))
    with pytest.raises(ValueError, match="version 3 .* Upgrade bavamio"):
        bavamio.load(file)


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d.pop("estimate"),
        lambda d: d.update(version="one"),
        lambda d: d["model"].update(family="cauchy"),
        lambda d: d["model"]["terms"].pop(),
        lambda d: d["estimate"].update(support=[99]),
        lambda d: d["estimate"].update(support=[]),
        lambda d: d["estimate"].update(coef="missing.npy"),
        lambda d: d["path"]["supports"].pop(),
    ],
)
def test_an_inconsistent_document_is_refused(file, change):
    rewrite(file, change)
    with pytest.raises(ValueError, match="damaged"):
        bavamio.load(file)


def test_arrays_of_objects_or_with_a_false_size_are_refused(file):
    honest = npy(np.arange(3))
    false = honest.replace(b"(3,), }" + b" " * 12, b"(3000000000000,), }")
    for content in (npy(np.array([{}], dtype=object)), false):
        rewrite(file, **{"path/columns.npy": content})
        with pytest.raises(ValueError, match="damaged.*path/columns.npy"):
            bavamio.load(file)


def test_sparse_positions_are_checked_before_the_kernels_see_them(file):
    y, X = samples.wide(p=4)
    bavamio.OLS(y, sparse.csc_array(X)).fit().save(file, data=True)
    rewrite(file, **{"data/X/indices.npy": npy(np.arange(X.size))})
    with pytest.raises(ValueError, match="positions outside"):
        bavamio.load(file)


@pytest.mark.parametrize("failure", [OSError("no space left"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_earlier_file_and_nothing_else(res, file, failure, monkeypatch):
    def fail(descriptor):
        raise failure

    before = file.read_bytes()
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(failure)):
        res.save(file, data=True)
    assert file.read_bytes() == before
    assert list(file.parent.iterdir()) == [file]


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions and links")
def test_saving_over_a_file_keeps_its_permissions_and_links_to_it(res, file):
    file.chmod(0o600)
    link = file.with_name("link")
    link.symlink_to(file)
    res.save(link, data=True)
    assert link.is_symlink()
    assert "data/y.npy" in members(file)
    assert stat.S_IMODE(file.stat().st_mode) == 0o600


def test_bad_paths_are_named(res, tmp_path):
    with pytest.raises(FileNotFoundError, match="absent.model"):
        res.save(tmp_path / "absent" / "model")
    with pytest.raises(ValueError, match="is a folder"):
        res.save(tmp_path)
    with pytest.raises(TypeError, match="path must be"):
        res.save(io.BytesIO())
    with pytest.raises(TypeError, match="data must be True or False"):
        res.save(tmp_path / "model", data="rows")
    with pytest.raises(FileNotFoundError):
        bavamio.load(tmp_path / "absent")


def test_models_pickle():
    for model in (bavamio.poisson(FORMULA, samples.frame()), bavamio.OLS(*samples.wide(p=9))):
        assert pickle.loads(pickle.dumps(model)).fit().params.equals(model.fit().params)
