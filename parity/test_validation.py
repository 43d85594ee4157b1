"""External validation and tables of effects, against the packages that biostatisticians use."""

import numpy as np
import pytest
from cohorts import cohort

import multiview as mv

SURVIVAL = ["time", "event"]


def fitted(estimator, columns):
    (X, y), (new, truth) = cohort(seed=1), cohort(300, seed=2)
    models = {
        "clinical": estimator(unpenalized="clinical").fit({"clinical": X["clinical"]}, y[columns]),
        "all": estimator({"rna": 30.0}, unpenalized="clinical").fit(X, y[columns]),
    }
    return models, new, truth[columns]


def test_auc_and_brier_score_at_a_horizon_against_riskregression(R, agree):
    models, X, y = fitted(mv.CoxRidge, SURVIVAL)
    risks = np.hstack([1 - m.predict_survival(X, 1.02).to_numpy() for m in models.values()])
    theirs = R(
        """function(y, risks) {
          library(prodlim); library(survival)
          found <- Score(list(a = risks[, 1], b = risks[, 2]), Hist(time, event) ~ 1,
                         data.frame(time = y[, 1], event = y[, 2]), times = 1.02,
                         null.model = FALSE)
          list(auc = found$AUC$score$AUC, brier = found$Brier$score$Brier,
               se = c(found$AUC$score$se, found$Brier$score$se, found$AUC$contrasts$se))
        }""",
        ["riskRegression"],
        y=y,
        risks=risks,
    )
    ours = mv.validate(models, X, y, horizon=1.02).summary()
    auc, brier = (ours.xs(name, level="measure") for name in ("auc", "brier"))
    agree(auc["estimate"], theirs["auc"])
    agree(brier["estimate"], theirs["brier"])
    paired = (auc["difference_upper"] - auc["difference"])["all"] / 1.96
    # Ours is a jackknife of bundles, and theirs an influence function.
    np.testing.assert_allclose([*auc["se"], *brier["se"], paired], theirs["se"], rtol=0.15)


def test_delong_against_proc_and_calibration_against_rms(R, agree):
    models, X, y = fitted(mv.LogisticRidge, "case")
    risks = np.column_stack([model.predict_proba(X)[:, 1] for model in models.values()])
    theirs = R(
        """function(y, risks) {
          y <- as.numeric(y)
          a <- roc(y, risks[, 1], quiet = TRUE); b <- roc(y, risks[, 2], quiet = TRUE)
          found <- val.prob(risks[, 2], y, pl = FALSE)
          level <- glm(y ~ offset(qlogis(risks[, 2])), binomial, epsilon = 1e-14)
          list(auc = c(auc(a), auc(b)), se = sqrt(c(var(a), var(b))), p = roc.test(a, b)$p.value,
               slope = found[["Slope"]], brier = found[["Brier"]], intercept = coef(level)[[1]])
        }""",
        ["pROC", "rms"],
        y=y,
        risks=risks,
    )
    ours = mv.validate(models, X, y).summary()
    auc = ours.xs("auc", level="measure")
    agree(auc["estimate"], theirs["auc"])
    agree(auc["se"], theirs["se"])
    agree(auc.loc["all", "p"], theirs["p"])
    names = {"brier": "brier", "calibration_slope": "slope", "calibration_intercept": "intercept"}
    for measure, name in names.items():
        agree(ours.loc[("all", measure), "estimate"], theirs[name])


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("transform", ["km", "rank"])
def test_splines_tests_and_curves_against_coxph(R, agree, ties, transform):
    X, y = cohort(seed=3)
    clinical, y, site = X["clinical"], y[SURVIVAL], np.arange(200) % 2
    theirs = R(
        """function(x, y, site, ties, transform) {
          d <- data.frame(age = x[, 1], marker = x[, 2], stage = factor(x[, 3]),
                          time = y[, 1], event = y[, 2], site = as.numeric(site))
          fit <- coxph(Surv(time, event) ~ splines::bs(age, df = 4) + stage + log(marker) +
                         strata(site), d, ties = ties, eps = 1e-13, toler.chol = 1e-14)
          curves <- summary(survfit(fit, d[1:3, ], conf.type = "log-log"), times = c(0.3, 1))
          list(coef = unname(coef(fit)), se = unname(sqrt(diag(vcov(fit)))),
               wald = c(coef(fit)[1:4] %*% solve(vcov(fit)[1:4, 1:4], coef(fit)[1:4])),
               zph = unname(cox.zph(fit, transform)$table[, 1]),
               lower = curves$lower, upper = curves$upper)
        }""",
        ["survival"],
        x=clinical[["age", "marker"]].assign(stage=clinical["stage"].str.len()),
        y=y,
        site=site,
        ties=ties,
        transform=transform,
    )
    formulas = {"x": "bs(age, df=4) + stage + log(marker)"}
    model = mv.CoxRidge(ties=ties, unpenalized="x", formulas=formulas).fit(clinical, y, strata=site)
    agree(model.coef_table()["coef"], theirs["coef"])
    agree(model.coef_table()["se"], theirs["se"])
    agree(model.joint_tests()["chi2"].iloc[0], theirs["wald"])
    agree(model.check_proportional_hazards(transform=transform)["chi2"], theirs["zph"])
    curves = model.predict_survival_interval(clinical[:3], [0.3, 1], strata=site[:3])
    agree(curves["lower"], theirs["lower"])
    agree(curves["upper"], theirs["upper"])
