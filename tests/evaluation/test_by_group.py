"""Performance by cohort and subgroup, at several horizons, and beside an existing score."""

import re
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.base import clone
from sklearn.metrics import roc_auc_score

import multiview as mv


def study(response, n=240):
    X, y = mv.datasets.simulate(response, n, {"clinical": 2, "rna": 30})
    return mv.Views(X), y, pd.Series(np.resize(["a", "b", "c"], n), y.index)


ESTIMATORS = {
    "linear": mv.LinearRidge(20.0),
    "logistic": mv.LogisticRidge(20.0),
    "ordinal": mv.OrdinalRidge(20.0),
    "cox": mv.CoxRidge(20.0),
    "competing_risks": mv.CompetingRisks(mv.CoxRidge(20.0)),
}


def horizon_of(y):
    return {"horizon": y["time"].quantile(0.5)} if y.ndim == 2 else {}


@pytest.mark.parametrize("response", ESTIMATORS)
@pytest.mark.slow
def test_each_cohort_is_held_out_and_judged_as_a_validation_would(response):
    X, y, site = study(response, 150)
    model, options = ESTIMATORS[response], horizon_of(y)
    result = mv.cross_validate(model, X, y, cohorts=site, **options)
    assert result.scores.index.unique("fold").tolist() == ["a", "b", "c"]
    by_group, held = result.by_group(), site == "b"
    assert by_group.columns.tolist() == ["estimate", "se", "lower", "upper", "samples"]
    fitted = clone(model).fit(X[~held], y[~held], cohorts=site[~held])
    alone = mv.validate(fitted, X[held], y[held], **options).summary()
    assert_allclose(by_group.xs("b", level="group")[alone.columns], alone)
    assert_allclose(result.scores.loc[(0, "b")], alone["estimate"])
    assert len(result.plot.forest().get_yticklabels()) == 5


@pytest.mark.slow
def test_given_folds_win_over_cohorts_and_repeats_are_averaged():
    X, y, site = study("logistic")
    result = mv.cross_validate(ESTIMATORS["logistic"], X, y, mv.Folds(4, 2), cohorts=site)
    rows = result.predictions.query("group == 'a'").groupby("repeat")
    expected = np.mean([roc_auc_score(one["observed"], one["p(1)"]) for _, one in rows])
    assert len(result.splits) == 8
    assert result.by_group().loc[("auc", "a"), ["estimate", "samples"]].tolist() == pytest.approx(
        [expected, 80]
    )


@pytest.mark.slow
def test_subgroups_match_by_label_keep_their_order_and_may_have_gaps():
    X, y, site = study("logistic")
    model = clone(ESTIMATORS["logistic"]).fit(X[:100], y[:100])
    by = site.astype(pd.CategoricalDtype(["c", "a"]))[::-1]
    with pytest.warns(mv.MultiviewWarning, match="by is missing for 47 samples"):
        result = mv.validate(model, X[100:], y[100:], by=by)
    assert result.by_group().loc["auc"].index.tolist() == ["c", "a"]
    assert_allclose(result.summary(), mv.validate(model, X[100:], y[100:]).summary())
    ordered = site.astype(pd.CategoricalDtype(["b", "c", "a"]))
    by_cohort = mv.validate(model, X[100:], y[100:], cohorts=ordered).by_group()
    assert by_cohort.loc["auc"].index.tolist() == ["b", "c", "a"]
    with pytest.raises(mv.InputError, match="pd.cut"):
        mv.validate(model, X[100:], y[100:], by=X["clinical"].iloc[:, 0])
    with pytest.raises(mv.InputError, match="Pass by="):
        mv.validate(model, X[100:], y[100:]).by_group()


@pytest.mark.slow
def test_a_cohort_that_was_not_followed_to_the_horizon_is_named_and_left_out():
    X, y, site = study("cox")
    end, horizon = y["time"].quantile([0.4, 0.6])
    cut = (site == "c") & (y["time"] > end)
    y = y.assign(time=y["time"].mask(cut, end), event=y["event"] * ~cut)
    model = clone(ESTIMATORS["cox"]).fit(X, y)
    with pytest.warns(mv.MultiviewWarning, match="cohort.s. 'c' ends before the horizon"):
        result = mv.validate(model, X, y, cohorts=site, horizon=horizon)
    others = mv.validate(model, X[site != "c"], y, cohorts=site, horizon=horizon)
    for name in ("auc", "brier", "integrated_brier"):
        assert np.isnan(result.by_group().loc[(name, "c"), "estimate"])
        assert result.summary()["estimate"][name] == pytest.approx(
            others.summary()["estimate"][name]
        )
    with pytest.warns(mv.MultiviewWarning, match="leaves out 'c' for integrated_brier, auc, brier"):
        assert result.meta_analysis()["groups"][["c_index", "auc"]].tolist() == [3, 2]


@pytest.mark.slow
def test_several_horizons_equal_one_call_for_each(tmp_path):
    X, y, site = study("cox", 90)
    times, model = y["time"].quantile([0.3, 0.6]).tolist(), clone(ESTIMATORS["cox"]).fit(X, y)
    for judge in (
        partial(mv.validate, model),
        partial(mv.cross_validate, model),
        partial(mv.compare, {"model": model, "marker": X["clinical"].iloc[:, 0]}),
    ):
        both = judge(X, y, horizon=times)
        for time in times:
            assert_allclose(both.summary().loc[time], judge(X, y, horizon=time).summary())
        assert "horizon" in both._repr_html_()
    both = mv.validate(model, X, y, horizon=times, by=site)
    with pytest.warns(mv.MultiviewWarning, match="too few events"):
        text = mv.report(model, both, path=tmp_path / "report.html").read_text()
    assert text.count(">Random-effects mean<") == 2


@pytest.mark.parametrize("response", ["logistic", "cox", "competing_risks"])
@pytest.mark.slow
def test_a_models_own_predictions_as_a_rival_do_as_well_as_the_model(response):
    X, y, _ = study(response)
    model, options = clone(ESTIMATORS[response]).fit(X[:120], y[:120]), horizon_of(y)
    new, truth = X[120:], y[120:]
    predictions = mv.validate(model, new, truth, **options).predictions
    risk = 1 - predictions["survival"] if options else predictions["p(1)"]
    rivals = {"model": model, "risk": risk[::-1], "points": 10 * risk.rank()}
    result = mv.validate(rivals, new, truth, threshold=0.3, **options)
    estimates = result.summary()["estimate"]
    shared = ["auc", "brier", "calibration_slope", "sensitivity"]
    assert_allclose(estimates["risk"][shared], estimates["model"][shared], atol=1e-6)
    if response == "cox":  # by Breslow's estimate, the factor by which the hazard is off
        hazard, time = -np.log1p(-risk), truth["time"]
        events = time[(truth["event"] > 0) & (time <= options["horizon"])]
        factor = sum(1 / hazard[time >= at].sum() for at in events)
        assert estimates["risk"]["observed_expected"] == pytest.approx(factor)
    assert "integrated_brier" not in estimates["risk"]
    assert set(estimates["points"].index) <= {"auc", "c_index", "uno_c"}
    assert_allclose(estimates["points"], estimates["model"][estimates["points"].index])
    assert "'risk' is existing predictions" in repr(result)
    assert len(result.plot.roc().get_legend().get_texts()) == 3
    assert len(result.plot.calibration().get_legend().get_texts()) == 2
    assert result.observed_expected(2).index.unique("model").tolist() == ["model", "risk"]


def test_a_rival_in_folds_and_what_it_cannot_be():
    X, y, _ = study("logistic")
    marker, model = X["clinical"].iloc[:, 0], ESTIMATORS["logistic"]
    with pytest.warns(mv.MultiviewWarning, match="230 samples, of 240"):
        result = mv.compare({"marker": marker[10:], "model": model}, X, y)
    expected = [roc_auc_score(y[test], marker[test]) for _, test in result["model"].splits]
    assert_allclose(result["marker"].scores["auc"], expected)
    assert "existing score" in repr(result)
    with pytest.raises(mv.InputError, match="must be probabilities"):
        mv.compare({"model": model, "marker": mv.Rival(marker, "prediction")}, X, y)
    X, y, _ = study("cox")
    with pytest.raises(mv.InputError, match="Pass horizon="):
        mv.compare({"model": ESTIMATORS["cox"], "risk": expit(marker)}, X, y)
    with pytest.raises(mv.InputError, match="columns are those horizons"):
        mv.compare({"model": ESTIMATORS["cox"], "risk": expit(marker)}, X, y, horizon=[0.3, 0.6])


@pytest.mark.slow
def test_rounded_risks_and_risks_by_another_time_are_named():
    X, y, _ = study("cox")
    model, time = clone(ESTIMATORS["cox"]).fit(X, y), y["time"].quantile(0.7)
    risks = 1 - model.predict_survival(X, time)
    rivals = {"model": model, "rounded": mv.Rival(risks.round(1), "prediction")}
    with pytest.warns(mv.MultiviewWarning, match="exactly 0 or 1"):
        slopes = mv.validate(rivals, X, y, horizon=time).summary().xs("calibration_slope", level=1)
    assert slopes["estimate"]["rounded"] == pytest.approx(slopes["estimate"]["model"], rel=0.2)
    with pytest.raises(mv.InputError, match="columns are those horizons"):
        mv.validate({"model": model, "later": risks}, X, y, horizon=time / 2)


@pytest.mark.slow
def test_expected_events_by_two_methods_are_not_tested_against_each_other():
    X, y, _ = study("cox")
    model = mv.CoxRidge().fit(X, y)
    models = {"model": model, "its risks": 1 - model.predict_survival(X, 1).iloc[:, 0]}
    for judge in (mv.validate, mv.compare):
        table = judge(models, X, y, horizon=1).summary().loc["its risks"]
        in_the_large = table.loc[["observed_expected", "calibration_intercept"]]
        assert in_the_large[["difference", "p"]].isna().all(axis=None)
        assert np.isfinite(table.loc["brier", "difference"])


def test_a_group_without_events_is_named_for_every_measure_that_loses_it():
    X, y, site = study("logistic")
    model = mv.LogisticRidge().fit(X, y)
    result = mv.validate(model, X, y.where(site != "a", model.classes_[0]), by=site)
    assert result.by_group().loc[("observed_expected", "a"), ["se", "upper"]].isna().all()
    with pytest.warns(mv.MultiviewWarning) as caught:
        result.meta_analysis()
    assert any(re.search("leaves out 'a'.*observed_expected", str(w.message)) for w in caught)


@pytest.mark.parametrize(
    ("response", "ridge", "groups"),
    [("logistic", mv.LogisticRidge, 20), ("poisson", mv.PoissonRidge, 30)],
)
@pytest.mark.slow
def test_pooling_groups_with_few_events_warns_of_the_bias(response, ridge, groups):
    X, y, _ = study(response)
    y = y.clip(upper=1)
    result = mv.validate(ridge().fit(X, y), X, y, by=np.arange(240) % groups)
    with pytest.warns(mv.MultiviewWarning) as caught:
        result.meta_analysis()
    assert any("too few events" in str(one.message) for one in caught)
