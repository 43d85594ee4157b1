"""The probit's two approximations, against the paper's algorithm and a Gibbs sampler."""

import numpy as np
import pandas as pd
import pytest
from cases import CASES
from gradients import check_gradient
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import log_ndtr, ndtr, ndtri

import multiview as mv

PLAIN = {"standardize": False, "fit_intercept": False}


def test_the_variational_fit_is_algorithm_2_as_printed(r):
    X, y = np.hstack(list(r.blocks.values())), r.case
    penalty = np.diag(np.repeat(list(r.penalties.values()), [25, 25, 90]))
    hat, latent = X @ np.linalg.solve(X.T @ X + penalty, X.T), np.zeros(60)
    for _ in range(3000):
        eta = hat @ latent
        latent = eta + stats.norm.pdf(eta) / (ndtr(eta) ** y * (ndtr(eta) - 1) ** (1 - y))
    kernel = X @ np.linalg.solve(penalty, X.T)
    bound = log_ndtr((2 * y - 1) * eta).sum() - latent @ hat @ (latent - hat @ latent) / 2
    bound -= np.linalg.slogdet(kernel + np.eye(60))[1] / 2
    model = mv.ProbitRidge(r.penalties, tuning="ml", **PLAIN).fit(r.blocks, y)
    interval = model.linear_predictor_interval(r.blocks, ndtr(1) - ndtr(-1))
    assert_allclose(interval["mean"], eta, atol=1e-9)
    assert_allclose((interval["upper"] - interval["mean"]) ** 2, np.diag(hat), atol=1e-9)
    assert model.criterion() == pytest.approx(bound, abs=1e-9)
    assert model.log_evidence_ == pytest.approx(bound, abs=1e-9)


def gibbs(design, y, precision, rng, chains=400, sweeps=600):
    """Albert and Chib's sampler; returns draws of the coefficients, (draws, p)."""
    covariance = np.linalg.inv(design.T @ design + np.diag(precision))
    root, sign = np.linalg.cholesky(covariance), 2 * y - 1
    beta, draws = np.zeros((chains, len(precision))), []
    for _ in range(sweeps):
        eta = beta @ design.T
        latent = eta - sign * ndtri(rng.random(eta.shape) * ndtr(sign * eta))
        beta = latent @ design @ covariance + rng.standard_normal(beta.shape) @ root.T
        draws.append(beta)
    return np.concatenate(draws[200:])


def test_against_a_gibbs_sampler():
    X, y = mv.datasets.simulate("probit", 60, {"x": 40}, signal={"x": 1.5})
    X, y = X["x"].to_numpy(), y.to_numpy()
    design = np.column_stack([np.ones(60), X])
    draws = gibbs(design[:40], y[:40], [0] + [8] * 40, np.random.default_rng(0))
    chances = ndtr(draws @ design[40:].T)
    exact = np.column_stack([chances.mean(axis=0), *np.quantile(chances, [0.1, 0.9], axis=0)])
    ep, vb = (
        mv.ProbitRidge({"x": 8}, inference=name, standardize=False).fit(X[:40], y[:40])
        for name in ("ep", "vb")
    )
    assert_allclose(ep.predict_interval(X[40:], 0.8), exact, atol=0.01)
    assert_allclose(ep.coef_sd_, draws.std(axis=0)[1:], rtol=0.02)
    assert np.abs(ep.predict_proba(X[40:])[:, 1] - exact[:, 0]).mean() < 0.02
    # Mean-field inference finds about the right probabilities, but is too sure of the coefficients.
    assert np.abs(vb.predict_interval(X[40:])["mean"] - exact[:, 0]).mean() < 0.03
    assert (vb.coef_sd_ < 0.97 * draws.std(axis=0)[1:]).all()


def test_the_evidence_of_expectation_propagation_is_near_the_orthant_probability():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(10, 15)), np.arange(10) % 2
    signed = X * (2 * y - 1)[:, None]
    exact = np.log(ndtr(signed @ rng.normal(0, 0.25, (15, 2_000_000))).prod(axis=0).mean())
    ep, vb = (mv.ProbitRidge({"x": 16}, inference=i, **PLAIN).fit(X, y) for i in ("ep", "vb"))
    assert ep.criterion() == pytest.approx(exact, abs=0.01)
    assert vb.log_evidence_ < exact - 0.1


def test_the_gradient_of_the_evidence():
    X, y = CASES["probit"].data()
    model = mv.ProbitRidge({"a": 20, "b": 90}, unpenalized="z", inference="ep")
    model.fit(X, y, sample_weight=np.arange(45) % 3, offset=np.linspace(-1, 1, 45))
    check_gradient(model, np.full(2, np.nan))


@pytest.mark.slow
def test_the_predictive_ordinate_comes_from_a_fit_that_never_saw_the_sample():
    X, y = CASES["probit"].data(n=30, widths=(3, 50))
    X, model = (
        pd.concat(X, axis=1),
        mv.ProbitRidge({"z": 4, "b": 90}, inference="ep"),
    )
    ordinates = mv.cpo(model, X, y)
    chance = model.fit(X.iloc[1:], y.iloc[1:]).predict_interval(X.iloc[:1])["mean"].iloc[0]
    assert ordinates[y.index[0]] == pytest.approx(chance if y.iloc[0] else 1 - chance)
    assert len(mv.cpo(mv.ProbitRidge(), X, y, cv=mv.Folds(3, 2))) == 30
