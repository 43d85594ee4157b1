"""`Ensemble`: the forest, its weight, and what the result offers."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.tree import ExtraTreeRegressor
from threadpoolctl import threadpool_limits

import multiview as mv
from multiview.datasets.responses import Drawer
from multiview.ensemble import forest

RIDGES = {
    "linear": mv.LinearRidge,
    "logistic": mv.LogisticRidge,
    "probit": mv.ProbitRidge,
    "multinomial": mv.LogisticRidge,
    "ordinal": mv.OrdinalRidge,
    "poisson": mv.PoissonRidge,
    "cox": mv.CoxRidge,
    "competing_risks": lambda **options: mv.CompetingRisks(mv.CoxRidge(**options)),
}
LOSSES = ["integrated_brier", "log_loss", "deviance", "mse"]


def study(response, n=200, wide=30, seed=0):
    """Two clinical covariates act through their product's sign, which no linear model sees."""
    rng = np.random.default_rng(seed)
    X = mv.datasets.simulate("linear", n, {"clinical": 2, "rna": wide}, correlation=0).views
    eta = np.sign(X["clinical"].prod(axis=1).to_numpy())[:, None]
    eta = eta * [1, -1, 0] if response == "multinomial" else eta
    y = Drawer([], 3, 0.3, rng).draw(response, 1.5 * eta)
    index = X["rna"].index
    return mv.Views(X), pd.DataFrame(y, index) if isinstance(y, dict) else pd.Series(y, index)


def scores(model, X, y):
    data = model.result_.align(X, y, {})
    return model.result_.predictions(data, model.result_.family.horizon(data, None), data).scores()


@pytest.fixture(scope="module")
def fitted():
    X, y = study("logistic")
    return mv.Ensemble(mv.Adaptive(mv.LogisticRidge(unpenalized=["clinical"]))).fit(X, y), X, y


@pytest.mark.parametrize("response", RIDGES)
def test_it_finds_an_interaction_in_every_response(response):
    X, y = study(response, 900, wide=4)
    model = mv.Ensemble(RIDGES[response](unpenalized=["clinical"])).fit(X[:300], y[:300])
    ours, linear = (scores(one, X[300:], y[300:]) for one in (model, model.estimator_))
    loss = next(name for name in LOSSES if name in ours)
    assert ours[loss] < 0.92 * linear[loss]
    assert model.weights_["forest"] > 0.6
    assert model.weights_.sum() == pytest.approx(1)
    assert 0.75 < ours["calibration_slope"] < 1.5


def test_the_forest_gets_little_weight_where_the_truth_is_linear():
    X, y = mv.datasets.simulate("linear", 300, {"rna": 20}, signal={"rna": 3})
    assert mv.Ensemble(mv.LinearRidge()).fit(X, y).weights_["forest"] < 0.1


def test_the_weights_do_not_credit_effects_that_were_selected_by_chance():
    X, y = mv.datasets.simulate("linear", 80, {"rna": 2000}, design="noise")
    model = mv.Adaptive(mv.LinearRidge(1e4)).fit(X, y)
    assert np.corrcoef(model.predict(X), y)[0, 1] > 0.8
    assert np.corrcoef(model.result_.held_out.get().eta[:, 0], y)[0, 1] < 0.2


def test_a_narrow_block_is_not_drowned_by_a_wide_one():
    X, _ = study("linear", 400, wide=20_000)
    y = 3.0 * (X["clinical"].iloc[:, 0] > 1) + np.random.default_rng(0).normal(size=400) / 3
    model = mv.Ensemble(mv.LinearRidge()).fit(X[:150], y[:150])
    assert model.score(X[150:], y[150:]) > model.estimator_.score(X[150:], y[150:]) + 0.05
    assert model.summary()["forest_share"].idxmax() == "clinical"


def test_the_arrays_predict_as_scikit_learns_trees_do(monkeypatch):
    X, y = study("linear", 260, wide=5)
    values = pd.concat([X["clinical"], X["rna"]], axis=1).to_numpy()
    values = values - values[:200].mean(axis=0)
    values, theirs = values[200:] / np.abs(values[:200]).max(axis=0), []
    fit = ExtraTreeRegressor.fit

    def noted(tree, *arguments, **options):
        fit(tree, *arguments, **options)
        theirs.append(tree.predict(values) - tree.tree_.value[0, 0, 0])

    monkeypatch.setattr(ExtraTreeRegressor, "fit", noted)
    model = mv.Ensemble(mv.LinearRidge()).fit(X[:200], y[:200])
    linear = model.weights_["estimator"] * model.estimator_.predict(X[200:])
    forest = model.predict(X[200:]) - linear
    assert np.corrcoef(forest, np.mean(theirs, axis=0))[0, 1] == pytest.approx(1, abs=1e-10)


def test_explanations_add_up_to_the_prediction(fitted):
    model, X, _ = fitted
    by_block = model.contributions(X[:5])
    assert_allclose(
        by_block.sum(axis=1) + by_block.attrs["constant"], model.linear_predictor(X[:5])
    )
    explained = model.explain(X[:5], top=32).pivot_table("contribution", "sample", "block", "sum")
    assert_allclose(explained, by_block, atol=1e-12)
    assert_allclose(model.predict_proba(X[:5])[1], expit(model.linear_predictor(X[:5])))
    assert model.summary()["share"].sum() == pytest.approx(1)


@pytest.mark.parametrize(
    "ask",
    [
        lambda model: model.coef_,
        lambda model: model.intercept_,
        lambda model: model.feature_importances_,
        lambda model: model.export(),
        lambda model: model.plot.coefficients(),
    ],
)
def test_what_only_a_linear_model_has_is_refused_with_the_reason(fitted, ask):
    with pytest.raises(mv.InputError, match="comes from a forest"):
        ask(fitted[0])


def test_the_model_inside_is_as_if_fitted_alone(fitted):
    model, X, y = fitted
    alone = mv.Adaptive(mv.LogisticRidge(unpenalized=["clinical"])).fit(X, y)
    pd.testing.assert_series_equal(model.estimator_.coef_, alone.coef_)
    pd.testing.assert_frame_equal(model.coef_table(), alone.coef_table().drop(columns="model_coef"))


def test_the_report_gives_the_weights_and_no_coefficients(fitted, tmp_path):
    page = mv.report(fitted[0], path=tmp_path / "study.html").read_text()
    assert "Weights: Adaptive" in page
    assert "share of the linear predictor" in page
    assert "largest coefficients" not in page
    assert page.count("Not available") == page.count("Not available. Part of each prediction") == 1


def test_neither_the_order_of_rows_nor_units_matter():
    X, y = study("linear", 80)
    first = mv.Ensemble(mv.LinearRidge()).fit(X, y)
    other = {"clinical": X["clinical"][::-1] * 1e-9, "rna": X["rna"][::-1] + 1e4}
    second = mv.Ensemble(mv.LinearRidge()).fit(other, 1e-8 * y[::-1])
    assert second.weights_["forest"] == pytest.approx(first.weights_["forest"], abs=0.05)
    assert np.corrcoef(second.predict(other)[::-1], first.predict(X))[0, 1] > 0.99


def test_samples_without_weight_have_no_say():
    X, y = study("linear", 100)
    weights = np.arange(100) % 5 > 0
    first, second = (
        mv.Ensemble(mv.LinearRidge()).fit(X, y.where(weights, wrong), sample_weight=weights * 1.0)
        for wrong in (0.0, 50.0)
    )
    assert_allclose(first.predict(X), second.predict(X), atol=1e-6)


@pytest.mark.parametrize("given", ["offset", "cohorts", "strata"])
def test_the_forest_does_not_learn_what_the_model_is_told(given):
    rng = np.random.default_rng(0)
    level = np.arange(300) % 2 * 3.0
    X = {"batch": np.column_stack([level, rng.normal(size=(300, 3))]) + rng.normal(size=(300, 4))}
    y = mv.survival(rng.exponential(np.exp(-level)), np.ones(300))
    model = mv.Ensemble(mv.CoxRidge()).fit(X, y, **{given: level})
    risk = model.predict(X)
    assert abs(risk[1::2].mean() - risk[::2].mean()) < 0.15


def test_related_samples_do_not_vouch_for_each_other():
    data = mv.datasets.simulate("linear", 240, {"rna": 40}, design=["noise", "related"])
    ridge = mv.LinearRidge(np.inf)
    apart, together = (mv.Ensemble(ridge).fit(*data, groups=g) for g in (None, data.groups))
    assert apart.summary().loc["rna", "sd"] > 4 * together.summary().loc["rna", "sd"]


def test_follow_up_in_two_rows_gives_the_model_of_one(monkeypatch):
    monkeypatch.setattr(forest, "DESIGN", forest.ForestDesign(groves=80))  # less is left to chance
    X, y = study("cox", 150, wide=4)
    half = y["time"] / 2
    rows = pd.concat([y.assign(entry=0.0, time=half, event=0), y.assign(entry=half)])
    whole, cut = (mv.Ensemble(mv.CoxRidge(5.0)).fit(X, one) for one in (y, rows))
    assert np.corrcoef(whole.predict(X), cut.predict(X))[0, 1] > 0.95


def test_a_missing_block_counts_as_its_means_inside_and_as_its_gaps_in_the_forest():
    X, y = study("linear", 100)
    blocks = {"clinical": X["clinical"], "rna": X["rna"][20:]}
    model = mv.Ensemble(mv.LinearRidge(missing="mean")).fit(blocks, y)
    filled = blocks | {"rna": blocks["rna"].reindex(y.index).fillna(blocks["rna"].mean())}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mv.MultiviewWarning)  # rows of means are unusual
        assert_allclose(model.estimator_.predict(blocks), model.estimator_.predict(filled))
    gaps = blocks | {"rna": blocks["rna"].reindex(y.index)}
    assert_allclose(model.predict(blocks), model.predict(gaps))


@pytest.mark.parametrize(
    "inner",
    [
        mv.Signature(mv.LinearRidge(), 2, cv=2),
        mv.NormalGamma(mv.LinearRidge(), 1, 1.0),
        mv.LinearRidge(kernels={"rna": "gaussian"}, transforms={"clinical": "normal_scores"}),
    ],
    ids=lambda inner: type(inner).__name__,
)
@pytest.mark.slow
def test_the_forest_reads_features_that_the_model_inside_does_not(inner):
    X, y = study("linear", 400, wide=4)
    model = mv.Ensemble(inner).fit(X[:200], y[:200])
    assert model.score(X[200:], y[200:]) > max(model.estimator_.score(X[200:], y[200:]), 0) + 0.1


def test_recalibration_scales_the_forest_too(fitted):
    model, (X, y) = fitted[0], study("logistic", 400, seed=1)
    local = mv.recalibrate(model, X, y, "slope")
    change = local.linear_predictor(X) - local.slope_ * model.linear_predictor(X)
    assert np.ptp(change) < 1e-9


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (mv.Signature(mv.Ensemble(mv.LogisticRidge())), "estimator inside the Ensemble"),
        (mv.Ensemble(mv.Ensemble(mv.LogisticRidge())), "has a forest already"),
        (mv.Ensemble(mv.NormalGamma(mv.LogisticRidge(), loss="hinge")), "hinge loss"),
        (mv.Ensemble(mv.LogisticRidge(kernels={"x": "gaussian"})), "not only kernels"),
    ],
)
@pytest.mark.filterwarnings("ignore::multiview.MultiviewWarning")
def test_what_cannot_be_combined_is_refused_with_the_reason(model, reason):
    X, y = study("logistic", 60)
    with pytest.raises(mv.InputError, match=reason):
        model.fit(X["rna"], y)


def test_many_small_cohorts_do_not_favour_the_forest():
    X, y = mv.datasets.simulate("linear", 1000, {"rna": 20})
    X, cohorts = X["rna"], pd.Series(np.arange(1000) % 60, y.index)
    model = mv.Ensemble(mv.LinearRidge()).fit(X[:180], y[:180], cohorts=cohorts)
    interval = model.predict_interval(X[180:], cohorts=cohorts)
    assert model.weights_["forest"] < 0.4
    assert y[180:].between(interval["lower"], interval["upper"]).mean() > 0.92


def test_each_blocks_part_is_measured_from_the_average_patient():
    X, y = mv.datasets.simulate("cox", 1200, {"a": 3, "b": 3}, signal={"a": 1.5, "b": 1})
    X = mv.Views({name: block**3 for name, block in X.items()})
    model = mv.Ensemble(mv.CoxRidge(np.inf)).fit(X[:400], y[:400])
    assert_allclose(model.contributions(X[400:]).mean(), 0, atol=0.1)


def test_a_reference_reaches_the_model_inside():
    X, y = study("linear", 120)
    ridge = mv.LinearRidge(transforms={"rna": "within_cohort"})
    model = mv.Ensemble(ridge).fit(X[:80], y[:80], cohorts=np.arange(80) % 2)
    lone = model.with_reference(X[80:]).estimator_.predict(X[80:81])
    assert_allclose(lone, model.estimator_.predict(X[80:])[:1])


def test_the_forest_does_not_depend_on_the_number_of_threads():
    X, y = study("logistic", 80)

    def fitted_on(threads):
        with threadpool_limits(threads):
            return mv.Ensemble(mv.LogisticRidge()).fit(X, y).linear_predictor(X)

    assert_allclose(fitted_on(2), fitted_on(1), atol=1e-9)


@pytest.mark.parametrize("rule", ["mean", "impute"])
def test_the_forest_averages_over_a_block_that_no_training_sample_lacked(rule, tmp_path):
    X, _ = study("linear", 500, wide=4)
    y = 2 * X["rna"].iloc[:, 0] ** 2 + np.random.default_rng(0).normal(0, 0.5, 500)
    model = mv.Ensemble(mv.LinearRidge(missing=rule)).fit(X[:300], y[:300])
    lacking = {"clinical": X["clinical"][300:], "rna": X["rna"][300:] * np.nan}
    model.save(tmp_path / "model.mv")
    for one in (model, mv.load(tmp_path / "model.mv")):
        assert one.predict(lacking).mean() == pytest.approx(y[:300].mean(), abs=0.4)


@pytest.mark.parametrize(("response", "given"), [("linear", "cohorts"), ("cox", "strata")])
def test_a_covariate_whose_mean_differs_by_cohort_keeps_its_effect(response, given):
    X, _ = study("linear", 450, wide=2)
    rng, cohort = np.random.default_rng(0), np.arange(450) % 3
    age = X["clinical"].iloc[:, [0]] + 3.0 * cohort[:, None]
    eta = age.iloc[:, 0] + 1.5 * np.sign(X["rna"].prod(axis=1))
    y = eta + rng.normal(0, 0.5, 450)
    if response == "cox":
        y = mv.survival(np.exp(-eta) * rng.exponential(size=450), np.ones(450))
    model = mv.Ensemble(RIDGES[response](unpenalized=["age"]))
    model.fit({"age": age, "rna": X["rna"]}, y, **{given: cohort})
    by_cohort = model.predict({"age": age, "rna": X["rna"]}).groupby(cohort).mean()
    effect = model.coef_table()["coef"].iloc[0]
    assert model.weights_["forest"] > 0.5
    assert (by_cohort[2] - by_cohort[0]) / 6 > 0.7 * effect


@pytest.mark.parametrize("rule", ["mean", "impute"])
def test_a_gap_is_not_the_bottom_of_a_curve_however_many_training_samples_have_one(rule):
    rng = np.random.default_rng(0)
    X = {name: rng.normal(size=(600, 3)) for name in ("clinical", "lab")}
    y = 3 * np.abs(X["lab"][:, 0]) + X["clinical"][:, 0] + 0.5 * rng.normal(size=600)
    X["lab"][:60], X["lab"][400:], views = np.nan, np.nan, mv.Views(X)
    model = mv.Ensemble(mv.LinearRidge(missing=rule)).fit(views[:400], y[:400])
    assert abs(np.mean(model.predict(views[400:]) - y[400:])) < 0.4


@pytest.mark.filterwarnings("ignore::multiview.MultiviewWarning")  # of so many gaps
def test_the_forest_reads_a_value_that_is_imputed_well():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(600, 1)) + 0.5 * rng.normal(size=(600, 100))
    truth = 2 * X.mean(axis=1)
    y, X[300:, :90] = truth + 0.5 * rng.normal(size=600), np.nan
    model = mv.Ensemble(mv.LinearRidge(missing="impute")).fit(X[:300], y[:300])
    assert np.polyfit(model.predict(X[300:]), truth[300:], 1)[0] == pytest.approx(1, abs=0.1)


def test_a_covariate_keeps_its_effect_among_small_cohorts():
    rng, cohorts = np.random.default_rng(0), np.arange(450) // 5
    X = rng.normal(size=(450, 2)) + np.outer(rng.normal(0, 2, 90)[cohorts], [1, 0])
    y = 0.8 * X[:, 0] + 2 * (np.abs(X[:, 1]) > 0.7) + rng.normal(0, 0.5, 450)
    model = mv.Ensemble(mv.LinearRidge()).fit(X, y, cohorts=cohorts)
    assert model.weights_["forest"] > 0.5
    assert np.polyfit(X[:, 0], model.predict(X), 1)[0] == pytest.approx(0.8, rel=0.3)
