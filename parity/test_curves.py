"""The curves of the held-out plots, against survival, cmprsk, riskRegression and glm."""

import numpy as np
import pandas as pd
import pytest
from cohorts import cohort
from scipy import stats
from scipy.special import expit

import multiview as mv
from multiview.measures import curves, event_curves
from multiview.measures.sampling import Sampling
from multiview.measures.times import SurvivalTimes


def drawn(ax, line):
    return ax.lines[line].get_xydata().T


def tied_causes(n=150):
    rng = np.random.default_rng(4)
    x = rng.normal(size=n)
    time = np.ceil(20 * rng.exponential(np.exp(-0.6 * x))) / 20
    return x, time, rng.choice([0, 1, 2], n, p=[0.3, 0.45, 0.25])


@pytest.mark.parametrize("n_strata", [1, 3])
def test_the_log_rank_test_against_survdiff(R, agree, n_strata):
    x, time, cause = tied_causes()
    group, strata = np.digitize(x, [-0.1, 0.1]), np.arange(len(x)) % n_strata
    theirs = R(
        """function(time, event, group, site) survdiff(
          Surv(c(time), c(event)) ~ c(group) + strata(c(site)))$chisq""",
        ["survival"],
        time=time,
        event=cause > 0,
        group=group,
        site=strata,
    )
    y = SurvivalTimes.of(pd.DataFrame({"time": time, "event": cause > 0}), pd.Series(strata))
    agree(stats.chi2.isf(event_curves.log_rank(y, group, np.ones(len(x))), 2), theirs)


def test_survival_and_incidence_with_their_bands_against_survfit(R, agree):
    _, time, cause = tied_causes()
    times = np.array([0.1, 0.5, 1.0, 2.0])
    theirs = R(
        """function(time, cause, times) {
          at <- function(y) summary(survfit(y ~ 1, conf.type = "log-log"), times = c(times))
          any <- at(Surv(c(time), c(cause) > 0)); each <- at(Surv(c(time), factor(c(cause))))
          list(survival = cbind(any$surv, any$lower, any$upper),
               incidence = cbind(each$pstate[, 2], each$lower[, 2], each$upper[, 2]))
        }""",
        ["survival"],
        time=time,
        cause=cause,
        times=times,
    )
    weights, any_cause = np.ones(len(time)), pd.DataFrame({"time": time, "event": cause > 0})
    first_cause = any_cause.assign(event=cause == 1, competing=cause == 2)
    survival = event_curves.kaplan_meier(SurvivalTimes.of(any_cause), weights)
    incidence = event_curves.cumulative_incidence(SurvivalTimes.of(first_cause), weights)
    agree(survival.asof(times), theirs["survival"])
    agree(incidence.asof(times), theirs["incidence"])


def test_the_smooth_calibration_curve_against_glm_with_a_natural_spline(R, agree):
    rng = np.random.default_rng(5)
    eta = rng.normal(size=300)
    y = 1.0 * (rng.random(300) < expit(0.7 * eta + 0.2 * eta**2))
    theirs = R(
        """function(eta, y) {
          d <- data.frame(eta = c(eta), y = c(y)); knots <- quantile(d$eta, c(.05, .35, .65, .95))
          basis <- function(x) splines::ns(x, knots = knots[2:3], Boundary.knots = knots[c(1, 4)])
          d$b <- basis(d$eta); fit <- glm(y ~ b, binomial, d, epsilon = 1e-14)
          grid <- seq(quantile(d$eta, .01), quantile(d$eta, .99), length.out = 80)
          new <- cbind(1, basis(grid)); centre <- c(new %*% coef(fit))
          half <- 1.96 * sqrt(rowSums(new %*% vcovHC(fit, "HC0") * new))
          plogis(cbind(grid, centre, centre - half, centre + half))
        }""",
        ["sandwich"],
        eta=eta,
        y=y,
    )
    independent = Sampling.independent(pd.RangeIndex(300))
    agree(curves.smooth_calibration("logit", eta, y, np.ones(300), independent), theirs)


def test_the_auc_over_time_against_riskregression(R, agree):
    (X, y), (new, truth) = cohort(seed=1), cohort(300, seed=2)
    model = mv.CoxRidge(unpenalized="clinical")
    model.fit({"clinical": X["clinical"]}, y[["time", "event"]])
    truth = truth[["time", "event"]]
    times, ours = drawn(mv.validate(model, new, truth, horizon=1.02).plot.auc(), 0)[:, ::6]
    theirs = R(
        """function(y, risks, times) {
          library(prodlim); library(survival)
          Score(list(a = risks), Hist(time, event) ~ 1, data.frame(time = y[, 1], event = y[, 2]),
                times = c(times), metrics = "auc", null.model = FALSE)$AUC$score$AUC
        }""",
        ["riskRegression"],
        y=truth,
        risks=1 - model.predict_survival(new, times).to_numpy(),
        times=times,
    )
    assert len(times) >= 4
    agree(ours, theirs)
