"""Fits at fixed penalties, against the plain formula in feature space and against R."""

import numpy as np
import pandas as pd
import pytest
from cases import CASES, Plain, standardized, table
from numpy.testing import assert_allclose

import multiview as mv

PENALTIES = {"a": 12.0, "b": 90.0}


@pytest.mark.parametrize("widths", [(30, 50), (3, 5)], ids=["n-space", "feature-space"])
def test_coefficients_equal_the_plain_solution(case, widths):
    X, y = case.data(widths=widths)
    rng = np.random.default_rng(1)
    weights = rng.uniform(0.3, 2, len(y))
    offset = rng.normal(0, 0.3, (len(y), case.columns))
    offset -= offset.mean(axis=1, keepdims=True) * (case.columns > 1)
    model = case.model(PENALTIES, unpenalized=["z"], standardize=False)
    model.fit(X, y, sample_weight=weights, offset=offset)
    plain = Plain(case, X, y, PENALTIES, weights, offset)
    assert_allclose(table(model.coef_), plain.coef, atol=1e-8)
    assert_allclose(table(model.linear_predictor(X, offset=offset)), plain.eta, atol=1e-8)


def test_standardized_coefficients_are_in_the_units_of_the_input(case):
    X, y = case.data()
    model = case.model(PENALTIES, unpenalized=["z"]).fit(X, y)
    plain = Plain(case, standardized(X), y, PENALTIES)
    wide = pd.concat(X, axis=1)
    assert_allclose(table(model.coef_), plain.coef / table(wide.std()), atol=1e-8)
    assert_allclose(table(wide @ model.coef_ + model.intercept_), plain.eta, atol=1e-8)
    assert model.coef_.index.tolist() == wide.columns.tolist()


def test_standardize_can_be_set_by_block(case):
    X, y = case.data()
    mixed = case.model(PENALTIES | {"z": 1}, standardize={"b": False}).fit(X, y)
    by_hand = standardized(X) | {"b": X["b"]}
    plain = Plain(case, by_hand, y, PENALTIES | {"z": 1})
    assert_allclose(table(mixed.coef_.loc["b"]), plain.coef[-50:], atol=1e-8)


@pytest.mark.parametrize("standardize", [True, False])
def test_contributions_add_up_to_the_linear_predictor(case, standardize):
    X, y = case.data()
    model = case.model(PENALTIES, unpenalized=["z"], standardize=standardize).fit(X, y)
    parts = model.contributions(X)
    total = sum(table(parts[name]) for name in X) + parts.attrs["constant"]
    assert_allclose(total, table(model.linear_predictor(X)), atol=1e-10)
    origin = X["a"].mean() * standardize
    assert_allclose(table(parts["a"]), table((X["a"] - origin) @ model.coef_.loc["a"]), atol=1e-10)


@pytest.mark.parametrize("widths", [(30, 50), (3, 5)], ids=["n-space", "feature-space"])
def test_summary_has_the_degrees_of_freedom_and_shares_of_the_plain_formula(case, widths):
    X, y = case.data(widths=widths)
    model = case.model(PENALTIES, unpenalized=["z"]).fit(X, y)
    plain, summary = Plain(case, standardized(X), y, PENALTIES), model.summary()
    leverage = np.diag(plain.covariance @ (plain.information - plain.prior))
    start = (case.intercept + 2) * case.columns
    a = leverage[start : start + widths[0] * case.columns].sum()
    assert summary.loc["a", "df"] == pytest.approx(a, rel=1e-7)
    part, eta = (v - v.mean(axis=0) for v in (table(model.contributions(X)["a"]), plain.eta))
    assert summary.loc["a", "share"] == pytest.approx((part * eta).sum() / (eta**2).sum())
    assert summary["share"].sum() == pytest.approx(1)
    assert summary["status"].tolist() == ["unpenalized", "fixed", "fixed"]


def test_a_model_with_no_penalized_block_is_the_unpenalized_fit(case):
    X, y = case.data()
    model = case.model(unpenalized=["z"], standardize=False).fit({"z": X["z"]}, y)
    assert_allclose(table(model.coef_), Plain(case, {"z": X["z"]}, y, {}).coef, atol=1e-8)
    assert model.penalties_.empty
    assert np.isfinite(model.criterion())


def test_a_small_penalty_stays_finite(case):
    X, y = case.data(n=84, widths=(200, 300))
    model = case.model({"a": 0.02, "b": 0.02}, unpenalized=["z"]).fit(X, y)
    assert np.isfinite(table(model.coef_)).all()


def test_an_infinite_penalty_leaves_the_block_out(case):
    X, y = case.data()
    off = case.model({"z": 3, "a": 12, "b": np.inf}).fit(X, y)
    without = case.model({"z": 3, "a": 12}).fit({"z": X["z"], "a": X["a"]}, y)
    assert_allclose(off.linear_predictor(X), without.linear_predictor(X), atol=1e-9)


def test_the_intercept_is_exactly_unpenalized():
    X, y = CASES["linear"].data()
    near, far = (mv.LinearRidge(PENALTIES | {"z": 1}).fit(X, y + shift) for shift in (0, 1e6))
    assert_allclose(far.coef_, near.coef_, atol=1e-8)


@pytest.mark.parametrize("name", ["linear", "logistic", "cox"])
def test_agrees_with_r_multiridge(r, name):
    def with_covariates(blocks, covariates):
        ones = np.ones((len(covariates), int(name != "cox")))
        return {"z": np.hstack([ones, covariates]), **blocks}

    options = {"standardize": False, "tuning": "cv", "cv": r.folds}
    estimator, y = {
        "linear": (mv.LinearRidge(fit_intercept=False, **options), r.y),
        "logistic": (mv.LogisticRidge(fit_intercept=False, **options), r.case),
        "cox": (mv.CoxRidge(**options), r.outcome),
    }[name]
    X, theirs = with_covariates(r.blocks, r.covariates), r.multiridge[name]
    model = estimator.set_params(penalties={"z": 0.001, **r.penalties}).fit(X, y)
    assert_allclose(model.coef_, theirs["unpenalized"] + theirs["coef"], atol=1e-6)
    assert_allclose(model.linear_predictor(X), theirs["eta"], atol=1e-6)
    new = with_covariates(r.new, r.covariates_new)
    assert_allclose(model.linear_predictor(new), theirs["eta_new"], atol=1e-6)
    assert model.criterion() == pytest.approx(theirs["cv_score"], abs=1e-6)


@pytest.mark.parametrize("wrap", [None, mv.Adaptive])
def test_a_total_that_varies_only_by_rounding_is_a_constant(wrap):
    rng = np.random.default_rng(0)
    total = rng.dirichlet(np.ones(9), 80).astype("float32").sum(axis=1)
    X = np.column_stack([total, 1e7 + rng.integers(0, 2, 80), 1e3 + rng.normal(0, 1e-5, 80)])
    y = (X[:, 1:] - X[0, 1:]) @ [1, 1e5] + rng.normal(0, 0.1, 80)
    coef = (wrap(mv.LinearRidge()) if wrap else mv.LinearRidge()).fit(X, y).coef_
    np.testing.assert_allclose(coef, [0, 1, 1e5], rtol=0.1)
