"""Weights, strata and leave-one-out in the held-out measures and plots."""

import numpy as np
import pytest
from cases import CASES
from lifelines import KaplanMeierFitter
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import integrate
from sklearn.metrics import roc_auc_score

import multiview as mv
from multiview.measures import event_curves
from multiview.measures.times import SurvivalTimes


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_weighted_kaplan_meier_agrees_with_lifelines():
    y, weights = CASES["efron"].data()[1], 1.0 + np.arange(45) % 3
    theirs = KaplanMeierFitter().fit(y["time"], y["event"], weights=weights)
    ours = event_curves.kaplan_meier(SurvivalTimes.of(y), weights)
    assert_allclose(ours["survival"], theirs.survival_function_.iloc[:, 0])
    assert_allclose(ours[["lower", "upper"]], theirs.confidence_interval_, atol=1e-4)


def test_risk_groups_are_formed_within_strata():
    rng, site = np.random.default_rng(0), np.arange(300) % 2
    x = rng.normal(size=(300, 1)) + 3 * site[:, None]
    y = mv.survival(rng.exponential(np.exp(6 * site - x[:, 0])), np.ones(300))
    ax = mv.cross_validate(mv.CoxRidge(1.0), x, y, strata=site).plot.kaplan_meier()
    steps = [line.get_xydata() for line in ax.lines if "steps" in line.get_drawstyle()]
    low, high = (times[np.argmax(alive <= 0.5)] for times, alive in map(np.transpose, steps))
    assert low > 2 * high


def test_a_score_without_the_strata_of_the_fit_warns():
    X, y = CASES["efron"].data()
    model = mv.CoxRidge(9.0).fit(X, y, strata=np.arange(45) % 2)
    with pytest.warns(mv.MultiviewWarning, match="Pass strata="):
        model.score(X, y)


def test_weights_reach_the_plots_of_classes():
    y = np.arange(400) % 2
    x = np.random.default_rng(0).normal(size=(400, 3)) + np.outer(y, [1, 0, 0])
    weights = np.where(y, 0.2, 1.8) * np.where(x[:, 1] > 0, 1.5, 0.5)
    result = mv.cross_validate(mv.LogisticRidge(1.0), x, y, sample_weight=weights)
    rows = result.predictions.sort_index()
    assert np.ptp(result.plot.calibration(bins=5).lines[-1].get_xydata(), axis=1).max() < 0.08
    false, true = result.plot.roc().lines[-1].get_xydata().T
    expected = roc_auc_score(y, rows["p(1)"], sample_weight=weights)
    assert integrate.trapezoid(true, false) == pytest.approx(expected)
    shown = sum(float(text.get_text()) for text in result.plot.confusion().texts)
    assert shown == pytest.approx(weights.sum(), abs=2)


@pytest.mark.parametrize("name", ["linear", "logistic", "multinomial", "poisson", "cumulative"])
def test_leave_one_out_ranks_a_weak_signal_the_right_way(name):
    X, y = mv.datasets.simulate(CASES[name].response, 40, {"a": 2}, signal={"a": 1.5})
    pooled = mv.cross_validate(CASES[name].model(1e7), X, y, cv="loo").pooled.iloc[0]
    assert pooled.get("auc", 1) > 0.55
    assert pooled.get("spearman", 1) > 0.3
