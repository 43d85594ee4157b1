"""Measures at a horizon, where follow-up or the predictor is awkward."""

import numpy as np
import pandas as pd
import pytest
from cases import CASES
from cohorts import cohort, episodes, with_causes, with_entry
from sklearn import metrics

import multiview as mv

SURVIVAL = ["time", "event"]
(X, Y), (NEW, TRUTH) = cohort(), cohort(150, seed=1)
Y, TRUTH = Y[SURVIVAL], TRUTH[SURVIVAL]
RIDGE = mv.CoxRidge(40.0, unpenalized="clinical")
MODELS = {
    "cox": (RIDGE, lambda y: y),
    "causes": (mv.CompetingRisks(RIDGE), with_causes),
    "fine_gray": (mv.CompetingRisks(RIDGE, model="fine_gray"), with_causes),
}


def ended(y, end):
    return y.assign(time=y["time"].clip(upper=end), event=y["event"] * (y["time"] <= end))


def estimates(model, X, y, **options):
    return mv.validate(model, X, y, **options).summary()["estimate"]


def test_follow_up_of_a_fixed_length_gives_the_measures_of_a_binary_outcome():
    X, y = mv.datasets.simulate("cox", 300, {"x": 4}, design="fixed_follow_up")
    model = mv.CoxRidge(5.0).fit(X, y)
    ours = estimates(model, X, y, threshold=0.6)
    risk = 1 - model.predict_survival(X, y["time"].max()).iloc[:, 0]
    assert ours["brier"] == pytest.approx(metrics.brier_score_loss(y["event"], risk))
    assert ours["auc"] == pytest.approx(metrics.roc_auc_score(y["event"], risk))
    assert ours["ppv"] == pytest.approx(metrics.precision_score(y["event"], risk >= 0.6))


@pytest.mark.parametrize(("estimator", "coded"), MODELS.values(), ids=MODELS)
@pytest.mark.slow
def test_what_happens_after_the_horizon_changes_no_measure_at_it(estimator, coded):
    model, y = estimator.fit(X, coded(Y)), coded(TRUTH)
    whole, cut = (estimates(model, NEW, v, horizon=0.5, threshold=0.3) for v in (y, ended(y, 0.5)))
    at_horizon = whole.index.drop(["c_index", "calibration_slope"])
    pd.testing.assert_series_equal(cut[at_horizon], whole[at_horizon])


@pytest.mark.parametrize(("estimator", "coded"), MODELS.values(), ids=MODELS)
@pytest.mark.slow
def test_splitting_follow_up_into_rows_changes_nothing(estimator, coded):
    model, y = estimator.fit(X, coded(Y)), coded(TRUTH)
    rows = pd.concat([ended(y, 0.22).assign(entry=0.0), y[y["time"] > 0.22].assign(entry=0.22)])
    whole, split = (mv.validate(model, NEW, v) for v in (y, rows))
    assert split.horizon == whole.horizon
    assert "150 samples" in repr(split)
    pd.testing.assert_frame_equal(split.observed_expected(), whole.observed_expected())
    columns = ["estimate", "se"]
    measures = whole.summary().index.drop([] if estimator is RIDGE else "calibration_slope")
    np.testing.assert_allclose(*(r.summary().loc[measures, columns] for r in (split, whole)), 1e-6)


@pytest.mark.parametrize(("estimator", "coded"), MODELS.values(), ids=MODELS)
@pytest.mark.slow
def test_there_is_one_ratio_of_observed_to_expected(estimator, coded):
    result = mv.validate(estimator.fit(X, coded(Y)), NEW, coded(TRUTH), horizon=0.6)
    totals, summary = result.observed_expected().sum(), result.summary()["estimate"]
    assert summary["observed_expected"] == pytest.approx(totals["observed"] / totals["expected"])
    assert summary["calibration_intercept"] == pytest.approx(np.log(summary["observed_expected"]))


@pytest.mark.parametrize(("estimator", "coded"), MODELS.values(), ids=MODELS)
@pytest.mark.slow
def test_a_time_outside_the_follow_up_is_named(estimator, coded, tmp_path):
    estimator.fit(X, ended(coded(Y), 0.5)).save(tmp_path / "model")
    model = mv.load(tmp_path / "model")
    predict = getattr(model, "predict_incidence", None) or model.predict_survival
    with pytest.warns(mv.MultiviewWarning, match="Time 2.0 lies beyond the last follow-up.*0.5"):
        predict(NEW, [0.3, 2])
    with pytest.warns(mv.MultiviewWarning, match="No training event came before time 0.05"):
        predict(NEW, 0.01)
    assert predict(NEW, np.linspace(0, 0.5, 50)).shape == (150, 50)
    with pytest.warns(mv.MultiviewWarning, match="beyond the last follow-up"):
        mv.validate(model, NEW, coded(TRUTH), horizon=1)
    assert mv.validate(model, NEW, coded(TRUTH)).horizon == 0.5
    with pytest.warns(mv.MultiviewWarning, match="no event by the horizon.*first is at 0.45"):
        mv.validate(model, NEW, coded(TRUTH).assign(time=TRUTH["time"] + 0.4), horizon=0.3)


def test_a_stratum_with_a_short_follow_up_is_named():
    site = pd.Series(np.arange(200) % 2, Y.index)
    model = RIDGE.fit(X, Y.where(site == 0, ended(Y, 0.3)), strata=site)
    with pytest.warns(mv.MultiviewWarning, match="of a stratum, at 0.3"):
        model.predict_survival(X, 1, strata=site)
    assert model.predict_survival(X, 1, strata=0 * site).shape == (200, 1)


@pytest.mark.parametrize(
    "word", ["Censor", "alive", "no event", "0:LIVING", "event-free", "withdrew"]
)
def test_a_word_for_censoring_is_no_cause(word):
    y, model = with_causes(Y), mv.CompetingRisks(RIDGE, "relapse")
    worded = y.assign(event=y["event"].map({0: word, 1: "relapse", 2: "death"}))
    expected = mv.CompetingRisks(RIDGE).fit(X, y).predict_incidence(X, 1)
    pd.testing.assert_frame_equal(model.fit(X, worded).predict_incidence(X, 1), expected)
    with pytest.warns(mv.MultiviewWarning, match="No sample is censored.*'well'"):
        model.fit(X, worded.replace({"event": {word: "well"}}))


@pytest.mark.parametrize("kind", ["cause_specific", "fine_gray"])
def test_a_cause_that_the_new_cohort_lacks_is_named(kind):
    model, y = mv.CompetingRisks(RIDGE, model=kind).fit(X, with_causes(Y)), with_causes(TRUTH)
    with pytest.warns(mv.MultiviewWarning) as caught:
        mv.validate(model, NEW, y.replace({"event": {1: 3}}))
    assert any("code the causes alike" in str(one.message) for one in caught)


@pytest.mark.parametrize("name", ["logistic", "probit", "efron", "cumulative"])
@pytest.mark.slow
def test_a_shift_of_the_whole_cohort_is_named_and_changes_no_ranking(name):
    blocks, y = CASES[name].data(n=100)
    model = CASES[name].model(30.0, unpenalized="z").fit(blocks, y)
    moved = blocks | {"z": blocks["z"] + [60 / model.coef_["z"].iloc[0], 0]}
    with pytest.warns(mv.MultiviewWarning, match="100 samples lies far outside.*block 'z'"):
        after = estimates(model, moved, y)
    ranks = ["spearman"] if name == "cumulative" else ["auc"]
    ranks += ["calibration_slope"] * (name in ("logistic", "efron"))
    pd.testing.assert_series_equal(after[ranks], estimates(model, blocks, y)[ranks], rtol=1e-4)


@pytest.mark.parametrize("name", ["linear", "logistic", "multinomial", "poisson", "efron"])
def test_a_constant_prediction_has_no_slope_and_no_block_a_share(name):
    blocks, y = CASES[name].data(n=60)
    assert np.isnan(
        estimates(CASES[name].model(1e11).fit(blocks, y), blocks, y)["calibration_slope"]
    )
    X, y = mv.datasets.simulate(n=60, features={"b": 30}, correlation=0, design="noise")
    assert mv.LinearRidge(tuning="cv").fit(X, y).summary().loc[
        "b", ["status", "share"]
    ].tolist() == ["switched off", 0]


@pytest.mark.parametrize("kind", ["cox", "cause_specific", "fine_gray"])
@pytest.mark.slow
def test_times_in_whole_years_do_not_move_observed_from_expected(kind):
    response = "cox" if kind == "cox" else "competing_risks"
    X, y = mv.datasets.simulate(response, 2000, {"x": 1}, signal={"x": 0.5})
    y["time"], model = np.ceil(2 * y["time"]), mv.CoxRidge(unpenalized="x")
    model = model if kind == "cox" else mv.CompetingRisks(model, model=kind)
    if kind == "cause_specific":
        with pytest.warns(mv.MultiviewWarning, match="times are coarse.*breslow"):
            model.fit(X, y)
        model.set_params(estimator__ties="breslow")
    ratio = estimates(model.fit(X, y), X, y, horizon=3)["observed_expected"]
    assert ratio == pytest.approx(1, abs=0.03)


def test_later_covariates_do_not_break_ties_at_the_horizon():
    treated, y = episodes(with_entry(Y).assign(entry=0.0))
    model = mv.CoxRidge(unpenalized="x").fit(treated, y)
    assert estimates(model, treated, y, horizon=0.6)["auc"] == pytest.approx(0.5)


def test_a_risk_set_that_empties_under_late_entry_leaves_no_brier_score():
    X, y = mv.datasets.simulate("cox", 80, {"rna": 3})
    model = mv.CoxRidge(5.0).fit(X, y)
    late = y.assign(entry=0.01, time=y["time"] + 0.01)
    late.loc[y.index[0], ["entry", "time", "event"]] = 0.0, 0.005, 1
    with pytest.warns(mv.MultiviewWarning, match="Everyone at risk at time 0.005"):
        result = mv.validate(model, X, late, horizon=0.8)
    with pytest.raises(mv.InputError, match="No sample's status"):
        result.plot.calibration()
    table = result.summary()["estimate"]
    assert table[["brier", "integrated_brier", "uno_c", "auc"]].isna().all()
    assert table["c_index"] > 0.5
