"""Other R packages that fit the same models. Debian has them all, so CI runs these live."""

import numpy as np
import pandas as pd
import pytest
from problems import SOURCES, simulated

import multiview as mv
from multiview.inference.variances import Variances


def unscaled(estimator, problem, **options):
    X = {"z": problem.covariates, **problem.blocks}
    return X, estimator(problem.penalties, unpenalized="z", standardize=False, **options)


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_coxph_with_ties_weights_strata_and_survival_curves(R, agree, ties, source):
    problem = SOURCES[source]("cox")
    problem.blocks = {name: block[:, :25] for name, block in problem.blocks.items()}
    y, n = problem.y.assign(time=problem.y["time"].rank() // 4), len(problem.y)
    weights, strata = np.linspace(0.5, 2, n), np.arange(n) % 2
    theirs = R(
        """function(blocks, X1, y, model, penalties, weights, site, ties) {
          wide <- do.call(cbind, Map(function(block, p) block / sqrt(p), blocks, penalties))
          fit <- coxph(Surv(y[, 1], y[, 2]) ~ X1 + ridge(wide, theta = 1, scale = FALSE) +
                         strata(site), weights = weights, ties = ties,
                       control = coxph.control(eps = 1e-13, toler.chol = 1e-14, iter.max = 100))
          eta <- as.numeric(cbind(X1, wide) %*% coef(fit))
          frame <- data.frame(time = y[, 1], event = y[, 2], eta, site, weights)
          held <- coxph(Surv(time, event) ~ eta + strata(site), frame, weights = weights,
                        ties = ties, init = 1, iter.max = 0)
          curves <- summary(survfit(held, frame[1:4, ]), times = c(2, 6, 9), extend = TRUE)
          list(eta = eta, survival = curves$surv)
        }""",
        ["survival"],
        **problem.for_r() | {"y": y, "weights": weights, "site": strata, "ties": ties},
    )
    X, ours = unscaled(mv.CoxRidge, problem, ties=ties)
    agree(ours.fit(X, y, sample_weight=weights, strata=strata).predict(X), theirs["eta"])
    curves = ours.predict_survival(X, [2, 6, 9], strata=strata)
    agree(curves.iloc[:4].to_numpy().ravel(), theirs["survival"])


def test_harrell_and_uno_concordance(R, agree):
    problem = simulated("cox", n=90)
    X, model = unscaled(mv.CoxRidge, problem)
    data = model.fit(X, problem.y).result_.training.tuner.data
    horizon = float(problem.y["time"].quantile(0.7))
    held = model.result_.predictions(data, horizon, data)
    theirs = R(
        """function(y, risk, horizon) c(
          concordance(Surv(y[, 1], y[, 2]) ~ risk, reverse = TRUE)$concordance,
          concordance(Surv(y[, 1], y[, 2]) ~ risk, reverse = TRUE, timewt = "n/G2",
                      ymax = horizon)$concordance)""",
        ["survival"],
        y=problem.y,
        risk=held["risk"],
        horizon=horizon,
    )
    ours = held.scores()
    agree([ours["c_index"], ours["uno_c"]], theirs)


@pytest.mark.parametrize(
    ("estimator", "response", "family"),
    [
        (mv.LinearRidge, "linear", "gaussian"),
        (mv.LogisticRidge, "logistic", "binomial"),
        (mv.PoissonRidge, "poisson", "poisson"),
    ],
)
def test_mgcv_with_covariates(R, agree, estimator, response, family):
    """Its REML criterion is the marginal likelihood with the covariates integrated out."""
    problem = simulated(response, n=160)
    theirs = R(
        """function(blocks, X1, y, model, penalties, family) {
          wide <- do.call(cbind, Map(function(block, p) block / sqrt(p), blocks, penalties))
          fit <- function(sp) gam(y ~ X1 + wide, family = family, method = "REML",
            paraPen = list(wide = list(diag(ncol(wide)), sp = sp)),
            control = gam.control(epsilon = 1e-13, newton = list(conv.tol = 1e-12)))
          one <- fit(1)
          list(eta = one$linear.predictors, gain = fit(3)$gcv.ubre - one$gcv.ubre,
               se = predict(one, se.fit = TRUE)$se.fit / sqrt(one$sig2), df = sum(one$edf))
        }""",
        ["mgcv"],
        family=family,
        **problem.for_r(),
    )
    X, ours = unscaled(estimator, problem, tuning="ml")
    agree(ours.fit(X, problem.y).linear_predictor(X), theirs["eta"])
    agree(ours.criterion() - ours.criterion(ours.penalties_ * 3), theirs["gain"])
    agree(ours.summary()["df"].sum() + 1, theirs["df"])
    agree(np.sqrt(Variances(ours.result_.training).of_new(mv.Views(X))), theirs["se"])


GLMNET = """function(x, y, family, alpha, lambda) {
  fit <- glmnet(x, y, family, alpha = alpha, lambda = lambda / nrow(x) * c(8, 4, 2, 1),
                standardize = FALSE, thresh = 1e-22, maxit = 1e7)
  drop(predict(fit, x, type = "response", s = lambda / nrow(x)))
}"""


@pytest.mark.parametrize("penalty", ["ridge", "lasso"])
@pytest.mark.parametrize(
    ("estimator", "response", "family"),
    [
        (mv.LogisticRidge, "logistic", "binomial"),
        (mv.LogisticRidge, "multinomial", "multinomial"),
        (mv.PoissonRidge, "poisson", "poisson"),
    ],
)
def test_glmnet(R, agree, estimator, response, family, penalty):
    problem = simulated(response)
    x, ours = problem.blocks["a"], estimator(4.0, standardize=False)
    if penalty == "lasso":
        ours = mv.NormalGamma(estimator(standardize=False), k=1, delta=4.0)
    arguments = {"alpha": penalty == "lasso", "lambda": 4.0}
    theirs = R(GLMNET, ["glmnet"], x=x, y=problem.y, family=family, **arguments)
    ours.fit(x, problem.y)
    fitted = ours.predict(x) if family == "poisson" else ours.predict_proba(x)
    agree(fitted[:, 1] if family == "binomial" else fitted, theirs)


@pytest.mark.parametrize("model", ["continuation", "cumulative"])
def test_vgam_on_the_stage_of_acc(R, agree, model):
    acc = mv.datasets.load_acc()
    table = pd.concat([acc.views["clinical"], acc.outcomes["stage"]], axis=1).dropna()
    stage = table.pop("stage")
    theirs = R(
        """function(x, y, model) {
          family <- if (model == "cumulative") cumulative(parallel = TRUE) else
            sratio(parallel = TRUE, reverse = TRUE)
          fitted(vglm(ordered(y) ~ x, family, epsilon = 1e-14, maxit = 200))
        }""",
        ["VGAM"],
        x=table,
        y=stage.cat.codes,
        model=model,
    )
    agree(
        mv.OrdinalRidge(model=model, unpenalized="x").fit(table, stage).predict_proba(table), theirs
    )
