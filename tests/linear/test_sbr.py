"""The linear model as SBR, and its sparse forms."""

import numpy as np
import pandas as pd
import pytest
from cases import CASES, standardized
from numpy.testing import assert_allclose
from sklearn.linear_model import Lasso

import multiview as mv

ESTIMATORS = {"CV": "loo", "ML": "ml", "PM": "pm"}


@pytest.mark.parametrize("name", ESTIMATORS)
def test_agrees_with_r_sbr(r, name):
    theirs = r.sbr[name]
    penalties = dict(zip(r.blocks, theirs["penalties"], strict=True))
    model = mv.LinearRidge(tuning=ESTIMATORS[name], fit_intercept=False, standardize=False)
    assert model.fit(r.blocks, r.y).tuning_.value >= model.criterion(penalties)
    model.set_params(penalties=penalties).fit(r.blocks, r.y)
    assert model.sigma2_ == pytest.approx(theirs["sigma2"], abs=1e-7)
    assert_allclose(model.coef_, theirs["coef"], atol=1e-7)
    assert_allclose(model.sparsify().coef_, theirs["sparse"], atol=1e-7)
    assert_allclose(model.sparsify(control="log").coef_, theirs["sparse_log_n"], atol=1e-7)


def test_the_posterior_mode_adds_an_exponential_prior_to_the_marginal_likelihood():
    X, y = CASES["linear"].data()
    loo, ml, pm = (mv.LinearRidge(tuning=t).fit(X, y) for t in ESTIMATORS.values())
    expected = ml.criterion(pm.penalties_) - (pm.penalties_ / loo.penalties_).sum()
    assert pm.tuning_.value == pytest.approx(expected)
    assert all(pm.criterion(pm.penalties_ * f) < pm.tuning_.value for f in (0.9, 1.1))


@pytest.mark.parametrize("tuning", ESTIMATORS.values())
@pytest.mark.slow
def test_standardized_wide_data_escapes_the_centring_trap(tuning):
    widths = {"clinical": 26, "rna": 2000, "snp": 20_000}
    X, y = mv.datasets.simulate("linear", 400, widths, signal={"clinical": 1.5, "rna": 0.7})
    views = mv.Views(X)
    model = mv.LinearRidge(tuning=tuning).fit(views[:100], y[:100])
    assert model.summary()["share"].idxmax() == "clinical"
    assert np.corrcoef(model.predict(views[100:]), y[100:])[0, 1] > 0.6


@pytest.fixture
def dense():
    X, y = CASES["linear"].data()
    return X, y, mv.LinearRidge({"a": 8, "b": 30}, unpenalized="z").fit(X, y)


@pytest.mark.parametrize("alpha", ["adaptive", "uniform", "credible_region"])
def test_exact_sparsifying_minimizes_the_divergence(dense, alpha):
    X, y, model = dense
    wide = pd.concat(standardized(X), axis=1).to_numpy()
    units = pd.concat(X, axis=1).std().to_numpy() / y.std()
    penalties, beta = np.repeat([0, 8, 30], [2, 30, 50]), model.coef_.to_numpy() * units
    power = {"adaptive": penalties / 38, "uniform": 0, "credible_region": 2}[alpha]
    control = model.sparsity_path("exact", 9, alpha=alpha).index[3]
    lasso = (control * np.abs(beta) ** -power)[2:]
    # Equation 16 with the p x p precision, from which the free coefficients are eliminated.
    precision = np.linalg.inv(np.linalg.inv(wide.T @ wide + np.diag(penalties))[2:, 2:])
    root = np.linalg.cholesky(precision * 42 / (model.sigma2_ * 44 / y.var())).T
    solver = Lasso(1 / 80, fit_intercept=False, tol=1e-14, max_iter=100_000)
    expected = solver.fit(root / lasso, root @ beta[2:]).coef_ / lasso
    sparse = model.sparsify("exact", control, alpha=alpha)
    assert 0 < np.count_nonzero(expected) < 80
    assert_allclose((sparse.coef_ * units).iloc[2:], expected, atol=1e-8)
    assert_allclose(X["z"].T @ (y - sparse.predict(X)), 0, atol=1e-8)


@pytest.mark.parametrize("method", ["relaxed", "exact"])
def test_the_path_runs_from_empty_to_nearly_dense(dense, method):
    X, _, model = dense
    path = model.sparsity_path(method)
    assert path["total"].iloc[0] == 0
    assert path["total"].iloc[1] > 0
    assert path["agreement"].iloc[-1] > 0.99
    kept = model.sparsify(method, path.index[5]).summary()["selected"]
    assert kept[["a", "b"]].tolist() == path[["a", "b"]].iloc[5].tolist()
    assert_allclose(model.sparsify(method, 0).predict(X), model.predict(X), atol=1e-9)


def test_sparsifying_does_not_depend_on_units(dense):
    X, y, model = dense
    before = model.sparsify().predict(X)
    X["a"] = X["a"] * 1000
    assert_allclose(model.fit(X, y * 1e4 + 5).sparsify().predict(X), before * 1e4 + 5)


def test_a_sparse_model_needs_only_its_selected_features(dense):
    X, y, model = dense
    sparse = model.sparsify(control="log")
    wide = pd.concat(X, axis=1)
    assert 2 < len(sparse.selected_) < 40
    assert_allclose(sparse.predict(wide[sparse.selected_]), wide @ sparse.coef_ + sparse.intercept_)
    assert model.coef_.all()
    assert_allclose(X["z"].T @ (y - sparse.predict(X)), 0, atol=1e-8)


def test_a_sparse_model_can_be_cross_validated(dense):
    X, y, model = dense
    result = mv.cross_validate(model.sparsify(), X, y, cv=3)
    assert result.selection["z"].tolist() == [1, 1]
    assert result.selection["a"].min() < 1
