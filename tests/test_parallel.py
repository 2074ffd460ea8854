"""Threads and Dask workers change no result, and Ctrl-C reaches them."""

import threading

import joblib
import oracle
import pandas as pd
import pytest
import threadpoolctl

import bavamio
from bavamio._core import interrupt
from bavamio.parallel import Pool

pytestmark = pytest.mark.filterwarnings("ignore::bavamio.BavamioWarning")


def outputs(family, **options):
    X, y, _ = oracle.sparse_problem(0, 90, 40, family=family)
    res = bavamio.GLM(y, X, family).fit(select="cv", cv=4, seed=7, **options)
    shares = res.inclusion_probabilities("subsample", n_subsamples=3, **options)
    posterior = res.posterior(n_steps=1000, **options)
    parts = [
        res.path.to_frame().cv_error,
        shares,
        posterior.inclusion_probabilities,
        posterior.params,
    ]
    return pd.concat(parts)


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_threads_give_identical_results(family):
    assert outputs(family, n_jobs=2).equals(outputs(family))


def test_dask_workers_give_identical_results():
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster), joblib.parallel_config(backend="dask"):
        found = outputs("binomial", n_jobs=-1)
    assert found.equals(outputs("binomial"))


def test_a_cancelled_sampler_stops():
    X, y, _ = oracle.sparse_problem(0, 60, 40)
    res, started, stopped = bavamio.OLS(y, X).fit(), threading.Event(), threading.Event()

    def job(endless):
        if not endless:
            started.wait()
            raise KeyboardInterrupt
        try:
            started.set()
            res.posterior(n_steps=10**12)
        except KeyboardInterrupt:
            stopped.set()

    with pytest.raises(KeyboardInterrupt):
        Pool(2).map(job, [(False,), (True,)], "")
    assert stopped.wait(60)
    interrupt.check()


def test_blas_threads_are_put_back():
    X, y, _ = oracle.sparse_problem(0)
    with threadpoolctl.threadpool_limits(2, "blas"):
        before = threadpoolctl.threadpool_info()
        bavamio.OLS(y, X).fit(select="cv", n_jobs=2)
        assert threadpoolctl.threadpool_info() == before


def test_a_progress_bar_shows_only_when_asked_for_or_watched(capsys):
    X, y, _ = oracle.sparse_problem(0)
    bavamio.OLS(y, X).fit(select="cv")
    assert not capsys.readouterr().err
    bavamio.OLS(y, X).fit(select="cv", progress=True)
    assert "Cross-validation" in capsys.readouterr().err
