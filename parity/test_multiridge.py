"""Where we and R multiridge compute the same quantity."""

import numpy as np
import pytest
from problems import ESTIMATORS, RESPONSE, SOURCES, simulated

import multiview as mv

MODELS = pytest.mark.parametrize("model", ESTIMATORS)
DATA = pytest.mark.parametrize("source", SOURCES)
PACKAGE = ["multiridge"]


def test_gram_matrices(R, agree):
    problem = SOURCES["acc"]("linear")
    blocks = {name: block[:20] for name, block in problem.blocks.items()}
    theirs = R("function(blocks) createXXblocks(blocks)", PACKAGE, blocks=list(blocks.values()))
    model = mv.LinearRidge(1.0, fit_intercept=False, standardize=False).fit(blocks, problem.y[:20])
    agree(model.result_.training.tuner.design.grams.matrices, theirs)


@DATA
@MODELS
def test_fit_prediction_and_coefficients(R, agree, model, source):
    problem = SOURCES[source](model)
    theirs = R(
        f"""function(blocks, X1, y, model, penalties) {{
          {RESPONSE}
          train <- lapply(blocks, function(block) block[-(1:8), ])
          new <- lapply(blocks, function(block) block[1:8, ])
          kernel <- SigmaFromBlocks(createXXblocks(train), penalties)
          fit <- if (model == "cox") {{
            IWLSCoxridge(kernel, y[-(1:8)], X1 = X1[-(1:8), ], eps = 1e-11, maxItr = 5000)
          }} else {{
            IWLSridge(kernel, y[-(1:8)], X1 = X1[-(1:8), ], model = model, eps = 1e-11)
          }}
          cross <- SigmaFromBlocks(createXXblocks(train, new), penalties)
          list(eta = c(predictIWLS(fit, X1new = X1[1:8, ], Sigmanew = cross), fit$etas),
               coef = unlist(betasout(fit, train, X1 = X1[-(1:8), ], penalties = penalties)))
        }}""",
        PACKAGE,
        **problem.for_r(),
    )
    ours = problem.ours().fit(problem.with_unpenalized(slice(8, None)), problem.y[8:])
    agree(ours.linear_predictor(problem.with_unpenalized()), theirs["eta"])
    agree(ours.coef_, theirs["coef"])


SCORES = {
    "linear": ["mse", "abserror", "cor", "kendall", "spearman"],
    "logistic": ["loglik", "brier"],
    "cox": ["loglik", "cindex"],
}


@DATA
@MODELS
def test_every_score_on_the_folds_of_r(R, agree, model, source):
    problem = SOURCES[source](model)
    theirs = R(
        f"""function(blocks, X1, y, model, penalties, scores) {{
          {RESPONSE}
          folds <- CVfolds(y, model = model, kfold = 5)
          score <- function(name) CVscore(penalties, createXXblocks(blocks), y, X1 = X1,
            folds = folds, score = name, model = model, eps = 1e-11, maxItr = 5000, printCV = FALSE)
          list(folds = folds, scores = sapply(scores, score))
        }}""",
        PACKAGE,
        scores=SCORES[model],
        **problem.for_r(),
    )
    for name, value in zip(SCORES[model], theirs["scores"], strict=True):
        ours = problem.ours(tuning="cv", cv=theirs["folds"], scoring=name)
        agree(ours.fit(problem.with_unpenalized(), problem.y).criterion(), value)


@pytest.mark.parametrize("studies", ["one_study", "two_studies"])
@MODELS
def test_pairs(R, agree, model, studies):
    problem = simulated(model)
    a, b = problem.blocks["a"], problem.blocks["b"]
    blocks = {"a": a, "b": b} if studies == "one_study" else {"a": a[:25], "b": a[25:]}
    theirs = R(
        f"""function(blocks, y, model, apart) {{
          {RESPONSE}
          if (apart) blocks <- unname(augment(blocks[[1]], blocks[[2]]))
          penalties <- c(20, 60, 15)
          kernel <- SigmaFromBlocks(createXXblocks(blocks, which2pair = 1:2), penalties, 1:3)
          fit <- if (model == "cox") IWLSCoxridge(kernel, y, eps = 1e-11, maxItr = 5000) else
            IWLSridge(kernel, y, intercept = FALSE, model = model, eps = 1e-11)
          paired <- createXblocks(blocks, which2pair = 1:2)
          list(eta = fit$etas,
               coef = unlist(betasout(fit, paired, penalties = penalties, pairing = 1:3)))
        }}""",
        PACKAGE,
        blocks=list(blocks.values()),
        y=problem.y,
        model=model,
        apart=studies == "two_studies",
    )
    X = blocks if studies == "one_study" else mv.augment(blocks)
    ours = problem.ours(pairs=[("a", "b")]).set_params(penalties={"a": 20, "b": 60, "a:b": 15})
    agree(ours.fit(X, problem.y).linear_predictor(X), theirs["eta"])
    agree(ours.coef_, theirs["coef"])


# On ACC the expression class is a function of the expression data, which separate it fully.
@pytest.mark.filterwarnings("ignore:The penalty of 'rnaseq' ran to its lower bound")
@DATA
@MODELS
def test_our_optimum_is_at_least_as_good(R, model, source):
    problem = SOURCES[source](model)
    theirs = R(
        f"""function(blocks, X1, y, model, penalties) {{
          {RESPONSE}
          grams <- createXXblocks(blocks)
          start <- fastCV2(grams, y, X1 = X1, model = model, traceCV = FALSE)$lambdas
          folds <- CVfolds(y, model = model)
          tune <- function(pref) optLambdasWrap(start, grams, y, X1 = X1, folds = folds,
            model = model, traceCV = FALSE, pref = pref)$optpen
          set.seed(1)
          list(folds = folds, joint = tune(NULL), preferring = tune(1))
        }}""",
        PACKAGE,
        **problem.for_r(),
    )
    X, names = problem.with_unpenalized(), list(problem.blocks)
    joint, preferring = (dict(zip(names, theirs[k], strict=True)) for k in ("joint", "preferring"))

    def tuned(penalties, **options):
        return problem.ours(penalties, tuning="cv", cv=theirs["folds"], **options).fit(X, problem.y)

    ours = tuned({})
    assert ours.tuning_.value >= ours.criterion(joint) - 1e-9
    # Each stage of a preferential search, given what that stage holds fixed.
    first, off = names[0], dict.fromkeys(names[1:], np.inf)
    ours = tuned({}, prefer=["z", first])
    assert ours.criterion(off) >= ours.criterion(off | {first: preferring[first]}) - 1e-9
    ours = tuned({first: preferring[first]})
    assert ours.tuning_.value >= ours.criterion(preferring) - 1e-9


@pytest.mark.parametrize("model", ["linear", "logistic"])
def test_marginal_likelihood_and_its_optimum(R, agree, model):
    problem = simulated(model)
    theirs = R(
        """function(blocks, X1, y, model, penalties) {
          grams <- createXXblocks(blocks)
          set.seed(1)
          list(value = mgcv_lambda(penalties, grams, y, model = model, printscore = FALSE,
                                   opt.sigma = FALSE),
               optimum = optLambdas_mgcvWrap(penalties, grams, y, model = model,
                                             tracescore = FALSE)$optpen[1:3])
        }""",
        PACKAGE,
        **problem.for_r(),
    )
    ours = problem.ours(tuning="ml").set_params(penalties=None).fit(problem.blocks, problem.y)
    assert ours.tuning_.value >= ours.criterion(dict(zip("abc", theirs["optimum"], strict=True)))
    if model == "logistic":
        agree(ours.criterion(problem.penalties), -theirs["value"])


@MODELS
def test_double_cross_validation(R, agree, model):
    """With no room to move its penalties, R's outer loop must give our held-out predictions."""
    problem = simulated(model)
    theirs = R(
        f"""function(blocks, X1, y, model, penalties) {{
          {RESPONSE}
          run <- function(...) doubleCV(penalties, createXXblocks(blocks), y, X1 = X1, outfold = 3,
            infold = 5, model = model, eps = 1e-11, printCV = FALSE, ...)[c("linpred", "whfold")]
          set.seed(1)
          list(still = run(maxItr = 5000, maxItropt1 = 1, maxItropt2 = 1, optmethod2 = "SANN"),
               tuned = run())
        }}""",
        PACKAGE,
        **problem.for_r(),
    )

    def held_out(estimator, fold):
        folds = [np.flatnonzero(fold == f) for f in np.unique(fold)]
        result = mv.cross_validate(estimator, problem.with_unpenalized(), problem.y, folds)
        column = {"linear": "predicted", "logistic": "linear_predictor", "cox": "risk"}[model]
        return result.predictions.sort_index()[column]

    agree(held_out(problem.ours(), theirs["still"]["whfold"]), theirs["still"]["linpred"])
    # Tuned, the two differ by their inner folds and searches.
    ours = held_out(problem.ours({}, tuning="cv", cv=5), theirs["tuned"]["whfold"])
    assert np.corrcoef(ours, theirs["tuned"]["linpred"])[0, 1] > 0.8
