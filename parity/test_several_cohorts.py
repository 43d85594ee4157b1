"""Transforms, meta-analysis and recalibration, against edgeR, limma, metafor and survival."""

import numpy as np
import pytest
from cohorts import cohort
from scipy.special import expit, logit

import multiview as mv


def features(model, X):
    cells = model.result_.predictor.linear["x"].schema.select(mv.Views(X), False)
    return cells.load(slice(0, cells.shape[1]))


def test_filtered_log_counts_per_million_against_edger_and_voom(R, agree):
    rng = np.random.default_rng(0)
    counts = rng.poisson(np.exp(rng.normal(0, 2, 40) + rng.normal(size=(12, 40)))) * 1.0
    theirs = R(
        """function(counts) {
          all <- DGEList(t(counts))
          kept <- all[rowMeans(all$counts > 0) >= 0.5, , keep.lib.sizes = TRUE]
          unname(t(voom(kept)$E))
        }""",
        ["edgeR", "limma"],
        counts=counts,
    )
    model = mv.LinearRidge(1.0, transforms={"x": [mv.Filter(prevalence=0.5), "log_cpm"]})
    agree(features(model.fit(counts, np.arange(12.0)), counts), theirs)


def test_centring_within_cohorts_against_limma(R, agree):
    X, _ = cohort(60, seed=1)
    values, site = X["rna"].to_numpy()[:, :5], np.arange(60) % 3
    theirs = R(
        """function(x, site) {
          centred <- t(removeBatchEffect(t(x), factor(c(site))))
          centred <- sweep(centred, 2, colMeans(centred))
          unname(centred / apply(centred, 2, function(column) ave(column, c(site), FUN = sd)))
        }""",
        ["limma"],
        x=values,
        site=site,
    )
    model = mv.LinearRidge(1.0, transforms={"x": "within_cohort"})
    model.fit(values, np.arange(60.0), cohorts=site)
    table = model.explain(values, 5, cohorts=site).sort_values("feature", kind="stable")
    agree(table["value"].to_numpy().reshape(5, 60).T, theirs)


@pytest.mark.parametrize(
    ("measure", "forward", "slope", "back"),
    [
        ("c_index", logit, lambda x: 1 / (x * (1 - x)), expit),
        ("observed_expected", np.log, lambda x: 1 / x, np.exp),
        ("calibration_slope", np.array, np.ones_like, np.array),
    ],
    ids=["logit", "log", "plain"],
)
def test_meta_analysis_against_metafor(R, agree, measure, forward, slope, back):
    (X, y), (new, truth) = cohort(seed=1), cohort(300, seed=2)
    site = np.arange(300) % 5
    truth = truth[["time", "event"]].assign(time=truth["time"] * (1 + site / 3))
    model = mv.CoxRidge(30.0).fit(X, y[["time", "event"]])
    result = mv.validate(model, new, truth, cohorts=site, horizon=1.02)
    each = result.by_group().loc[measure]
    estimates = each["estimate"].to_numpy()
    theirs = R(
        """function(estimates, errors) {
          fit <- rma(c(estimates), sei = c(errors), method = "REML", test = "knha",
                     control = list(threshold = 1e-12, maxiter = 1000))
          new <- predict(fit)
          c(fit$b, fit$ci.lb, fit$ci.ub, new$pi.lb, new$pi.ub, sqrt(fit$tau2), fit$I2 / 100)
        }""",
        ["metafor"],
        estimates=forward(estimates).round(9),
        errors=(each["se"].to_numpy() * slope(estimates)).round(9),
    )
    ours = result.meta_analysis().loc[measure]
    bounds = ["estimate", "lower", "upper", "prediction_lower", "prediction_upper"]
    agree(ours[bounds], back(theirs[:5]))
    agree(ours[["tau", "i2"]], theirs[5:])


@pytest.mark.parametrize("update", ["intercept", "slope"])
def test_recalibrated_survival_against_coxph(R, agree, update):
    (X, y), (new, truth) = cohort(seed=1), cohort(150, seed=2)
    model = mv.CoxRidge(30.0).fit(X, y[["time", "event"]])
    truth = truth[["time", "event"]]
    theirs = R(
        """function(y, eta, update) {
          d <- data.frame(time = y[, 1], event = y[, 2], eta = c(eta))
          fit <- coxph(Surv(time, event) ~ eta, d, init = 1, eps = 1e-13, toler.chol = 1e-14,
                       iter.max = if (update == "slope") 50 else 0)
          t(summary(survfit(fit, d[1:3, ]), times = c(0.3, 1))$surv)
        }""",
        ["survival"],
        y=truth,
        eta=model.predict(new).to_numpy().round(9),
        update=update,
    )
    agree(mv.recalibrate(model, new, truth, update).predict_survival(new, [0.3, 1])[:3], theirs)
