"""Related samples, against R's sandwich and survival."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import multiview as mv
from multiview.measures import event_curves
from multiview.measures.sampling import Sampling
from multiview.measures.times import SurvivalTimes

N = 120
WEIGHTS = 1 + np.arange(N) % 3 / 2


def related(response):
    data = mv.datasets.simulate(response, N, {"x": 3}, design="related")
    groups = data.groups.clip(upper=35)  # one group is larger
    if isinstance(data.y, pd.DataFrame):
        data.y["time"] = data.y["time"].rank() // 3 + 1
    return data.views["x"], data.y, groups


@pytest.mark.parametrize(
    ("estimator", "response", "family"),
    [
        (mv.LinearRidge, "linear", "gaussian"),
        (mv.LogisticRidge, "logistic", "binomial"),
        (mv.PoissonRidge, "poisson", "poisson"),
    ],
)
def test_cluster_robust_errors_against_sandwich(R, agree, estimator, response, family):
    X, y, groups = related(response)
    theirs = R(
        """function(x, y, groups, family) {
          y <- as.numeric(y)
          fit <- if (family == "gaussian") lm(y ~ x) else glm(y ~ x, family, epsilon = 1e-14)
          unname(sqrt(diag(vcovCL(fit, as.numeric(groups))))[-1])
        }""",
        ["sandwich"],
        x=X,
        y=y,
        groups=groups,
        family=family,
    )
    table = estimator(unpenalized="x").fit(X, y, groups=groups).coef_table()
    agree(table["se"], theirs)
    agree(table["p"], 2 * stats.t.sf(table["coef"].abs() / table["se"], table["df"]))


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_cluster_robust_errors_against_coxph(R, agree, ties):
    X, y, groups = related("cox")
    y, site = y.assign(entry=y["time"] // 3), np.arange(N) % 2
    theirs = R(
        """function(x, y, groups, site, w, ties) {
          fit <- coxph(Surv(y[, 3], y[, 1], y[, 2]) ~ x + strata(as.numeric(site)), ties = ties,
                       cluster = as.numeric(groups), weights = as.numeric(w), eps = 1e-11)
          unname(sqrt(diag(vcov(fit))))
        }""",
        ["survival"],
        x=X,
        y=y,
        groups=groups,
        site=site,
        w=WEIGHTS,
        ties=ties,
    )
    model = mv.CoxRidge(unpenalized="x", ties=ties)
    agree(
        model.fit(X, y, groups=groups, strata=site, sample_weight=WEIGHTS).coef_table()["se"],
        theirs,
    )


def test_curves_and_the_log_rank_test_of_related_samples_against_survival(R, agree):
    X, y, groups = related("competing_risks")
    arm, times = np.digitize(X["f0"], [-0.5, 0.5]), [5.0, 15.0, 25.0]
    theirs = R(
        """function(y, groups, arm, w, times) {
          d <- data.frame(time = y[, 1], cause = y[, 2], g = as.numeric(groups),
                          arm = factor(as.numeric(arm)), w = as.numeric(w))
          times <- as.numeric(times)
          km <- survfit(Surv(time, cause == 1) ~ 1, d, weights = w, cluster = g, robust = TRUE)
          aj <- survfit(Surv(time, factor(cause)) ~ 1, d, weights = w, id = seq_along(time),
                        influence = TRUE)
          at <- findInterval(times, aj$time)
          each <- aj$influence.pstate[, at + 1, 2] * d$w
          fit <- coxph(Surv(time, cause == 1) ~ arm, d, weights = w, cluster = g, ties = "breslow")
          list(km = km$std.err[findInterval(times, km$time)], chi2 = c(fit$rscore),
               incidence = unname(sqrt(colSums(rowsum(each, d$g)^2))))
        }""",
        ["survival"],
        y=y,
        groups=groups,
        arm=arm,
        w=WEIGHTS,
        times=np.array(times),
    )
    follow_up = SurvivalTimes.of(y.assign(event=y["event"] == 1, competing=y["event"] == 2))
    sampling = Sampling(np.arange(N), groups.to_numpy(), np.ones(N, bool), np.ones(N), False)
    for name, estimate in {
        "km": event_curves.kaplan_meier,
        "incidence": event_curves.cumulative_incidence,
    }.items():
        value, lower, _ = estimate(follow_up, WEIGHTS, sampling).loc[times].to_numpy().T
        se = np.log(np.log(lower) / np.log(value)) * value * -np.log(value) / stats.norm.ppf(0.975)
        agree(se, theirs[name])
    agree(
        stats.chi2.isf(event_curves.log_rank(follow_up, arm, WEIGHTS, sampling), 2), theirs["chi2"]
    )


@pytest.mark.parametrize("grouped", [False, True])
def test_sampling_weights_give_the_robust_errors_of_coxph(R, agree, grouped):
    X, y, _ = related("cox")
    weights, groups = (2 * WEIGHTS, np.arange(N)) if grouped else (WEIGHTS, None)
    theirs = R(
        """function(x, y, w) unname(sqrt(diag(vcov(
          coxph(Surv(y[, 1], y[, 2]) ~ x, weights = as.numeric(w),
                robust = TRUE, eps = 1e-11)))))""",
        ["survival"],
        x=X,
        y=y,
        w=weights,
    )
    model = mv.CoxRidge(unpenalized="x").fit(X, y, sample_weight=weights, groups=groups)
    agree(model.coef_table()["se"], theirs)
