"""Each deliberate difference: R multiridge's answer, ours, and an independent reference."""

import numpy as np
import pytest
from problems import simulated
from scipy.special import expit
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import roc_auc_score

import multiview as mv

PACKAGE = ["multiridge"]
COXPH = """function(x, y) {
  fit <- coxph(Surv(y[, 1], y[, 2]) ~ ridge(x, theta = 5, scale = FALSE),
               control = coxph.control(eps = 1e-13, toler.chol = 1e-14, iter.max = 100))
  x %*% coef(fit)
}"""
COX = """function(x, y, ...) IWLSCoxridge(tcrossprod(x) / 5, Surv(y[, 1], y[, 2]), ...)$etas"""


def gap(a, b):
    return np.abs(np.ravel(a) - np.ravel(b)).max()


def test_r_penalizes_the_intercept(R, agree):
    problem = simulated("linear")
    x, y = problem.blocks["c"] + 1, problem.y + 100
    theirs = R(
        "function(x, y) IWLSridge(tcrossprod(x) / 9, y, model = 'linear')$etas", PACKAGE, x=x, y=y
    )
    reference = Ridge(9).fit(x, y).predict(x)
    agree(mv.LinearRidge(9, standardize=False).fit(x, y).predict(x), reference)
    assert gap(theirs, reference) > 1e-3


def test_r_breaks_ties_by_row_order(R, agree):
    problem = simulated("cox")
    x, y = problem.blocks["a"], problem.y.assign(time=problem.y["time"].rank() // 6)
    theirs = R(COX, PACKAGE, x=x, y=y, eps=1e-11, maxItr=5000)
    backward = R(COX, PACKAGE, x=x[::-1], y=y[::-1], eps=1e-11, maxItr=5000)
    reference = R(COXPH, ["survival"], x=x, y=y)
    agree(mv.CoxRidge(5, standardize=False).fit(x, y).predict(x), reference)
    assert gap(theirs, reference) > 0.1
    assert gap(theirs, backward.ravel()[::-1]) > 0.1


def test_r_stops_the_cox_fit_after_25_iterations(R, agree):
    problem = simulated("cox")
    x, y = problem.blocks["c"], problem.y
    theirs, reference = R(COX, PACKAGE, x=x, y=y), R(COXPH, ["survival"], x=x, y=y)
    agree(mv.CoxRidge(5, standardize=False).fit(x, y).predict(x), reference)
    assert gap(theirs, reference) > 0.01


def test_r_clips_probabilities(R, agree):
    problem = simulated("logistic")
    x, y = problem.blocks["c"], problem.y
    code = "function(x, y) IWLSridge(tcrossprod(x) / 0.02, y, intercept = FALSE, maxItr = 500)$etas"
    theirs = R(code, PACKAGE, x=x, y=y)
    solver = LogisticRegression(C=50, fit_intercept=False, solver="newton-cholesky", tol=1e-14)
    reference = solver.fit(x, y).decision_function(x)
    ours = mv.LogisticRidge(0.02, fit_intercept=False, standardize=False).fit(x, y)
    agree(ours.linear_predictor(x), reference)
    assert gap(theirs, reference) > 0.1


def test_the_cox_marginal_likelihood_of_r_ignores_censoring(R):
    problem = simulated("cox", n=20)
    x, y = problem.blocks["c"], problem.y
    code = """function(x, y) mgcv_lambda(900, list(tcrossprod(x)), Surv(y[, 1], y[, 2]),
                                         model = "cox", printscore = FALSE)"""
    eta = np.random.default_rng(0).normal(0, 1 / 30, (100_000, 90)) @ x.T
    at_risk = y["time"].to_numpy()[:, None] >= y["time"].to_numpy()
    terms, theirs = eta - np.log(np.exp(eta) @ at_risk), []
    for outcome in (y, y.assign(event=1 - y["event"])):
        reference = np.log(np.exp(terms @ outcome["event"].to_numpy()).mean())  # by Monte Carlo
        ours = mv.CoxRidge(900, tuning="ml", standardize=False).fit(x, outcome)
        assert ours.criterion() == pytest.approx(reference, abs=0.02)
        theirs.append(R(code, PACKAGE, x=x, y=outcome))
    assert gap(*theirs) < 1e-9


def test_the_marginal_likelihood_of_r_has_no_intercept(R, agree):
    """With one, the origin of y cannot matter. test_mgcv_with_covariates checks our value."""
    problem = simulated("linear")
    x, y = problem.blocks["c"], problem.y
    code = """function(x, y) mgcv_lambda(90, list(tcrossprod(x)), y, model = "linear",
                                         printscore = FALSE, opt.sigma = FALSE)"""
    assert gap(R(code, PACKAGE, x=x, y=y), R(code, PACKAGE, x=x, y=y + 5)) > 100
    ours = mv.LinearRidge(90, tuning="ml", standardize=False)
    agree(ours.fit(x, y).criterion(), ours.fit(x, y + 5).criterion())


def test_r_cannot_put_a_pair_beside_a_third_block(R, agree):
    problem = simulated("linear")
    code = """function(blocks) SigmaFromBlocks(createXXblocks(blocks, which2pair = 1:2),
                                               c(20, 60, 400, 15), c(1, 2, 4))[1, 1]"""
    assert np.isnan(R(code, PACKAGE, blocks=list(problem.blocks.values())))
    x, penalty = np.hstack(list(problem.blocks.values())), 400 * np.eye(140)
    penalty[:50, :50] = np.kron([[20, -15], [-15, 60]], np.eye(25))
    ours = problem.ours(pairs=[("a", "b")]).set_params(penalties=problem.penalties | {"a:b": 15})
    reference = np.linalg.solve(x.T @ x + penalty, x.T @ problem.y)
    agree(ours.fit(problem.blocks, problem.y).coef_, reference)


def test_r_holds_samples_out_twice_when_cases_are_few(R):
    y, x = np.arange(40) < 4, simulated("logistic", n=40).blocks["a"]
    theirs = R("function(y) unlist(CVfolds(y, model = 'logistic'))", PACKAGE, y=y)
    assert len(theirs) > 40
    ours = mv.cross_validate(mv.LogisticRidge(50), x, y, cv=10)
    assert sorted(ours.predictions.index) == list(range(40))


def test_the_auc_of_r_picks_its_own_direction_and_smooths(R, agree):
    problem = simulated("logistic")
    X, y = problem.with_unpenalized(), problem.y
    folds = [np.arange(start, 60, 5) for start in range(5)]
    eta = mv.cross_validate(problem.ours(), X, y, folds).predictions.sort_index()[
        "linear_predictor"
    ]
    code = """function(y, eta) c(Scoring(eta, y, "logistic", "auc"),
                                 Scoring(-eta, y, "logistic", "auc"))"""
    theirs, reference = R(code, PACKAGE, y=y, eta=eta), roc_auc_score(y, expit(eta))
    agree(problem.ours(tuning="cv", cv=folds, scoring="auc").fit(X, y).criterion(), reference)
    assert theirs.min() > 0.5
    assert 1e-4 < gap(theirs[0], reference) < 0.05


def test_the_paired_coefficients_of_r_are_wrong_beside_an_intercept(R, agree):
    """The reference is R's own linear predictor, which the coefficients must reproduce."""
    problem = simulated("linear")
    blocks = {name: problem.blocks[name] for name in "ab"}
    code = """function(blocks, y) {
      penalties <- c(20, 60, 15)
      kernel <- SigmaFromBlocks(createXXblocks(blocks, which2pair = 1:2), penalties, 1:3)
      fit <- IWLSridge(kernel, y, model = "linear")
      coef <- betasout(fit, createXblocks(blocks, 1:2), penalties = penalties, pairing = 1:3)
      list(eta = fit$etas, coef = unlist(coef))
    }"""
    theirs = R(code, PACKAGE, blocks=list(blocks.values()), y=problem.y)
    X = {"z": np.ones((60, 1)), **blocks}
    ours = problem.ours({"a": 20, "b": 60, "a:b": 15}, pairs=[("a", "b")]).fit(X, problem.y)
    wide = np.hstack(list(X.values()))
    agree(wide @ ours.coef_, theirs["eta"])
    assert gap(wide @ theirs["coef"], theirs["eta"]) > 0.1
