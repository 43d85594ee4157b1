"""Each patient's interval under the wrappers."""

import warnings

import numpy as np
import pandas as pd
import patient_intervals
import pytest
import statsmodels.api as sm
from lifelines import KaplanMeierFitter
from numpy.testing import assert_allclose
from scipy import special, stats

import multiview as mv
from multiview.uncertainty.conformal import Residuals


def widths(interval):
    return interval["upper"] - interval["lower"]


@pytest.mark.parametrize(
    ("response", "design"),
    [("linear", "skewed"), ("logistic", "sparse"), ("multinomial", "narrow"), ("cox", "dense")],
)
@pytest.mark.slow
@pytest.mark.simulation
def test_intervals_hold_their_level(response, design):
    for target, _, _, coverage, _ in patient_intervals.trial(response, design, seed=0):
        assert 0.9 <= coverage <= (0.99 if target == "new response" else 1), target


@pytest.mark.parametrize("n", [19, 60])
def test_conformal_bounds_cover_skewed_residuals_at_every_level(n):
    rng, zeros = np.random.default_rng(0), np.zeros(n)
    draws = [Residuals.of(rng.exponential(size=n), zeros, zeros + 1) for _ in range(2000)]
    for level in (0.5, 0.9):
        bounds = np.array([draw.bounds(np.zeros(1), level) for draw in draws])[:, :, 0]
        assert_allclose(
            np.mean(1 - np.exp(-bounds), axis=0), [0.5 - level / 2, 0.5 + level / 2], atol=0.01
        )


def test_a_level_beyond_the_residuals_still_widens_the_interval():
    X, y = mv.datasets.simulate("linear", 30, {"rna": 20})
    model = mv.Adaptive(mv.LinearRidge()).fit(X, y)
    each = [widths(model.predict_interval(X, level)).mean() for level in (0.9, 0.95, 0.99, 0.999)]
    assert (np.diff(each) > 0.1).all()


@pytest.mark.parametrize("response", ["linear", "logistic"])
def test_with_covariates_alone_they_are_those_of_statsmodels(response):
    X, y = mv.datasets.simulate(response, 2000, {"clinical": 3, "rna": 2}, signal={"clinical": 0.7})
    ridge, law = {
        "linear": (mv.LinearRidge, sm.families.Gaussian),
        "logistic": (mv.LogisticRidge, sm.families.Binomial),
    }[response]
    model = mv.Adaptive(ridge({"rna": np.inf}, unpenalized=["clinical"])).fit(X, y)
    fit = sm.GLM(y, sm.add_constant(X["clinical"]), law()).fit()
    expected = np.ptp(fit.get_prediction(which="linear").conf_int(), axis=1)
    assert_allclose(widths(model.linear_predictor_interval(X)), expected, rtol=0.02)


def test_without_effects_a_curves_interval_is_kaplan_and_meiers():
    X, y = mv.datasets.simulate("cox", 1000, {"rna": 2}, design="noise")
    model, times = mv.Adaptive(mv.CoxRidge(np.inf)).fit(X, y), [0.05, 0.3]
    bounds = KaplanMeierFitter().fit(y["time"], y["event"]).confidence_interval_.asof(times)
    interval = model.predict_survival_interval(X["rna"][:1], times)
    assert_allclose(interval[["lower", "upper"]], bounds, atol=0.01)


def test_an_unusual_or_incomplete_patient_gets_a_wider_interval():
    X, y = mv.datasets.simulate("linear", 150, {"clinical": 2, "rna": 30}, signal={"rna": 2})
    model = mv.Ensemble(mv.Adaptive(mv.LinearRidge(missing="mean"))).fit(X, y)
    usual = {name: block[:1] for name, block in X.items()}
    unusual, incomplete = (usual | {"rna": usual["rna"] * k} for k in (1.7, np.nan))
    for method, factor in ((model.linear_predictor_interval, 1.1), (model.predict_interval, 1.01)):
        width = widths(method(usual)).item()
        assert widths(method(unusual)).item() > factor * width
        assert widths(method(incomplete)).item() > 1.5 * width


def test_a_new_cohort_gets_an_interval_for_its_unknown_level():
    X, y = mv.datasets.simulate("linear", 300, {"rna": 10})
    cohorts = pd.Series(np.arange(300) % 6, y.index)
    y = y + 2 * cohorts
    model = mv.Adaptive(mv.LinearRidge()).fit(X, y, cohorts=cohorts)
    of_a_new_level = 2 * stats.t.ppf(0.975, 5) * np.std(2 * np.arange(6), ddof=1) * np.sqrt(7 / 6)
    for named, most in ((cohorts, 5), (None, np.hypot(5, of_a_new_level))):
        interval = model.predict_interval(X, cohorts=named)
        assert y.between(interval["lower"], interval["upper"]).mean() > 0.92
        assert widths(interval).mean() < most


@pytest.mark.slow
def test_an_offset_moves_the_interval_and_does_not_widen_it():
    X, y = mv.datasets.simulate("linear", 80, {"rna": 20})
    offset = pd.Series(np.linspace(-50, 50, 80), y.index)
    for inner in (mv.LinearRidge(), mv.Adaptive(mv.LinearRidge())):
        plain = mv.Signature(inner, 3).fit(X, y).predict_interval(X)
        moved = mv.Signature(inner, 3).fit(X, y + offset, offset=offset)
        assert_allclose(
            moved.predict_interval(X, offset=offset).sub(offset, axis=0), plain, atol=0.02
        )


@pytest.mark.slow
def test_a_signatures_interval_needs_only_its_features():
    X, y = mv.datasets.simulate("logistic", 120, {"rna": 60}, informative=3, signal={"rna": 3})
    model = mv.Signature(mv.Adaptive(mv.LogisticRidge()), 2).fit(X, y)
    few = X["rna"][model.selected_.get_level_values("feature")]
    interval = model.predict_interval(few)
    pd.testing.assert_frame_equal(interval, model.predict_interval(X))
    assert_allclose(interval["mean"], model.predict_proba(few)[1])


@pytest.mark.parametrize("model", ["continuation", "cumulative"])
def test_ordered_classes_each_get_an_interval_around_their_probability(model):
    data = mv.datasets.simulate("ordinal", 200, {"rna": 10})
    fitted = mv.OrdinalRidge(model=model).fit(*data)
    interval = fitted.predict_interval(data.views)
    assert_allclose(interval["mean"], fitted.predict_proba(data.views))
    assert ((interval["lower"] < interval["mean"]) & (interval["mean"] <= interval["upper"])).all(
        axis=None
    )
    assert 0.1 < widths(interval).mean(axis=None) < 0.4


def test_a_model_without_intervals_says_why():
    X, y = mv.datasets.simulate("linear", 60, {"rna": 20})
    with pytest.raises(mv.InputError, match="mv.Adaptive has them"):
        mv.NormalGamma(mv.LinearRidge(), 1, 1.0).fit(X, y).predict_interval(X)
    with pytest.raises(mv.InputError, match="recalibrated model has no intervals"):
        mv.recalibrate(mv.Adaptive(mv.LinearRidge()).fit(X, y), X, y).predict_interval(X)


@pytest.mark.parametrize("wrap", [lambda model: model, mv.Signature, mv.Ensemble])
def test_data_that_changed_after_the_fit_give_no_interval_but_still_save(wrap, tmp_path):
    X, y = mv.datasets.simulate("linear", 60, {"clinical": 2, "rna": 20})
    model = wrap(mv.Adaptive(mv.LinearRidge(unpenalized=["clinical"]))).fit(X, y)
    X["clinical"].iloc[0, 0] += 1
    with pytest.raises(mv.InputError, match="changed in place"):
        model.predict_interval(X)
    with pytest.warns(mv.MultiviewWarning, match="saved without"):
        model.save(tmp_path / "model.mv")
    assert_allclose(mv.load(tmp_path / "model.mv").predict(X), model.predict(X))


@pytest.mark.filterwarnings("ignore:.*separates the outcome")
def test_a_cohort_of_controls_leaves_the_other_cohorts_intervals_alone():
    X, y = mv.datasets.simulate("logistic", 400, {"rna": 5})
    X, cohorts = X["rna"], pd.Series(np.arange(400) % 4, y.index)
    without = mv.LogisticRidge().fit(X[cohorts > 0], y[cohorts > 0], cohorts=cohorts)
    beside = mv.LogisticRidge().fit(X, y * (cohorts > 0), cohorts=cohorts)
    for named in (1, None):
        each = [
            widths(model.predict_interval(X, cohorts=named)).mean() for model in (beside, without)
        ]
        assert each[0] == pytest.approx(each[1], rel=0.1)


def test_a_block_that_few_training_samples_have_is_known_no_better_for_the_others():
    X, y = mv.datasets.simulate("linear", 200, {"clinical": 1, "rna": 20}, signal={"rna": 1})
    few = X | {"rna": X["rna"][:40]}
    filled, dropped = (
        mv.Adaptive(mv.LinearRidge(unpenalized=["clinical"], missing="mean")).fit(*training)
        for training in ((few, y), (mv.Views(X)[:40], y[:40]))
    )
    each = [widths(model.linear_predictor_interval(X)).mean() for model in (filled, dropped)]
    assert each[0] > 0.8 * each[1]


def test_complete_and_incomplete_patients_each_get_their_own_coverage():
    data = mv.datasets.simulate("linear", 3400, {"a": 2, "b": 3}, signal={"a": 1, "b": 6})
    has_b = np.arange(3400) % 2 == 0
    X, y = mv.Views(data.views | {"b": data.views["b"][has_b]}), data.y
    model = mv.Adaptive(mv.LinearRidge(missing="mean")).fit(X[:400], y[:400])
    interval = model.predict_interval(X[400:])
    covered = y[400:].between(interval["lower"], interval["upper"])
    assert_allclose(covered.groupby(has_b[400:]).mean(), 0.95, atol=0.03)


def test_overdispersed_counts_widen_the_interval():
    data = mv.datasets.simulate("poisson", 600, {"rna": 20})
    X, truth = data.views["rna"], data.linear_predictor + 3
    y = pd.Series(np.random.default_rng(0).negative_binomial(5, 5 / (5 + np.exp(truth))), X.index)
    interval = (
        mv.Adaptive(mv.PoissonRidge()).fit(X[:200], y[:200]).linear_predictor_interval(X[200:])
    )
    assert truth[200:].between(interval["lower"], interval["upper"]).mean() > 0.85


def test_a_signature_allows_in_full_for_a_feature_that_the_patient_lacks():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(2150, 60))
    y = 2 * X[:, 0] + 0.2 * rng.normal(size=2150)
    model = mv.Signature(mv.LinearRidge(missing="mean"), size=1).fit(X[:150], y[:150])
    X[150:, 0] = np.nan
    interval = model.predict_interval(X[150:])
    assert ((interval["lower"] < y[150:]) & (y[150:] < interval["upper"])).mean() > 0.92


def rare_level_without_events(carriers):
    """Everyone's risk is 0.2, and the first few, who carry a null marker, have no event."""
    rng = np.random.default_rng(0)
    X = mv.datasets.simulate("linear", 150, {"clinical": 1, "rna": 10}).views
    clinical = X["clinical"].assign(rare=1.0 * (np.arange(150) < carriers))
    event = pd.Series((rng.random(150) < 0.2) & (clinical["rare"] == 0), clinical.index) * 1
    return mv.Views({"clinical": clinical, "rna": X["rna"]}), event


@pytest.mark.filterwarnings("ignore:The unpenalized")
@pytest.mark.parametrize("ridge", [mv.LogisticRidge, mv.PoissonRidge, mv.CoxRidge])
def test_a_rare_level_without_events_is_no_discovery(ridge):
    X, y = rare_level_without_events(3)
    if ridge is mv.CoxRidge:
        y = mv.survival(y * 0 + np.random.default_rng(1).exponential(size=150), y)
    rare = ridge(unpenalized=["clinical"]).fit(X, y).coef_table().iloc[-1]
    assert rare["p"] > 0.3  # Fisher's is 1
    assert rare["coef"] == pytest.approx(rare["model_coef"], abs=0.5)


@pytest.mark.filterwarnings("ignore:The unpenalized")
@pytest.mark.parametrize("wrap", [lambda ridge: ridge, mv.Adaptive, mv.Ensemble])
def test_the_risk_of_a_rare_level_without_events_is_not_certain(wrap):
    X, y = rare_level_without_events(3)
    interval = wrap(mv.LogisticRidge(unpenalized=["clinical"])).fit(X, y).predict_interval(X[:3])
    assert (interval["upper"] > 1 - 0.025 ** (1 / 3)).all()  # Clopper and Pearson's


@pytest.mark.parametrize("wrap", [lambda ridge: ridge, mv.Adaptive])
def test_survival_is_not_certain_before_a_stratums_first_event(wrap):
    X = mv.Views(mv.datasets.simulate("linear", 90, {"rna": 5}).views)
    strata, time = np.arange(90) % 3, np.linspace(1, 10, 90)
    time, event = np.where(strata == 1, time + 4, time), strata != 2
    model = wrap(mv.CoxRidge()).fit(X, mv.survival(time, event), strata=strata)
    interval = model.predict_survival_interval(X[:3], [0, 3, 6], strata=strata[:3]).unstack()
    assert (interval["lower"][0] == 1).all()
    assert (interval["survival"][3].iloc[1:] == 1).all()
    # With no event among 30, the exact bound is 0.88.
    assert 0.5 < interval["lower"][3].iloc[1] < 0.025 ** (1 / 30)
    assert interval["lower"][3].iloc[2] == 0


def opposing_covariates(correlation):
    rng = np.random.default_rng(0)
    X = mv.datasets.simulate("linear", 900, {"clinical": 2, "rna": 60}, correlation=0).views
    a, b = X["clinical"].to_numpy().T
    b = correlation * a + (1 - correlation**2) ** 0.5 * b
    clinical = pd.DataFrame({"a": a, "b": b}, X["rna"].index)
    y = (clinical["a"] - clinical["b"]) / (1 - correlation) ** 0.5 + rng.normal(0, 0.3, 900)
    return mv.Views({"clinical": clinical, "rna": X["rna"]}), y


@pytest.mark.parametrize("lacking", [["a"], ["a", "b"]])
@pytest.mark.parametrize("rule", ["mean", "impute"])
@pytest.mark.parametrize("wrap", [lambda ridge: ridge, mv.Adaptive, mv.Ensemble, mv.Signature])
@pytest.mark.slow
@pytest.mark.simulation
def test_intervals_hold_when_correlated_covariates_are_missing(wrap, rule, lacking, tmp_path):
    X, y = opposing_covariates(0.9)
    model = wrap(mv.LinearRidge(unpenalized=["clinical"], missing=rule))
    with warnings.catch_warnings(action="ignore", category=mv.MultiviewWarning):
        model.fit(X[:300], y[:300]).save(tmp_path / "model.mv", training_data=True)
        new = {"clinical": X["clinical"][300:].assign(**dict.fromkeys(lacking, np.nan))}
        interval = mv.load(tmp_path / "model.mv").predict_interval(new | {"rna": X["rna"][300:]})
    assert 0.91 < y[300:].between(interval["lower"], interval["upper"]).mean() < 0.995


def test_intervals_hold_when_the_variable_of_a_polynomial_is_missing():
    X, _ = opposing_covariates(0.0)
    clinical = 60 + 10 * X["clinical"]
    y = 1.5 * X["clinical"]["a"] ** 2 + np.random.default_rng(1).normal(0, 0.5, 900)
    options = {"unpenalized": ["clinical"], "formulas": {"clinical": "a + I(a**2) + b"}}
    model = mv.LinearRidge(missing="impute", **options)
    model.fit({"clinical": clinical[:300], "rna": X["rna"][:300]}, y[:300])
    new = {"clinical": clinical[300:].assign(a=np.nan), "rna": X["rna"][300:]}
    interval = model.predict_interval(new)
    assert y[300:].between(interval["lower"], interval["upper"]).mean() > 0.92


def test_a_new_cohorts_interval_is_the_prediction_interval_of_the_cohorts_levels():
    rng, levels, cohorts = np.random.default_rng(0), np.array([-1, 0.5, 2]), np.arange(600) % 3
    X = rng.normal(size=(600, 2))
    y = levels[cohorts] + 0.1 * rng.normal(size=600)
    model = mv.Adaptive(mv.LinearRidge(1.0)).fit(X, y, cohorts=cohorts)
    with warnings.catch_warnings(action="ignore", category=mv.MultiviewWarning):  # of no cohort
        width = widths(model.linear_predictor_interval(X[:1])).item()
    expected = 2 * stats.t.ppf(0.975, 2) * levels.std(ddof=1) * np.sqrt(1 + 1 / 3)
    assert width == pytest.approx(expected, rel=0.05)


@pytest.mark.filterwarnings("ignore::multiview.MultiviewWarning")
def test_a_cohort_without_events_does_not_hide_how_the_others_differ():
    rng, cohorts = np.random.default_rng(0), np.repeat([*"ABC"], [180, 40, 20])
    X, time = rng.normal(size=(240, 2)), rng.exponential(np.where(cohorts == "B", 12.0, 1.0))
    end = np.where(cohorts == "C", 0.001, 1.5)
    y = mv.survival(np.minimum(time, end), time < end)
    model = mv.Adaptive(mv.CoxRidge(1.0)).fit(X, y, cohorts=cohorts)
    interval = model.predict_survival_interval(np.zeros((1, 2)), [1.0]).iloc[0]
    assert interval["lower"] < np.exp(-1) < np.exp(-1 / 12) < interval["upper"]


@pytest.mark.parametrize("formulas", [None, {"x": "site + x"}], ids=["plain", "formula"])
@pytest.mark.parametrize("rare", ["a", "z"], ids=["reference", "other"])
def test_a_rare_level_is_uncertain_in_a_penalized_block_too(rare, formulas):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"site": [rare] * 2 + ["m", "n"] * 99, "x": rng.normal(size=200)})
    model = mv.Adaptive(mv.LinearRidge(formulas=formulas)).fit(X, X["x"] + rng.normal(size=200))
    with warnings.catch_warnings(action="ignore", category=mv.MultiviewWarning):  # it is unusual
        width = widths(model.linear_predictor_interval(X[:4].assign(x=0.0)))
    assert 2.5 < width.iloc[0] < 5  # the mean of two alone has 2.8
    assert width.iloc[-1] < 1


def test_an_early_time_is_pointed_out_in_a_stratum_that_enters_late():
    rng, strata = np.random.default_rng(0), np.arange(200) % 2
    X, entry = rng.normal(size=(200, 2)), 0.5 * strata
    y = pd.DataFrame({"entry": entry, "time": entry + rng.exponential(size=200), "event": 1})
    model = mv.CoxRidge(1.0).fit(X, y, strata=strata)
    with pytest.warns(mv.MultiviewWarning, match="No training event of a stratum came before"):
        model.predict_survival(X[:1], [0.4], strata=[1])


def test_a_narrow_block_of_large_effects_has_the_intervals_of_least_squares():
    rng, new = np.random.default_rng(0), np.array([[0.0, 0.0], [1.0, 1.0]])
    X = rng.normal(size=(200, 2))
    y = X.sum(axis=1) + rng.normal(size=200)
    ours = widths(mv.Adaptive(mv.LinearRidge()).fit(X, y).linear_predictor_interval(new))
    theirs = sm.OLS(y, sm.add_constant(X)).fit().get_prediction(np.insert(new, 0, 1, axis=1))
    assert_allclose(ours, np.ptp(theirs.conf_int(), axis=1), rtol=0.15)


@pytest.mark.filterwarnings("ignore::multiview.MultiviewWarning")  # the level is unusual
@pytest.mark.parametrize("coding", ["contr.sum", "contr.poly", "contr.helmert"])
def test_a_rare_level_is_as_uncertain_under_any_contrasts(coding):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"site": ["z"] * 2 + ["m", "n"] * 99, "x": rng.normal(size=200)})
    ridge = mv.LinearRidge(formulas={"clinical": f"x + C(site, {coding})"})
    model = mv.Adaptive(ridge).fit({"clinical": X}, X["x"] + rng.normal(size=200))
    width = widths(model.linear_predictor_interval({"clinical": X[:4].assign(x=0.0)}))
    assert 2.5 < width.iloc[0] < 5  # the mean of two alone has 2.8
    assert width.iloc[-1] < 1


@pytest.mark.slow
@pytest.mark.simulation
def test_a_subgroup_whose_effect_is_shrunk_away_is_still_covered():
    covered = []
    for seed, carriers in enumerate([9, 10, 20] * 12):
        rng, effect = np.random.default_rng(seed), 3 / carriers**0.5
        X = np.column_stack([np.arange(200) < carriers, rng.normal(size=(200, 8))])
        model = mv.Adaptive(mv.LinearRidge()).fit(X, effect * X[:, 0] + rng.normal(size=200))
        interval = model.linear_predictor_interval(np.eye(9)[:1]).iloc[0]
        covered.append(interval["lower"] < effect < interval["upper"])
    assert np.mean(covered) >= 0.8


@pytest.mark.parametrize("wrap", [lambda ridge: ridge, mv.Adaptive])
def test_a_patient_who_lacks_the_only_block_that_tells_is_covered(wrap):
    rng = np.random.default_rng(0)
    shared, private = rng.normal(size=(500, 6)), rng.normal(size=(500, 1))
    a, b = (
        factors @ rng.normal(size=(factors.shape[1], 150)) + rng.normal(size=(500, 150))
        for factors in (shared, np.hstack([shared, private]))
    )
    y = private[:, 0] + rng.normal(0, 0.3, 500)
    model = wrap(mv.LinearRidge(missing="impute")).fit({"a": a[:200], "b": b[:200]}, y[:200])
    interval = model.predict_interval({"a": a[200:], "b": b[200:] * np.nan})
    assert ((interval["lower"] < y[200:]) & (y[200:] < interval["upper"])).mean() > 0.9


def test_a_ridge_allows_for_the_level_of_a_new_cohort():
    rng, cohorts = np.random.default_rng(0), np.arange(200) % 4
    X, levels = rng.normal(size=(200, 2)), np.array([-3.0, 0, 1, 2])
    y = X[:, 0] + levels[cohorts] + rng.normal(0, 0.1, 200)
    model = mv.LinearRidge().fit(X, y, cohorts=cohorts)
    known, new = widths(model.predict_interval(np.zeros((2, 2)), cohorts=[0, 9]))
    assert known < 0.5
    students = 2 * stats.t.ppf(0.975, 3) * levels.std(ddof=1) * (1 + 1 / 4) ** 0.5
    assert new == pytest.approx(students, rel=0.03)


def test_a_cox_ridge_allows_for_the_baseline_of_a_new_cohort():
    rng, cohorts = np.random.default_rng(0), np.arange(800) % 4
    X, hazards = rng.normal(size=(800, 2)), np.array([0.5, 0.8, 1.2, 2.0])
    y = mv.survival(rng.exponential(1 / hazards[cohorts]), np.ones(800))
    model = mv.CoxRidge().fit(X, y, cohorts=cohorts)
    new = model.predict_survival_interval(np.zeros((1, 2)), [0.5]).iloc[0]
    assert new["lower"] < np.exp(-0.5 * hazards.max()) < np.exp(-0.5 * hazards.min()) < new["upper"]
    assert widths(model.predict_survival_interval(np.zeros((1, 2)), [0.5], cohorts=[1])).max() < 0.2


def test_with_few_events_an_early_survival_interval_does_not_lean_to_the_good_side():
    rng = np.random.default_rng(0)
    clinical, rna = rng.normal(size=(600, 2)), rng.normal(size=(600, 60))
    rate = np.exp(0.7 * clinical[:, 0] + 0.9 * rna[:, 0] + rna @ rng.normal(0, 0.05, 60)) / 40
    time, end = rng.exponential(1 / rate)[:200], rng.exponential(3, 600)[:200]
    X = mv.Views({"clinical": clinical, "rna": rna})
    model = mv.Adaptive(mv.CoxRidge(unpenalized=["clinical"]))
    model.fit(X[:200], mv.survival(np.minimum(time, end), time < end))
    interval = model.predict_survival_interval(X[200:], [0.5])
    assert (interval["lower"] < interval["survival"]).all()
    # By Jensen's inequality, the mean hazard of a log-normal is at least the predicted one.
    predicted, most, least = np.log(-np.log(interval.to_numpy().T))
    variance = ((most - least) / 2 / stats.norm.ppf(0.975)) ** 2
    assert ((most + least) / 2 + variance / 2 >= predicted).all()


@pytest.mark.filterwarnings("ignore::multiview.MultiviewWarning")
def test_a_model_that_knows_next_to_nothing_does_not_rule_out_a_higher_risk():
    rng = np.random.default_rng(9)
    X = (rng.normal(size=(150, 70)) + rng.normal(size=(150, 1))) / 2**0.5
    time = rng.exponential(np.exp(-X @ rng.normal(0, 0.1, 70)))[:100]
    end = np.sort(time)[4] * 1.01
    cox = mv.Adaptive(mv.CoxRidge()).fit(X[:100], mv.survival(time.clip(max=end), time < end))
    survival = cox.predict_survival_interval(X[100:], [end])
    assert (1 - survival["lower"] > 2 * (1 - survival["survival"])).all()
    logistic = mv.Adaptive(mv.LogisticRidge()).fit(X[:100], time < end)
    odds = logistic.predict_interval(X[100:]).map(special.logit)
    for interval in (odds, *(one.linear_predictor_interval(X[100:]) for one in (cox, logistic))):
        assert (interval["upper"] > interval["mean"] + np.log(2)).all()


def test_a_ridge_for_overdispersed_counts_has_the_intervals_of_a_quasi_poisson_model():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(2000, 2)))
    y = 5 * rng.poisson(np.exp(1 + X @ [0.3, 0.2]))
    fit = sm.GLM(y, sm.add_constant(X), sm.families.Poisson()).fit(scale="X2")
    expected = np.ptp(fit.get_prediction(which="linear").conf_int(), axis=1)
    model = mv.PoissonRidge(unpenalized=["clinical"]).fit({"clinical": X}, y)
    assert_allclose(widths(model.linear_predictor_interval({"clinical": X})), expected, rtol=0.03)


@pytest.mark.parametrize("response", ["linear", "logistic", "poisson", "cox"])
def test_the_unit_of_sampling_weights_does_not_change_a_ridges_intervals(response):
    X, y = mv.datasets.simulate(response, 200, {"clinical": 2})
    weights = np.random.default_rng(0).uniform(0.5, 1.5, 200)
    ridge = patient_intervals.RIDGES[response](unpenalized=["clinical"])
    small = widths(ridge.fit(X, y, sample_weight=weights).linear_predictor_interval(X))
    with pytest.warns(mv.MultiviewWarning, match="Divide them by their mean"):
        large = widths(ridge.fit(X, y, sample_weight=100 * weights).linear_predictor_interval(X))
    assert_allclose(small, large, rtol=0.02)  # a noise variance's degrees of freedom differ


def test_a_level_that_is_censored_before_any_event_leaves_the_others_intervals_alone():
    X, y = mv.datasets.simulate("cox", 100, {"rna": 5})
    y.iloc[0] = y["time"].min() / 2, 0
    with_level = {"rna": X["rna"].assign(carrier=1.0 * (np.arange(100) == 0))}
    with_it, without = (
        widths(mv.Adaptive(mv.CoxRidge()).fit(blocks, y).linear_predictor_interval(blocks))
        for blocks in (with_level, X)
    )
    assert_allclose(with_it[1:], without[1:], rtol=0.15)
    assert 10 < with_it.iloc[0] < 30


@pytest.mark.slow
@pytest.mark.parametrize(("response", "design"), [("poisson", "missing"), ("ordinal", "strong")])
@pytest.mark.simulation
def test_a_signal_that_the_fit_misses_is_allowed_for(response, design):
    coverage = []
    for seed in range(200, 208):
        X, data, n = patient_intervals.simulate(response, design, seed)
        ridge = patient_intervals.RIDGES[response](unpenalized=["clinical"], missing="mean")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", mv.MultiviewWarning)
            interval = mv.Adaptive(ridge).fit(X[:n], data.y[:n]).linear_predictor_interval(X[n:])
        truth = data.linear_predictor[n:] + (response == "poisson") * 0.5
        coverage.append(truth.between(interval["lower"], interval["upper"]).mean())
    assert np.mean(coverage) > 0.9
