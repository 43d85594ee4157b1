"""What is particular to the Cox model."""

import warnings

import numpy as np
import pandas as pd
import pytest
from cases import CASES
from lifelines import CoxPHFitter, KaplanMeierFitter
from numpy.testing import assert_allclose
from statsmodels.duration.hazard_regression import PHReg

import multiview as mv
from multiview.cox.likelihood import PartialLikelihood, PooledLikelihood
from multiview.measures import censoring
from multiview.measures.times import SurvivalTimes
from multiview.tuning.scores import HeldOut


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_tied_times_agree_with_coxph(r, ties):
    X, y = {"z": r.covariates, **r.blocks}, mv.survival(r.tied_time, r.event)
    model = mv.CoxRidge(r.penalties, ties=ties, unpenalized="z", standardize=False).fit(X, y)
    ours, theirs = model.linear_predictor(X), np.array(r.survival[f"{ties}_eta"])
    assert_allclose(ours - ours.mean(), theirs - theirs.mean(), atol=1e-6)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_strata_and_offset_agree_with_statsmodels(ties):
    X, y = CASES["efron"].data(n=90)
    strata, offset = np.arange(90) % 3, np.linspace(-1, 1, 90)
    model = mv.CoxRidge(unpenalized="x", ties=ties).fit(X["z"], y, strata=strata, offset=offset)
    theirs = PHReg(y["time"], X["z"], y["event"], strata=strata, offset=offset, ties=ties).fit()
    assert_allclose(model.coef_, theirs.params, atol=1e-7)


def test_stratified_survival_curves_agree_with_lifelines():
    X, y = mv.datasets.simulate("cox", 80, {"z": 3})
    strata = pd.Series(np.where(np.arange(80) % 2, "old", "new"), y.index, name="site")
    model = mv.CoxRidge(unpenalized="z").fit(X, y, strata=strata)
    frame = X["z"].join(strata)
    theirs = CoxPHFitter().fit(
        frame.join(y),
        "time",
        "event",
        strata="site",
        fit_options={"precision": 1e-12, "r_precision": 1e-14},
    )
    times = np.sort(y["time"])[[5, 30, 60]]
    expected = theirs.predict_survival_function(frame, times).T.loc[y.index]
    assert_allclose(model.predict_survival(X, times, strata=strata), expected, atol=1e-5)
    assert model.baseline_hazard_.index.names == ["stratum", "time"]
    with pytest.raises(mv.InputError, match="with strata="):
        model.predict_survival(X, times)


def test_the_baseline_holds_at_a_predictor_of_zero():
    X, y = CASES["efron"].data()
    model = mv.CoxRidge({"z": 1, "a": 30, "b": 90}, standardize=False).fit(X, y)
    hazard = model.baseline_hazard_["cumulative_hazard"]
    expected = np.exp(-np.outer(np.exp(model.predict(X)), hazard))
    assert_allclose(model.predict_survival(X), expected)
    with pytest.warns(mv.MultiviewWarning, match="beyond the last follow-up"):
        assert model.predict_survival(X, 1e9).to_numpy() == pytest.approx(expected[:, -1:])


def test_the_order_of_tied_rows_does_not_matter():
    X, y = CASES["efron"].data()
    wide, order = pd.concat(X, axis=1).to_numpy(), np.random.default_rng(0).permutation(45)
    first = mv.CoxRidge({"x": 30}).fit(wide, y)
    assert_allclose(mv.CoxRidge({"x": 30}).fit(wide[order], y.iloc[order]).coef_, first.coef_)


def test_brier_score_and_uno_weights_follow_their_definitions():
    _, y = mv.datasets.simulate("cox", 60, {"z": 1})
    time, event = y["time"].to_numpy(), y["event"].to_numpy() > 0
    times = SurvivalTimes(time, event, np.zeros(60, int))
    curve = censoring.censoring_curve(times, np.ones(60))
    uncensored = KaplanMeierFitter().fit(time, ~event).predict
    at, alive = float(np.median(time)), np.linspace(0.1, 0.9, 60)
    expected = [
        (1 - s) ** 2 / uncensored(at) if t > at else (s**2 / uncensored(t) if d else 0)
        for t, d, s in zip(time, event, alive, strict=True)
    ]
    scores = censoring.brier_scores(times, alive[:, None], np.array([at]), curve)
    assert_allclose(scores[:, 0], expected)
    counted = event & (time <= at)
    weights = censoring.uno_weights(times, curve, at)
    assert_allclose(weights[counted], uncensored(time[counted]) ** -2.0)
    assert not weights[~counted].any()


def test_strata_that_are_held_out_whole_have_a_c_index_and_no_brier_score():
    X, y = mv.datasets.simulate("cox", 60, {"a": 5}, signal={"a": 2.0})
    sets = pd.Series(np.arange(60) // 6, y.index)
    with pytest.warns(mv.MultiviewWarning, match="no baseline hazard"):
        result = mv.cross_validate(mv.CoxRidge(1.0), X, y, strata=sets, groups=sets)
    assert result.summary().loc["c_index", "mean"] > 0.7
    assert result.scores["integrated_brier"].isna().all()
    with pytest.raises(mv.InputError, match="baseline hazard"):
        result.plot.calibration()


def test_held_out_predictors_far_apart_leave_the_score_finite():
    y = SurvivalTimes(np.arange(4.0), np.ones(4, dtype=bool), np.zeros(4, dtype=int))
    held = HeldOut(np.zeros((1, 4)), np.ones((1, 4)), np.zeros(1, dtype=int))
    value, slope = PooledLikelihood(PartialLikelihood(y, False))(np.array([[0, 1, 0, -1e7]]), held)
    assert np.isfinite([value, *slope[0]]).all()


@pytest.mark.parametrize(("event", "warning"), [(0, "redundant"), (1, "separat")], ids=str)
def test_a_level_of_the_patient_who_leaves_first(tmp_path, event, warning):
    """Censored, the patient says nothing of that level. As an event, its estimate is infinite."""
    X, y = mv.datasets.simulate("cox", 200, {"clinical": 1, "rna": 30})
    y.iloc[0] = y["time"].min() / 2, bool(event) if y["event"].dtype == bool else event
    X["clinical"]["site"] = ["rare", *["a", "b"] * 99, "a"]
    with pytest.warns(mv.MultiviewWarning, match=warning):
        model = mv.CoxRidge(unpenalized=["clinical"]).fit(X, y)
    model.save(tmp_path / "model.mv")
    with warnings.catch_warnings(action="ignore", category=mv.MultiviewWarning):
        table = mv.load(tmp_path / "model.mv").coef_table()
    others = mv.CoxRidge(model.penalties_, unpenalized=["clinical"]).fit(mv.Views(X)[1:], y[1:])
    assert model.coef_["clinical"].iloc[0] == pytest.approx(others.coef_["clinical"].iloc[0], 0.02)
    assert np.isfinite(table.iloc[0].to_numpy(float)).all()
