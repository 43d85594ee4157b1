"""`MultiResponse`, against separate fits and the plain formulas."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import cross_val_score

import multiview as mv
from multiview.base.estimator import learner_of
from multiview.multiresponse import grid

WIDTHS = {"clinical": 2, "a": 100, "b": 120}


def panel(n=80, responses=8, shared=1.0, seed=0):
    """Block a acts on the first half of the responses and b on the others, partly alike."""
    X = mv.datasets.simulate("linear", n, WIDTHS, random_state=seed).views
    rng, columns = np.random.default_rng(seed), {}
    common = {name: rng.normal(size=WIDTHS[name]) for name in "ab"}
    for j in range(responses):
        name = "ab"[2 * j >= responses]
        coef = shared * common[name] + (1.2 - shared) * rng.normal(size=WIDTHS[name])
        signal = X[name] @ coef
        columns[f"drug{j}"] = (
            j + X["clinical"].iloc[:, 0] / 2 + signal / signal.std() + rng.normal(size=n)
        )
    return mv.Views(X), pd.DataFrame(columns)


def with_gaps(Y):
    shares = np.linspace(0, 0.6, Y.shape[1])
    return Y.mask(np.random.default_rng(0).random(Y.shape) < shares)


def of_kind(response, y):
    if response == "cox":
        time = np.exp(-y).round(3) + 0.001
        return mv.survival(time, (np.arange(len(y)) % 4 > 0) * 1 + 0 * y.fillna(0))
    ranks = y.rank(pct=True)
    kinds = {"logistic": ranks > 0.5, "poisson": (4 * ranks**2).round()}
    return kinds.get(response, np.ceil(3 * ranks)).astype(float).where(y.notna())


RIDGES = {
    "logistic": mv.LogisticRidge,
    "multinomial": mv.LogisticRidge,
    "ordinal": mv.OrdinalRidge,
    "poisson": mv.PoissonRidge,
    "cox": mv.CoxRidge,
}


@pytest.mark.parametrize(
    "options",
    [
        {"unpenalized": ["clinical"]},
        {"tuning": "ml", "standardize": False, "fit_intercept": False},
        {"pairs": [("a", "b")], "kernels": {"clinical": "gaussian"}},
    ],
)
@pytest.mark.filterwarnings("ignore:.*shared features|.*in common")
@pytest.mark.slow
def test_without_borrowing_each_response_is_its_separate_fit(options):
    X, Y = panel(responses=3)
    inputs = {
        "sample_weight": 1 + np.arange(60) % 2,
        "offset": Y["drug0"][:60] ** 2 / 9,
        "cohorts": np.arange(60) % 3,
    }
    ridge = mv.LinearRidge(**options)
    model = mv.MultiResponse(ridge, borrow=False).fit(X[:60], Y[:60], **inputs)
    predicted = model.predict(X[60:], cohorts=1)
    for name in Y:
        alone = clone(ridge).fit(X[:60], Y[name][:60], **inputs)
        assert_allclose(predicted[name], alone.predict(X[60:], cohorts=1), atol=1e-7)
        assert_allclose(model.coef_[name], alone.coef_, atol=1e-7)
        assert model.intercept_[name] == pytest.approx(alone.intercept_)
        assert_allclose(model.penalties_.loc[name], alone.penalties_)
        assert_allclose(model[name].predict_interval(X[60:]), alone.predict_interval(X[60:]))
        pd.testing.assert_frame_equal(model[name].summary(), alone.summary(), atol=1e-7)


@pytest.mark.parametrize("response", RIDGES)
@pytest.mark.slow
def test_every_family_with_gaps_is_its_fit_on_its_own_samples(response, tmp_path):
    X, Y = panel(responses=3)
    y = {name: of_kind(response, column) for name, column in with_gaps(Y).items()}
    ridge = RIDGES[response](50.0, unpenalized=["clinical"], standardize=False)
    model = mv.MultiResponse(ridge).fit(X, y)
    model.save(tmp_path / "model.mv")
    loaded = mv.load(tmp_path / "model.mv")
    assert_allclose(loaded.linear_predictor(X), model.linear_predictor(X), atol=1e-9)
    for name, outcome in y.items():
        outcome = outcome.dropna()
        alone = clone(ridge).fit(X.loc[outcome.index], outcome)
        for fitted in (model, loaded):
            assert fitted[name].n_samples_ == len(outcome)
            assert_allclose(fitted[name].coef_, alone.coef_, atol=1e-6)
            if response == "cox":
                times = outcome["time"].median()
                expected = alone.predict_survival(X, times)
                assert_allclose(fitted.predict_survival(X, times)[name], expected, atol=1e-6)
            elif response == "poisson":
                assert_allclose(fitted.predict(X)[name], alone.predict(X), atol=1e-6)
            else:
                assert_allclose(fitted.predict_proba(X)[name], alone.predict_proba(X), atol=1e-6)
    assert mv.cross_validate(model, X, y, 2).summary().index.tolist() == list(y)
    assert mv.validate(loaded, X, y).summary().index.tolist() == list(y)


@pytest.mark.parametrize("wrap", [mv.Adaptive, lambda r: mv.Signature(r, 3), mv.Ensemble])
@pytest.mark.slow
def test_a_wrapper_is_fitted_to_each_response(wrap, tmp_path):
    X, Y = panel(responses=2)
    Y, estimator = with_gaps(Y), wrap(mv.LinearRidge())
    model = mv.MultiResponse(estimator).fit(X, Y)
    model.save(tmp_path / "model.mv")
    y = Y["drug1"].dropna()
    expected = clone(estimator).fit(X.loc[y.index], y).predict_interval(X)
    for fitted in (model, mv.load(tmp_path / "model.mv")):
        assert_allclose(fitted.predict(X)["drug1"], expected["mean"])
        assert_allclose(fitted.predict_interval(X)["drug1"], expected)
        assert type(fitted["drug1"]) is type(estimator)
    assert model.summary()["samples"].tolist() == Y.count().tolist()


def test_the_grid_gives_the_held_out_errors_and_the_fits_of_the_estimator():
    X, Y = panel(responses=2)
    ridge = mv.LinearRidge(unpenalized=["clinical"], tuning="cv")
    inputs = {"sample_weight": np.arange(80) % 3, "groups": np.arange(80) // 2}
    learner = learner_of(ridge)
    data = learner.align(X, Y["drug0"], **inputs)
    tuner, _ = learner.family.tuner(learner.options, data)
    on_grid, sharing = grid.Grid(tuner), np.array([[0.7, 0.3]])
    losses = on_grid.losses(Y.to_numpy(), sharing, lambda residuals: (residuals**2).sum(axis=0))
    weights = grid.STRENGTHS[7] * tuner.scales.size * sharing / tuner.scales.traces
    assert -losses[7, 0] / data.weights.sum() == pytest.approx(
        tuner.value(1 / weights[0]), rel=1e-5
    )
    alone = ridge.set_params(penalties=dict(zip("ab", 1 / weights[0], strict=True))).fit(
        X, Y["drug0"], **inputs
    )
    solution = on_grid.solve(Y.to_numpy()[:, :1], weights)
    assert_allclose(solution.alpha, alone.result_.training.duals()[0], atol=1e-9)
    assert solution.rss[0] == pytest.approx(alone.result_.family.rss)


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(("shared", "least_gain"), [(1.0, 0.02), (0.0, -0.01)])
@pytest.mark.slow
def test_alike_responses_gain_and_unrelated_ones_lose_next_to_nothing(shared, least_gain, gaps):
    X, Y = panel(700, 16, shared)
    train = with_gaps(Y[:100]) if gaps else Y[:100]
    ridge = mv.LinearRidge(unpenalized=["clinical"])
    together, alone = (
        mv.MultiResponse(ridge, borrow).fit(X[:100], train) for borrow in (True, False)
    )
    assert together.score(X[100:], Y[100:]) > alone.score(X[100:], Y[100:]) + least_gain
    table = together.summary()
    assert (table["a"] - table["b"])[:8].mean() > 0.1 > -0.1 > (table["a"] - table["b"])[8:].mean()


def test_borrowing_is_free_of_units_and_of_the_order_of_rows_and_columns():
    X, Y = panel()
    Y, model = with_gaps(Y), mv.MultiResponse(mv.LinearRidge(unpenalized=["clinical"]))
    expected = clone(model).fit(X, Y).predict(X)
    units = pd.Series(10.0 ** np.arange(-8, 8, 2), Y.columns)
    other = model.fit(X[::-1], ((Y + 1000) * units).iloc[:, ::-1]).predict(X)
    assert_allclose(other[Y.columns] / units - 1000, expected, atol=0.01)


@pytest.mark.slow
def test_one_response_of_a_borrowing_model_is_a_whole_model(tmp_path):
    X, Y = panel()
    ridge = mv.LinearRidge(unpenalized=["clinical"], transforms={"a": mv.Filter(most_variable=60)})
    model = mv.MultiResponse(ridge).fit(X, with_gaps(Y), cohorts=np.arange(80) % 2)
    assert "principal component" in repr(model)
    predicted = model.predict(X, cohorts=1)
    model.save(tmp_path / "all.mv", training_data=True)
    for fitted in (model, mv.load(tmp_path / "all.mv"), pickle.loads(pickle.dumps(model))):
        for name in ("drug2", "drug7"):
            one = fitted[name]
            assert_allclose(one.predict(X, cohorts=1), predicted[name])
            one.save(tmp_path / "one.mv", training_data=True)
            intervals = mv.load(tmp_path / "one.mv").predict_interval(X)
            assert_allclose(intervals, model[name].predict_interval(X))
            assert len(one.coef_table()) == 2


@pytest.mark.slow
def test_no_table_of_features_by_responses_is_held():
    rng = np.random.default_rng(0)
    X, Y = rng.normal(size=(30, 40_000)), rng.normal(size=(30, 300))
    tracemalloc.start()
    predicted = mv.MultiResponse(mv.LinearRidge()).fit(X, Y).predict(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert predicted.shape == Y.shape
    assert peak < 8 * 40_000 * 300 / 4


def test_changed_training_data_are_refused_and_not_used():
    X, Y = panel(responses=2)
    X = X["a"].to_numpy().copy()
    model = mv.MultiResponse(mv.LinearRidge()).fit(X, Y.to_numpy())
    X[0, 0] += 1
    with pytest.raises(mv.InputError, match="changed in place"):
        model.predict(X)


@pytest.mark.slow
def test_evaluation_has_a_row_for_each_response(tmp_path):
    X, Y = panel(responses=4)
    Y, site = with_gaps(Y), pd.Series(np.arange(80) % 2, Y.index)
    model = mv.MultiResponse(mv.LinearRidge(missing="impute"))
    held_out = mv.cross_validate(model, X, Y, 3, by=site)
    train, test = held_out["drug0"].splits[0]
    expected = model.fit(X.loc[train], Y.loc[train]).predict(X.loc[test])["drug3"]
    predicted = held_out["drug3"].predictions.query("fold == 0")["predicted"]
    assert_allclose(predicted, expected[Y.loc[test, "drug3"].dropna().index])
    validation = mv.validate(model, X.loc[test], Y[["drug1", "drug0"]].loc[test])
    y = Y.loc[test, "drug1"].dropna()
    alone = mv.validate(model["drug1"], X.loc[y.index], y)
    assert_allclose(validation["drug1"].summary(), alone.summary())
    assert validation.summary("r2").index.tolist() == ["drug1", "drug0"]
    blocks = mv.block_importance(model, X, Y, 2)
    assert blocks.summary().shape == (4, 3)
    both = mv.compare({"all": model, "a": (model, ["a"])}, X, Y, 2)
    assert both.summary("r2").shape == (8, 10)
    page = mv.report(model, held_out, validation, blocks, both, path=tmp_path / "r.html").read_text(
        "utf-8"
    )
    assert page.count("<figure>") == 5
    assert page.count(">drug3<") == 4  # the model, and each result but the validation


def test_scikit_learn_can_score_it():
    X, Y = panel(300, responses=3)
    scores = cross_val_score(mv.MultiResponse(mv.LinearRidge()), X, Y.to_numpy(), cv=2)
    assert scores.mean() > 0.1


def test_errors_and_warnings_name_the_response():
    X, Y = panel(responses=3)
    model = mv.MultiResponse(mv.LinearRidge())
    with pytest.raises(mv.InputError, match="Response 'drug1': y is constant"):
        model.fit(X, Y.assign(drug1=1.0))
    with pytest.raises(mv.InputError, match="Response 'drug2': y must hold numbers"):
        model.fit(X, Y.assign(drug2="high"))
    with pytest.raises(mv.InputError, match="'drug0' have fewer than 3"):
        model.fit(X, Y.assign(drug0=np.nan))
    with pytest.warns(mv.MultiviewWarning, match="Dropped 1 sample without a value of any"):
        model.fit(X, Y[1:].reindex(Y.index))
    with pytest.raises(mv.InputError, match="Did you mean 'drug"):
        model["drug9"]
    with pytest.raises(mv.InputError, match="around the other wrappers"):
        mv.Adaptive(model).fit(X, Y)
    with pytest.raises(mv.InputError, match="only beside others"):
        mv.compare({"many": model, "one": mv.LinearRidge()}, X, Y)


def errors_of_both(Y, known, A, name):
    """Return one response's squared errors on new samples, with borrowing and without."""
    models = [mv.MultiResponse(mv.LinearRidge(), borrow) for borrow in (True, False)]
    predicted = [model.fit({"a": A[:100]}, known).predict({"a": A[100:]}) for model in models]
    return [((one[name] - Y[name][100:]) ** 2).mean() for one in predicted]


def test_a_precise_response_is_not_spoilt_by_noisy_ones():
    rng = np.random.default_rng(0)
    A = pd.DataFrame(rng.normal(size=(500, 40)))
    Y = pd.DataFrame(rng.normal(size=(500, 2)) @ rng.normal(size=(2, 12)))
    Y = (Y + rng.normal(size=Y.shape)).add_prefix("y")
    Y["z"] = A @ rng.normal(size=40) / 6 + 0.05 * rng.normal(size=500)
    together, alone = errors_of_both(Y, Y[:100], A, "z")
    assert together < 1.2 * alone


@pytest.mark.parametrize("n_gaps", [2, 25])
def test_gaps_do_not_pass_for_noise_in_a_precise_response(n_gaps):
    rng = np.random.default_rng(0)
    A = pd.DataFrame(rng.normal(size=(500, 40)))
    Y = (A @ rng.normal(size=(40, 3)) / 6 + 0.02 * rng.normal(size=(500, 3))).add_prefix("y")
    known = Y[:100].copy()
    known.iloc[:n_gaps, 0] = np.nan
    together, alone = errors_of_both(Y, known, A, "y0")
    assert together < 1.2 * alone


def test_with_gaps_neither_the_sign_nor_a_cohorts_level_matters():
    X, Y = panel()
    Y, cohorts = with_gaps(Y), np.arange(80) % 2
    shift = 50.0 * cohorts[:, None]

    def predicted(Y):
        model = mv.MultiResponse(mv.LinearRidge()).fit(X, Y, cohorts=cohorts)
        return model.predict(X, cohorts=cohorts)

    assert_allclose(shift - predicted(shift - Y), predicted(Y), atol=1e-3)


def test_responses_may_be_named_by_two_levels():
    X, Y = panel(responses=4)
    Y.columns = pd.MultiIndex.from_product([["a", "b"], [1, 2]])
    result = mv.cross_validate(mv.MultiResponse(mv.LinearRidge()), X, Y, cv=3)
    assert result.summary("r2").index.tolist() == Y.columns.tolist()
    intervals = mv.MultiResponse(mv.LinearRidge()).fit(X, Y).predict_interval(X[:3])
    assert intervals.columns.unique(0).tolist() == Y.columns.tolist()


@pytest.mark.filterwarnings("ignore::multiview.MultiviewWarning")
def test_a_cohort_or_stratum_that_lacks_an_endpoint_has_no_baseline_hazard_for_it():
    X, y = mv.datasets.simulate("cox", 150, {"clinical": 2, "rna": 10})
    site = pd.Series(np.tile([*"ABC"], 50), y.index)
    Y, times = {"os": y, "pfs": y[site != "A"]}, [y["time"].median()]
    pfs = mv.MultiResponse(mv.CoxRidge(10.0)).fit(X, Y, cohorts=site)["pfs"]
    for ask in (pfs.predict_survival, pfs.predict_survival_interval):
        assert_allclose(ask(X, times, cohorts="A"), ask(X, times, cohorts="a new one"))
    pfs = mv.MultiResponse(mv.CoxRidge(10.0)).fit(X, Y, strata=site)["pfs"]
    with pytest.raises(mv.InputError, match="'A' had no training sample"):
        pfs.predict_survival(X, times, strata=site)


@pytest.mark.filterwarnings("ignore::multiview.MultiviewWarning")
@pytest.mark.parametrize("unpenalized", [[], ["clinical"]])
@pytest.mark.parametrize("columns", [slice(None), slice(1)])
@pytest.mark.slow
def test_a_response_is_not_regressed_on_values_that_are_all_imputed(unpenalized, columns):
    X, Y = panel(120, 4)
    clinical = X["clinical"].copy()
    clinical.iloc[:50, columns], Y.iloc[50:, 0] = np.nan, np.nan
    ridge = mv.LinearRidge(missing="impute", unpenalized=unpenalized)
    model = mv.MultiResponse(ridge).fit(dict(X) | {"clinical": clinical}, Y)
    assert model["drug0"].coef_["clinical"].iloc[0] == 0
    assert "'drug0'" in str(model)


@pytest.mark.parametrize("rule", ["impute", "mean"])
def test_a_level_is_not_estimated_from_filled_values_alone(rule):
    rng = np.random.default_rng(0)
    stage = np.array([None] * 3 + ["I", "II", "III"] * 49 + ["I", "II", "III", "IV", "IV"] * 30)
    X = {"clinical": pd.DataFrame({"stage": stage}), "rna": pd.DataFrame(rng.normal(size=(300, 9)))}
    y = pd.DataFrame(rng.normal(size=(300, 2)), columns=["a", "b"])
    y.loc[150:, "b"] = np.nan
    model = mv.MultiResponse(mv.LinearRidge(unpenalized=["clinical"], missing=rule)).fit(X, y)
    assert "too few samples of 'b'" in str(model)
    assert "stage=IV" not in model["b"].coef_["clinical"]
