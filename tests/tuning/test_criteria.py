"""The tuning criteria against refits and feature-space formulas, and their gradients."""

import numpy as np
import pandas as pd
import pytest
from cases import CASES, Plain, breslow, standardized
from gradients import check_gradient
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit, gammaln
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import KFold, LeaveOneOut

import multiview as mv
from multiview.tuning.evidence import Evidence

PENALTIES = {"a": 25.0, "b": 90.0}
SPACES = pytest.mark.parametrize("widths", [(30, 50), (3, 5)], ids=["n-space", "feature-space"])


def refits(case, X, y, splits, weights):
    for train, test in splits:
        inside = np.isin(np.arange(len(y)), train)
        yield Plain(case, X, y, PENALTIES, weights * inside), inside, test


def pooled(case, X, y, splits):
    eta = np.zeros(len(y))
    for plain, _, test in refits(case, X, y, splits, 1.0):
        eta[test] = plain.eta[test, 0]
    return eta


@SPACES
def test_k_fold_score_equals_refits(case, widths):
    X, y = case.data(widths=widths)
    weights = np.random.default_rng(0).uniform(1, 2, len(y))
    splits = list(KFold(3, shuffle=True, random_state=0).split(y))
    scoring = "partial" if case.response == "cox" else None
    model = case.model(
        PENALTIES, unpenalized="z", standardize=False, tuning="cv", cv=splits, scoring=scoring
    ).fit(X, y, sample_weight=weights)
    gains = [
        plain.loglik(plain.z, weights) - plain.loglik(plain.z)
        for plain, _, _ in refits(case, X, y, splits, weights)
    ]
    expected = sum(gains) / weights.sum() * (2 if case.name == "linear" else 1)
    assert model.criterion() == pytest.approx(expected, abs=1e-9)


def c_index(y, eta):
    from lifelines.utils import concordance_index

    return concordance_index(y["time"], -eta, y["event"])


def full_cox(y, eta):
    return (breslow(y.to_numpy(), eta[:, None], (), np.ones(len(y))) - y["event"].sum()) / len(y)


@pytest.mark.parametrize(
    ("name", "scoring", "formula"),
    [
        ("linear", "mse", lambda y, eta: -np.mean((y - eta) ** 2)),
        ("linear", "mae", lambda y, eta: -np.mean(abs(y - eta))),
        (
            "linear",
            "loglik",
            lambda y, e: stats.norm(e, np.mean((y - e) ** 2) ** 0.5).logpdf(y).mean(),
        ),
        ("linear", "pearson", lambda y, eta: stats.pearsonr(y, eta)[0]),
        ("linear", "spearman", lambda y, eta: stats.spearmanr(y, eta)[0]),
        ("linear", "kendall", lambda y, eta: stats.kendalltau(y, eta)[0]),
        ("logistic", "auc", roc_auc_score),
        ("logistic", "brier", lambda y, eta: -np.mean((y - expit(eta)) ** 2)),
        ("efron", "loglik", full_cox),
        ("efron", "c_index", c_index),
    ],
)
def test_each_score_by_name_and_as_a_callable(name, scoring, formula):
    case = CASES[name]
    X, y = case.data()
    repeats = [list(KFold(3, shuffle=True, random_state=seed).split(y)) for seed in (0, 1)]
    repeats = repeats[:1] if scoring == "loglik" and name == "linear" else repeats
    expected = np.mean([formula(y, pooled(case, standardized(X), y, splits)) for splits in repeats])
    cv = [split for splits in repeats for split in splits]
    for choice in (scoring, formula):
        model = case.model(PENALTIES, unpenalized="z", tuning="cv", cv=cv, scoring=choice)
        assert model.fit(X, y).criterion() == pytest.approx(expected, abs=1e-9)


@SPACES
def test_linear_leave_one_out_is_exact(widths):
    case = CASES["linear"]
    X, y = case.data(n=36, widths=widths)
    eta = pooled(case, standardized(X), y, LeaveOneOut().split(y))
    model = case.model(PENALTIES, unpenalized="z", tuning="loo").fit(X, y)
    assert model.criterion() == pytest.approx(-np.mean((y - eta) ** 2), abs=1e-10)


@pytest.mark.parametrize("name", ["logistic", "multinomial", "poisson"])
def test_leave_one_out_is_one_newton_step_in_feature_space(name):
    case = CASES[name]
    X, y = case.data()
    plain, k = Plain(case, standardized(X), y, PENALTIES), case.columns
    stepped = plain.z.copy()
    for i in range(len(y)):
        own = slice(i * k, (i + 1) * k)
        rows = plain.jacobian[own]
        information = plain.information - rows.T @ plain.curvature[own, own] @ rows
        stepped[own] -= rows @ np.linalg.pinv(information, 1e-12) @ rows.T @ plain.gradient[own]
    model = case.model(PENALTIES, unpenalized="z", tuning="loo").fit(X, y)
    assert model.criterion() == pytest.approx(plain.loglik(stepped) / len(y), abs=1e-8)


def test_one_step_leave_one_out_is_near_the_refits(case):
    X, y = case.data(n=80)
    exact, step = (
        case.model({"a": 100, "b": 300}, unpenalized="z", **options).fit(X, y).criterion()
        for options in (
            {"tuning": "cv", "cv": LeaveOneOut()},
            {"tuning": "loo"},
        )
    )
    assert step == pytest.approx(exact, rel=0.02)


@SPACES
def test_marginal_likelihood_equals_laplace_in_feature_space(case, widths):
    X, y = case.data(widths=widths)
    plain = Plain(case, standardized(X), y, PENALTIES)
    curvatures = np.linalg.eigvalsh(plain.information)
    curvatures, prior = curvatures[curvatures > 1e-9], np.diag(plain.prior)
    flat = len(curvatures) - np.count_nonzero(prior)
    volume = (np.log(prior[prior > 0]).sum() - np.log(curvatures).sum()) / 2
    expected = plain.objective + volume + flat / 2 * np.log(2 * np.pi)
    if case.name == "linear":
        half = (len(y) - flat) / 2
        expected = gammaln(half) - half * np.log(-2 * np.pi * plain.objective) + volume
    model = case.model(PENALTIES, unpenalized="z", tuning="ml").fit(X, y)
    assert model.criterion() == pytest.approx(expected, abs=1e-8)


def test_the_linear_shortcut_equals_laplace_under_weights_that_include_zeros():
    X, y = mv.datasets.simulate("linear", 40, {"z": 2, "a": 30, "b": 50})
    model = mv.LinearRidge(PENALTIES, unpenalized="z", tuning="ml")
    shortcut = model.fit(
        X, y, sample_weight=np.arange(40) % 4 * 0.7
    ).result_.training.tuner.criterion
    weights = np.array([0.04, 0.01])
    found, expected = (
        criterion(weights, gradient=True)
        for criterion in (shortcut, Evidence(shortcut.problem, shortcut.grams))
    )
    assert type(shortcut) is not Evidence
    assert_allclose([found.value, *found.gradient], [expected.value, *expected.gradient], 1e-9)


def test_logistic_marginal_likelihood_agrees_with_r(r):
    model = mv.LogisticRidge(r.penalties, tuning="ml", standardize=False, fit_intercept=False)
    value = model.fit(r.blocks, r.case).criterion()
    assert value == pytest.approx(-r.multiridge["logistic_neg_log_ml"], abs=1e-6)


def test_cox_marginal_likelihood_uses_the_censoring(r):
    model = mv.CoxRidge(r.penalties, tuning="ml")
    flipped = r.outcome.assign(event=1 - r.outcome["event"])
    assert (
        abs(model.fit(r.blocks, r.outcome).criterion() - model.fit(r.blocks, flipped).criterion())
        > 1
    )


@SPACES
@pytest.mark.parametrize("tuning", ["cv", "loo", "ml"])
def test_gradients_equal_finite_differences(case, tuning, widths):
    X, y = case.data(widths=widths)
    weights = pd.Series(np.random.default_rng(0).uniform(0.5, 2, len(y)), y.index)
    model = case.model(
        PENALTIES | {"a:b": 5},
        unpenalized="z",
        pairs=[("a", "b")],
        tuning=tuning,
        cv=mv.Folds(3, 2),
    )
    check_gradient(model.fit(X, y, sample_weight=weights), np.full(3, np.nan))


@pytest.mark.parametrize(
    ("name", "scoring"),
    [
        ("logistic", "brier"),
        ("multinomial", "brier"),
        ("cumulative", "brier"),
        ("efron", "partial"),
    ],
)
def test_gradients_of_the_other_smooth_scores(name, scoring):
    X, y = CASES[name].data()
    model = CASES[name].model(PENALTIES, unpenalized="z", tuning="cv", scoring=scoring)
    check_gradient(model.fit(X, y), np.full(2, np.nan))
