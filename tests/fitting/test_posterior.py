"""Posterior variances, intervals and draws, against the p x p covariance."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from cases import CASES, Plain, coupled, standardized, table
from numpy.testing import assert_allclose
from scipy import stats

import multiview as mv

PENALTIES = {"a": 20.0, "b": 60.0}


@pytest.mark.parametrize("widths", [(30, 50), (3, 4)], ids=["n-space", "feature-space"])
def test_variances_equal_the_inverse_information(case, widths):
    X, y = case.data(widths=widths)
    model = case.model(PENALTIES | {"a:b": 15}, unpenalized="z", pairs=[("a", "b")])
    model.fit(mv.Views(X)[:38], y.iloc[:38])
    scaled = standardized(X, slice(38))
    plain = Plain(case, scaled, y, coupled(X, PENALTIES, 15), weights=np.arange(45) < 38)
    k, spread = case.columns, 1.96
    centring = np.eye(k) - (k > 1) / k  # the classes' predictors sum to zero
    if case.name == "linear":
        spread = stats.t.ppf(stats.norm.cdf(1.96), 35) * np.sqrt(-2 * plain.objective / 35)

    def half_widths(rows):
        rows = np.kron(rows, centring)
        covariance = plain.covariance[: rows.shape[1], : rows.shape[1]]
        return spread * np.sqrt(np.einsum("ij,jk,ik->i", rows, covariance, rows)).reshape(-1, k)

    level = 2 * stats.norm.cdf(1.96) - 1
    interval = model.linear_predictor_interval(X, level)
    assert_allclose(
        table(interval["upper"] - interval["mean"]), half_widths(plain.design), rtol=1e-7
    )
    interval, units = model.coef_interval(level), table(pd.concat(X, axis=1).iloc[:38].std())
    expected = half_widths(np.eye(plain.design.shape[1])[int(case.intercept) :])
    assert_allclose(table(interval["mean"] - interval["lower"]) * units, expected, rtol=1e-7)


@pytest.mark.parametrize("options", [{"unpenalized": "z"}, {"penalties": {"z": 1e-9}}])
def test_without_a_penalty_the_intervals_are_those_of_least_squares(options):
    X, y = CASES["linear"].data()
    model = mv.LinearRidge(**options).fit({"z": X["z"]}, y)
    theirs = sm.OLS(y, sm.add_constant(X["z"])).fit()
    # A penalized coefficient costs no degree of freedom, however small its penalty.
    dof = 42 if "unpenalized" in options else 44
    ratio = stats.t.ppf(0.95, dof) / stats.t.ppf(0.95, 42) * np.sqrt(42 / dof)
    frame, ours = theirs.get_prediction().summary_frame(0.1), model.predict_interval(X, 0.9)
    assert_allclose(
        ours["upper"] - ours["mean"], ratio * (frame["obs_ci_upper"] - frame["mean"]), rtol=1e-4
    )
    assert_allclose(model.coef_sd_, theirs.bse.iloc[1:] * np.sqrt(42 / (dof - 2)), rtol=1e-4)


def test_kernel_intervals_equal_those_of_the_features():
    X, y = CASES["linear"].data()
    train, new, y = X["a"].iloc[:35], X["a"].iloc[35:], y.iloc[:35]
    plain = mv.LinearRidge({"a": 20}, standardize=False)
    expected = plain.fit({"a": train}, y).predict_interval({"a": new})
    gram = plain.fit({"a": mv.Gram(train @ train.T)}, y)
    cross = mv.Gram(new @ train.T, diagonal=(new**2).sum(axis=1))
    assert_allclose(gram.predict_interval({"a": cross}), expected)
    with pytest.raises(mv.InputError, match="diagonal="):
        gram.predict_interval({"a": mv.Gram(new @ train.T)})
    called = plain.set_params(kernels={"a": lambda u, v: u @ v.T}).fit({"a": train}, y)
    assert_allclose(called.predict_interval({"a": new}), expected)


@pytest.mark.slow
def test_prediction_intervals_cover():
    covered = []
    for seed in range(40):
        X, y = mv.datasets.simulate("linear", 300, {"a": 20, "b": 300, "c": 300}, random_state=seed)
        views = mv.Views(X)
        interval = (
            mv.LinearRidge(tuning="ml").fit(views[:100], y[:100]).predict_interval(views[100:])
        )
        covered.append(y[100:].between(interval["lower"], interval["upper"]).mean())
    assert 0.93 < np.mean(covered) < 0.97


def test_draws_have_the_posterior_mean_and_covariance():
    case = CASES["linear"]
    X, y = case.data(widths=(8, 12))
    weights = np.linspace(1, 2, 45)
    options = {"unpenalized": "z", "pairs": [("a", "b")], "standardize": False}
    model = mv.LinearRidge(PENALTIES | {"a:b": 30}, **options).fit(X, y, sample_weight=weights)
    plain = Plain(case, X, y, coupled(X, PENALTIES, 30), weights)
    covariance = plain.covariance[1:, 1:] * -2 * plain.objective / (weights.sum() - 3 - 2)
    sd, draws = np.sqrt(np.diag(covariance)), model.sample_coef(40_000)
    assert_allclose(model.coef_sd_, sd)
    assert_allclose((draws.mean(axis=1) - model.coef_) / sd, 0, atol=0.02)
    assert_allclose((np.cov(draws) - covariance) / np.outer(sd, sd), 0, atol=0.03)


def test_a_training_block_changed_in_place_is_noticed():
    X, y = CASES["linear"].data()
    X = {name: block.to_numpy().copy() for name, block in X.items()}
    model = mv.LinearRidge().fit(X, y)
    X["b"][3, 4] += 1e-3
    for ask in (lambda: model.predict_interval(X), model.coef_interval, model.sparsify):
        with pytest.raises(mv.InputError, match="'b' was changed in place"):
            ask()


def test_weights_that_sum_to_one_give_the_same_intervals():
    X, y = CASES["linear"].data()
    plain = mv.LinearRidge(20).fit(X, y)
    small = mv.LinearRidge(20 / 45).fit(X, y, sample_weight=np.full(45, 1 / 45))
    assert_allclose(small.predict_interval(X), plain.predict_interval(X))
    assert small.sigma2_ == pytest.approx(plain.sigma2_)
