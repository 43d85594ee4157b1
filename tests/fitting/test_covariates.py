"""The intervals of unpenalized covariates."""

import warnings

import numpy as np
import pandas as pd
import pytest
from cases import CASES, standardized, table
from numpy.testing import assert_allclose
from scipy import stats

import multiview as mv
from multiview.inference import penalty_average
from multiview.tuning.evidence import Evidence


@pytest.mark.slow
def test_the_average_over_the_penalty_equals_quadrature():
    X, y = CASES["linear"].data(n=60, widths=(80, 5))
    X = standardized({"z": X["z"] + X["a"].iloc[:, :2].to_numpy(), "a": X["a"]})
    model = mv.LinearRidge(unpenalized="z").fit(X, y)
    sds = np.geomspace(0.01, 100, 150)
    fits = [
        mv.LinearRidge(80 * 59 / 60 / sd**2, unpenalized="z", tuning="ml").fit(X, y) for sd in sds
    ]
    density = np.exp([fit.criterion() for fit in fits]) * sds * stats.halfcauchy.pdf(sds, scale=1.5)
    means = np.array([fit.coef_["z"] for fit in fits])
    mean = np.average(means, axis=0, weights=density)
    squares = np.array([fit.coef_sd_["z"] for fit in fits]) ** 2 * 55 / 57 + (means - mean) ** 2
    half = stats.t.ppf(0.975, 57) * np.sqrt(np.average(squares, axis=0, weights=density))
    found = model.coef_interval().loc["z"]
    assert_allclose(found["mean"], model.coef_["z"])
    assert_allclose(found[["lower", "upper"]].T, [mean - half, mean + half], atol=0.05 * half.min())


@pytest.mark.slow
def test_a_hazard_ratio_beside_many_weak_features_is_covered():
    covered = []
    for seed in range(25):
        rng = np.random.default_rng(seed)
        rna, z = rng.normal(size=(120, 400)), rng.normal(size=(120, 1))
        time = rng.exponential(np.exp(-z[:, 0] - rna @ rng.normal(size=400) / 20))
        model = mv.CoxRidge(unpenalized="z").fit({"z": z, "rna": rna}, mv.survival(time, time > 0))
        covered.append(model.coef_interval().eval("lower < 1 < upper").iloc[0])
    assert sum(covered) >= 21


def test_a_full_set_of_dummies_gives_the_fit_of_the_factor(case):
    X, y = case.data(n=60)
    site = pd.Series(np.tile(["p", "q", "r"], 20), y.index)
    dummies = pd.get_dummies(site).assign(same=3.0)
    model = case.model(unpenalized="z", pairs=[("a", "b")])
    with pytest.warns(mv.MultiviewWarning, match="2 redundant.*'z: r' is collinear.*constant"):
        found = model.fit(X | {"z": dummies}, y).coef_interval().loc["z"]
    expected = model.fit(X | {"z": dummies[["p", "q"]]}, y).coef_interval().loc["z"]
    assert_allclose(found[:2], expected, atol=1e-3)
    assert not table(found[2:]["mean"]).any()
    assert found[2:][["lower", "upper"]].isna().all(axis=None)


def test_a_constant_penalized_feature_keeps_its_prior():
    X, y = CASES["logistic"].data()
    model = mv.LogisticRidge(4.0).fit(X["a"].assign(same=1.0), y)
    assert model.coef_interval().loc[("x", "same"), "upper"] == pytest.approx(1.96 / 2, rel=1e-4)


def test_the_intervals_of_a_block_that_is_switched_off_have_a_width():
    X, y = mv.datasets.simulate("linear", 60, {"a": 5, "b": 30}, correlation=0, random_state=1)
    model = mv.LinearRidge(tuning="ml").fit(X, y)
    assert model.tuning_.at_bound == {"b": "upper"}
    width = model.coef_interval().loc["b"].eval("upper - lower")
    assert width.between(0.05, 1).all()


@pytest.mark.parametrize("name", ["logistic", "efron", "cumulative"])
def test_the_average_over_penalties_stays_where_fits_hold(name, monkeypatch):
    """One strong feature all but decides y, so the evidence keeps rising as the penalty falls."""
    rng, tried = np.random.default_rng(0), []
    X = {"z": rng.normal(size=(200, 1)), "a": rng.normal(size=(200, 1))}
    signal = X["a"][:, 0]
    y = {
        "logistic": signal > 0,
        "efron": mv.survival(np.exp(-signal + rng.normal(size=200) / 40), np.ones(200)),
        "cumulative": np.digitize(signal, [-0.5, 0.5]),
    }[name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mv.MultiviewWarning)
        model = CASES[name].model(unpenalized="z").fit(X, y)
    evaluate = Evidence.with_posterior

    def watched(self, weights, gradient):
        tried.append(np.sqrt(weights[0]))
        return evaluate(self, weights, gradient)

    monkeypatch.setattr(Evidence, "with_posterior", watched)
    monkeypatch.setattr(penalty_average, "_PRIOR_SCALE", 1e3)  # so that only the bound holds it
    assert model.coef_table().eval("lower < 0 < upper").all()
    assert max(tried) == pytest.approx(np.exp(2.5), rel=0.06)
