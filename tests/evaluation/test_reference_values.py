"""Net benefit and Wolbers' concordance, against their definitions written the plain way."""

import numpy as np
import pandas as pd
import pytest
from lifelines import KaplanMeierFitter
from numpy.testing import assert_allclose

import multiview as mv


def test_net_benefit_counts_true_and_false_positives():
    X, y = mv.datasets.simulate("logistic", 200, {"rna": 20})
    model, thresholds = mv.LogisticRidge(10.0).fit(X["rna"][:100], y[:100]), [0.2, 0.4, 0.6]
    new, case = X["rna"][100:], y[100:].to_numpy() == 1
    risk = model.predict_proba(new)[:, 1]
    ax = mv.validate(model, new, y[100:]).plot.decision_curve(thresholds=thresholds)
    for line, treats in zip(ax.lines, [lambda t: risk >= t, lambda t: risk >= 0], strict=False):
        expected = [
            (np.sum(treats(t) & case) - np.sum(treats(t) & ~case) * t / (1 - t)) / 100
            for t in thresholds
        ]
        assert_allclose(line.get_ydata(), expected)


def test_net_benefit_of_treating_all_follows_kaplan_and_meier():
    X, y = mv.datasets.simulate("cox", 200, {"rna": 20})
    model, horizon = mv.CoxRidge(10.0).fit(X["rna"][:100], y[:100]), y["time"].median()
    risk = 1 - KaplanMeierFitter().fit(y["time"][100:], y["event"][100:]).predict(horizon)
    result = mv.validate(model, X["rna"][100:], y[100:], horizon=horizon)
    treat_all = result.plot.decision_curve(thresholds=[0.25]).lines[1]
    assert_allclose(treat_all.get_ydata(), risk - (1 - risk) / 3)


def test_wolbers_concordance_counts_pairs():
    rng = np.random.default_rng(3)
    x, cause = rng.normal(size=(160, 2)), rng.choice([0, 1, 2], 160)
    time = np.ceil(10 * rng.exponential(np.exp(-x[:, 0])))
    y = pd.DataFrame({"time": time, "event": cause})
    cox = mv.CoxRidge(unpenalized="x", ties="breslow")
    model = mv.CompetingRisks(cox).fit(x[:80], y[:80])
    result = mv.validate(model, x[80:], y[80:].reset_index(drop=True), horizon=10)
    risk, time, cause = model.predict_incidence(x[80:], 10).to_numpy()[:, 0], time[80:], cause[80:]
    # A case is compared with all who outlive it, and with all who can no longer have the cause.
    pairs = [
        risk[i] > risk[j]
        for i in np.flatnonzero(cause == 1)
        for j in range(80)
        if time[j] > time[i] or cause[j] == 2 or (time[j] == time[i] and cause[j] == 0)
    ]
    assert result.summary().loc["c_index", "estimate"] == pytest.approx(np.mean(pairs))
