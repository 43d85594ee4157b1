"""Displays and plots."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from cases import CASES
from matplotlib import pyplot
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose
from subjects import SUBJECTS

import multiview as mv

pytestmark = pytest.mark.filterwarnings(
    "ignore:The chains mix poorly", "error::UserWarning:matplotlib"
)
SCRIPT, MATHS = "<script>alert(1)</script>", r"_$x_1^^\oops$"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def drawn(ax):
    """Render, check that the plot has content and that nothing is cut off, and return its text."""
    figure = ax.figure
    figure.canvas.draw()
    assert ax.has_data()
    box = figure.get_tightbbox()
    assert min(box.x0, box.y0) > -0.02
    assert (np.array([box.x1, box.y1]) < figure.get_size_inches() + 0.02).all()
    texts = [text.get_text() for text in figure.findobj(pyplot.Text)]
    pyplot.close(figure)
    return " ".join(texts).replace(r"\$", "$")


def hostile(subject):
    X, y = subject.data()
    X = {name: block.add_suffix(MATHS) for name, block in X.items()}
    return ({SCRIPT: X["a"], MATHS: X["b"]} if subject is not SUBJECTS["surrogate"] else X), y


@pytest.mark.parametrize("subject", SUBJECTS.values(), ids=SUBJECTS)
@pytest.mark.slow
def test_every_model_displays_and_plots_with_names_as_text(subject):
    X, y = hostile(subject)
    assert "Not fitted" in subject.model()._repr_html_()
    model = subject.fit(X, y)
    bundle = model._repr_mimebundle_()
    assert "40 samples" in bundle["text/plain"]
    assert MATHS in repr(model)
    assert "<script" not in bundle["text/html"]
    assert "mathjax_ignore" in bundle["text/html"]
    assert MATHS in drawn(model.plot.coefficients())
    for name in {"blocks", "profile", "history", "sparsity_path"} & set(dir(model.plot)):
        assert SCRIPT in drawn(getattr(model.plot, name)())


def test_results_display_and_plot_with_names_as_text():
    X, y = hostile(SUBJECTS["linear"])
    model = mv.LinearRidge(tuning="ml", pairs=[(SCRIPT, MATHS)])
    compared = mv.compare({SCRIPT: model, MATHS: (model, [MATHS])}, X, y, cv=3)
    for result in (mv.Views(X), compared, mv.block_importance(model, X, y, cv=3)):
        assert "&lt;script&gt;" in result._repr_html_()
        assert "<script" not in result._repr_html_()
        assert MATHS in drawn(result.plot())
    assert SCRIPT in drawn(model.fit(X, y).plot.pairs())


def test_warnings_stay_in_the_display():
    X, y = SUBJECTS["linear"].data()
    with pytest.warns(mv.MultiviewWarning):
        model = mv.LinearRidge(missing="drop").fit(X, y[1:])
    assert "Dropped 1 of 40" in model._repr_html_()


@pytest.mark.slow
def test_held_out_plots(case):
    result = mv.cross_validate(case.model(tuning="ml"), *case.data(n=60), cv=mv.Folds(3, 2))
    plots = {
        "cox": ["kaplan_meier", "calibration", "roc", "auc", "decision_curve"],
        "linear": ["predicted"],
        "poisson": ["predicted"],
    }.get(case.response, ["roc", "calibration", "confusion"])
    for name in plots:
        assert drawn(getattr(result.plot, name)())
    with pytest.raises(mv.InputError, match="needs"):
        result.plot.predicted() if "roc" in plots else result.plot.kaplan_meier()
    assert "2 x 3 folds" in repr(result)


def test_kaplan_meier_counts_each_sample_once():
    result = mv.cross_validate(
        mv.CoxRidge(tuning="ml"), *CASES["efron"].data(n=60), cv=mv.Folds(3, 2)
    )
    at_zero = [text for text in result.plot.kaplan_meier(3).texts if text.xy == (0, 0)]
    assert sum(int(t.get_text()) for t in at_zero if t.get_text().isdigit()) == 60


def test_plots_show_the_numbers_of_the_model_on_the_given_axes():
    X, y = CASES["linear"].data()
    model, ax = mv.LinearRidge(tuning="ml").fit(X, y), pyplot.subplots()[1]
    assert model.plot.coefficients("a", top=3, ax=ax) is ax
    effects = (model.coef_["a"] * X["a"].std()).sort_values(key=abs, ascending=False)[:3]
    assert [label.get_text() for label in ax.get_yticklabels()] == effects.index.tolist()
    assert_allclose(ax.lines[-1].get_xdata(), effects)
    penalty, value = model.plot.profile().lines[0].get_xydata()[3]
    assert value == pytest.approx(model.criterion({"z": penalty}))


def test_a_block_keeps_its_colour():
    X, y = CASES["linear"].data()
    first, second = (
        mv.LinearRidge().fit({name: X[name] for name in names}, y) for names in ("zab", "ba")
    )
    shades = [[to_hex(bar.get_facecolor()) for bar in m.plot().patches] for m in (first, second)]
    assert shades[1] == shades[0][:0:-1]
    assert all(shade.upper() in first._repr_html_() for shade in shades[0])


def test_surrogate_traces_and_selection_frequencies():
    X, y = SUBJECTS["surrogate"].data()
    model = SUBJECTS["surrogate"].fit(X, y, chains=2)
    assert "coef[f3]" in drawn(model.plot.trace("coef", "f3"))
    result = mv.cross_validate(mv.NormalGamma(mv.LinearRidge()), X, y, cv=3)
    assert isinstance(result.selection, pd.Series)
    assert result.selection.index[0][1] in drawn(result.plot.selection())


@pytest.mark.slow
def test_importing_loads_no_extra_and_a_missing_one_is_named():
    code = """
import sys, multiview as mv
extras = {"matplotlib", "ipywidgets", "lifelines", "statsmodels", "dask", "rpy2", "anndata"}
print(sorted(extras & set(sys.modules)))
sys.modules["ipywidgets"] = None
mv.explore(None, None, None)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert done.stdout == "[]\n"
    assert "[notebook] extra" in done.stderr.splitlines()[-1]


def test_class_names_and_blocks_with_a_colon_stay_text():
    X, y = CASES["multinomial"].data()
    X, y = {"a:1": X["a"], "b:2": X["b"]}, y.map({0: "0_to_$5", 1: "_", 2: "from_$5_to_$9"})
    model = mv.LogisticRidge(pairs=[("a:1", "b:2")], cv=3).fit(X, y)
    assert "from_$5_to_$9" in drawn(model.plot.coefficients())
    assert "a:1: " in drawn(model.plot.pairs())


def test_calibration_closes_in_on_bunched_predictions_and_shows_their_distribution():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.normal(size=4000)})
    y = pd.Series(rng.uniform(size=4000) < 0.03 * np.exp(0.3 * X["x"]))
    model = mv.LogisticRidge(1.0).fit(X, y)
    ax, risks = mv.validate(model, X, y).plot.calibration(), model.predict_proba(X)[:, 1]
    assert risks.max() < ax.get_xlim()[1] == pytest.approx(ax.get_ylim()[1])
    assert ax.get_xlim()[1] < 0.3
    heights, edges, _ = ax.patches[0].get_data()
    counts = np.histogram(risks, edges)[0]
    assert heights.argmax() == counts.argmax()
    assert ax.get_yticks().min() >= 0 > ax.get_ylim()[0]


def test_bars_are_the_intervals_of_the_table_and_no_legend_has_a_point():
    X, y = mv.datasets.simulate("linear", 60, {"a": 3, "b": 4})
    ridge = mv.LinearRidge(3.0)
    both, blocks = (
        mv.compare({"a": (ridge, ["a"]), "all": ridge}, X, y),
        mv.block_importance(ridge, X, y),
    )
    for table, ax in [
        (both.summary().xs("r2", level=1), both.plot("r2")),
        (blocks.summary(), blocks.plot()),
    ]:
        bars = [drawn.get_segments()[0][:, 0] for drawn in ax.collections]
        np.testing.assert_allclose(bars, table[["lower", "upper"]])
    assert not ridge.fit(X, y).plot.coefficients().get_legend().get_lines()
