"""R's SBR."""

import numpy as np
import pytest
from problems import acc, simulated

import multiview as mv

FIT = """function(X, y, estimator, sbr) {
  fit <- function(control) sbr$sbr(y = y, X = X, G = lapply(X, sbr$gram), estimator = estimator,
                                   sparsify = TRUE, sparse.control = control)
  plain <- fit(1)
  list(penalties = plain@Lambda, sigma2 = plain@Sigma2, coef = plain@BetaSBR,
       sparse = plain@BetaSSBR, controlled = fit(log(length(y)))@BetaSSBR)
}"""


@pytest.mark.parametrize("source", ["simulated", "acc"])
@pytest.mark.parametrize(("estimator", "tuning"), [("CV", "loo"), ("ML", "ml"), ("PM", "pm")])
def test_sbr_dense_sparse_and_controlled(R, agree, estimator, tuning, source):
    problem = simulated("linear") if source == "simulated" else acc("linear")
    # Without some rows the data are no longer centred, which is where R is right.
    X, y = {name: block[12:] for name, block in problem.blocks.items()}, problem.y[12:]
    y = (y - problem.y.mean()) / problem.y.std()
    theirs = R(FIT, ["sbr"], X=list(X.values()), y=y, estimator=estimator)
    penalties = dict(zip(X, theirs["penalties"].ravel(), strict=True))
    ours = mv.LinearRidge(tuning=tuning, fit_intercept=False, standardize=False).fit(X, y)
    assert ours.tuning_.value >= ours.criterion(penalties) - 1e-9
    ours.set_params(penalties=penalties).fit(X, y)
    agree(ours.sigma2_, theirs["sigma2"])
    agree(ours.coef_, theirs["coef"])
    agree(ours.sparsify().coef_, theirs["sparse"])
    agree(ours.sparsify(control="log").coef_, theirs["controlled"])


def test_on_standardized_data_r_falls_into_the_centring_trap(R):
    X, y = mv.datasets.simulate("linear", 560, {"a": 20, "b": 600}, signal={"a": 1.5})
    X = {k: ((v - v[:60].mean()) / v[:60].std()).to_numpy() for k, v in X.items()}
    y = ((y - y[:60].mean()) / y[:60].std()).to_numpy()
    train, new = ({k: v[rows] for k, v in X.items()} for rows in (slice(60), slice(60, None)))
    theirs = R(FIT, ["sbr"], X=list(train.values()), y=y[:60], estimator="CV")
    ours = mv.LinearRidge(tuning="loo").fit(train, y[:60])
    assert theirs["penalties"].min() < 1e-2 < ours.penalties_.min()
    # The reference is 500 new samples.
    their_error = np.mean((np.hstack(list(new.values())) @ theirs["coef"].ravel() - y[60:]) ** 2)
    assert np.mean((ours.predict(new) - y[60:]) ** 2) < 0.8 * their_error
