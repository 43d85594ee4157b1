"""Late entry, changing covariates and competing risks, against survival, cmprsk and Score."""

import numpy as np
import pytest
from cohorts import cohort, episodes, with_causes, with_entry

import multiview as mv


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("strata", [2, 25])
def test_start_stop_rows_with_weights_and_strata_against_coxph(R, agree, ties, strata):
    X, y = cohort(genes=3)
    treated, y = episodes(with_entry(y))
    site, weights = (X["rna"]["g0"] * 0 + np.arange(200) % k for k in (strata, 3))
    theirs = R(
        """function(x, y, site, weights, ties) {
          d <- data.frame(x = I(x), time = y[, 1], event = y[, 2], entry = y[, 3], site = c(site))
          fit <- coxph(Surv(entry, time, event) ~ x + strata(site), d, weights = c(weights),
                       ties = ties, eps = 1e-13, toler.chol = 1e-14, robust = FALSE)
          curves <- summary(survfit(fit, d[1:3, c("x", "site")]), times = c(0.3, 1), extend = TRUE)
          list(coef = unname(coef(fit)), se = unname(sqrt(diag(vcov(fit)))), surv = curves$surv,
               c = concordance(Surv(entry, time, event) ~ predict(fit) + strata(site), d,
                               reverse = TRUE)$concordance)
        }""",
        ["survival"],
        x=np.column_stack([treated, X["rna"].loc[y.index]]),
        y=y,
        site=site[y.index].to_numpy(),
        weights=1 + weights[y.index].to_numpy(),
        ties=ties,
    )
    X = {"treatment": treated, "rna": X["rna"]}
    model = mv.CoxRidge(ties=ties, unpenalized=list(X))
    model.fit(X, y, strata=site, sample_weight=1 + weights)
    agree(model.coef_, theirs["coef"])
    agree(model.coef_table()["se"], theirs["se"])
    agree(model.predict_survival(X, [0.3, 1], strata=site)[:3].to_numpy().ravel(), theirs["surv"])
    agree(model.score(X, y, strata=site), theirs["c"])


def test_fine_gray_against_cmprsk(R, agree):
    X, y = cohort(genes=3)
    X, y = X["rna"], with_causes(y)
    theirs = R(
        """function(x, y) {
          fit <- crr(y[, 1], y[, 2], x, gtol = 1e-12, maxiter = 50)
          list(coef = unname(fit$coef), incidence = unclass(predict(fit, x[1:3, ])))
        }""",
        ["cmprsk"],
        x=X,
        y=y,
    )
    ridge = mv.CoxRidge(ties="breslow", unpenalized="x")
    model = mv.CompetingRisks(ridge, model="fine_gray").fit(X, y)
    agree(model.coef_, theirs["coef"])
    agree(model.predict_incidence(X[:3]).T, theirs["incidence"][:, 1:])


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_cause_specific_incidence_and_its_measures_against_riskregression(R, agree, ties):
    (X, y), (new, truth) = cohort(genes=3), cohort(genes=3, seed=1)
    y, truth = with_causes(y), with_causes(truth)
    theirs = R(
        """function(x, y, new, truth, ties) {
          library(prodlim); library(survival)
          frame <- function(x, y) data.frame(a = x[, 1], b = x[, 2], time = y[, 1], event = y[, 2])
          d <- frame(x, y); test <- frame(new, truth)
          fit <- CSC(Hist(time, event) ~ a + b, d, ties = ties, eps = 1e-13, toler.chol = 1e-14)
          risk <- predict(fit, test, times = 0.52, cause = 1)$absRisk
          found <- Score(list(risk), Hist(time, event) ~ 1, test, times = 0.52, cause = 1,
                         null.model = FALSE)
          list(risk = c(risk), auc = found$AUC$score$AUC, brier = found$Brier$score$Brier)
        }""",
        ["riskRegression"],
        x=X["rna"],
        y=y,
        new=new["rna"],
        truth=truth,
        ties=ties,
    )
    model = mv.CompetingRisks(mv.CoxRidge(ties=ties, unpenalized="x"))
    model.fit(X["rna"][["g0", "g1"]], y)
    agree(model.predict_incidence(new["rna"], 0.52)[0.52], theirs["risk"])
    ours = mv.validate(model, new["rna"], truth, horizon=0.52).summary()["estimate"]
    agree(ours["auc"], theirs["auc"])
    agree(ours["brier"], theirs["brier"])
