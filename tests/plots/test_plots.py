"""What the plots draw."""

import io
import warnings

import numpy as np
import pytest
import samples
from scipy import stats

import bavamio

matplotlib = pytest.importorskip("matplotlib")


def ticks(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def marked(ax):
    return next(line for line in ax.lines if "selected" in line.get_label()).get_xdata()[0]


@pytest.mark.parametrize("method", ["refined", "paper"])
def test_the_path_is_per_standard_deviation_and_marks_the_selected_model(method, new_axes):
    df = bavamio.datasets.load_diabetes()
    res = bavamio.ols("y ~ .", df).fit(method)
    ax = res.plot_path(new_axes())
    along = res.path.size if method == "refined" else res.path.psi
    point = along.tolist().index(marked(ax))
    assert res.path.selected[point] == res.selected
    curves = [line.get_ydata() for line in ax.lines if len(line.get_xdata()) == len(along)]
    drawn = sorted(y[point] for y in curves if abs(y[point]) > 0)
    np.testing.assert_allclose(drawn, sorted((res.params * df.std())[res.selected]))
    assert set(res.selected) <= {text.get_text() for text in ax.texts}


@pytest.mark.parametrize(
    ("select", "column"), [("posterior", "log_posterior"), ("bic", "bic"), ("cv_1se", "cv_error")]
)
def test_the_selection_plot_shows_the_rules_criterion(select, column, new_axes):
    res = samples.model().fit(select=select)
    ax = res.plot_selection(new_axes())
    np.testing.assert_allclose(ax.lines[0].get_ydata(), res.path.to_frame()[column])
    assert marked(ax) == len(res.selected)
    assert res.path.plot_selection(new_axes(), criterion="aic").get_ylabel() == "AIC"


def test_inclusion_bars_are_the_probabilities(diabetes, new_axes):
    ax, wanted = diabetes.plot_inclusion(new_axes()), diabetes.inclusion_probabilities()
    for bars in ax.containers:
        for bar in bars:
            name = ticks(ax)[round(bar.get_center()[1])]
            assert bar.get_width() == pytest.approx(wanted[name])
            assert (bars.get_label() == "selected") == (name in diabetes.selected)
    assert ticks(diabetes.posterior().plot_inclusion(new_axes())) == ticks(ax)
    ax = diabetes.plot_inclusion(new_axes(), method="subsample", n_subsamples=4)
    assert {bar.get_width() for bar in ax.patches} <= {0, 0.25, 0.5, 0.75, 1}


def test_coefficients_come_with_their_intervals(diabetes, new_axes):
    ax = diabetes.plot_coefficients(new_axes(), alpha=0.1, standardized=False)
    ends = np.array(ax.collections[0].get_segments())[:, :, 0]
    np.testing.assert_allclose(ends, diabetes.conf_int(0.1).loc[ticks(ax)])
    ax = diabetes.plot_coefficients(new_axes())
    np.testing.assert_allclose(ax.lines[0].get_xdata(), diabetes.standardized_params[ticks(ax)])
    assert "conditional" in ax.get_xlabel()


def test_the_grid_of_models_has_their_terms(diabetes, new_axes):
    posterior = diabetes.posterior()
    ax = posterior.plot_models(new_axes(), n=6)
    cells = {(round(x), ticks(ax)[round(y)]) for x, y in (b.get_center() for b in ax.patches)}
    top = posterior.top_models(6)["terms"]
    assert cells == {(k, term) for k, terms in enumerate(top) for term in terms}


def test_residuals_are_pearsons(new_axes):
    res = samples.model("poisson").fit()
    x, y = res.plot_diagnostics(new_axes()).lines[0].get_data()
    np.testing.assert_allclose(x, res.fittedvalues)
    np.testing.assert_allclose(y, res.resid / np.sqrt(res.fittedvalues))


@pytest.mark.parametrize(("family", "link"), [samples.FAMILIES[k] for k in (0, 1, 4, 5, 7)])
def test_quantile_residuals_are_normal_when_the_model_holds(family, link, new_axes):
    res = samples.model(family, link, samples.frame(2000, seed=3)).fit()
    residuals = res.plot_diagnostics(new_axes(), kind="qq").lines[0].get_ydata()
    assert stats.kstest(residuals, "norm").statistic < 0.035


def test_names_are_drawn_as_typed(new_axes):
    res = samples.awkward()
    for plot in (res.plot_path, res.plot_coefficients, res.posterior().plot_models):
        picture = io.StringIO()
        with matplotlib.rc_context({"svg.fonttype": "none"}):
            plot(new_axes()).figure.savefig(picture, format="svg")
        for name in ("$a$", "&lt;b&gt;dose&lt;/b&gt;", "two\\nlines", "I(x^2)"):
            assert f">{name}</text>" in picture.getvalue()


def test_wide_problems_name_few_columns_and_the_names_do_not_overlap(new_axes):
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.text import Text

    model = bavamio.OLS(*samples.wide(p=7129))
    ax = model.fit_path().plot_path(new_axes())
    FigureCanvasAgg(ax.figure).draw()
    boxes = [Text.get_window_extent(text) for text in ax.texts]
    assert len(boxes) == 12
    assert all(box.count_overlaps(boxes) == 1 and box.x1 <= ax.bbox.x1 for box in boxes)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bavamio.BavamioWarning)
        ax = model.fit().plot_inclusion(new_axes(), n_steps=1000)
    assert len(ticks(ax)) == 20
    assert "of 7,129" in ax.get_xlabel()


def test_a_plot_makes_its_own_figure_and_a_refused_one_makes_none(diabetes):
    matplotlib.use("agg")
    from matplotlib import pyplot

    before = pyplot.get_fignums()
    with pytest.raises(TypeError, match="ax must be one matplotlib Axes"):
        diabetes.plot_path(ax="left")
    with pytest.raises(ValueError, match="criterion must be one of"):
        diabetes.plot_selection(criterion="cv_error")
    with pytest.raises(ValueError, match="kind must be one of"):
        diabetes.plot_diagnostics(kind="leverage")
    assert pyplot.get_fignums() == before
    figure = diabetes.plot_path().figure
    assert figure.number not in before
    pyplot.close(figure)
