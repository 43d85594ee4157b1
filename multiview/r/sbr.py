"""The same fit in R's SBR."""

import numpy as np
import pandas as pd

from multiview.base.ridge import RidgeEstimator
from multiview.errors import InputError, recording
from multiview.linear import LinearRidge
from multiview.r import session

_ESTIMATORS = {"loo": "CV", "ml": "ML", "pm": "PM"}
_FIT = """function(X, y, estimator, sbr) {
  G <- lapply(X, sbr$gram)
  if (length(X) == 1) { X <- X[[1]]; G <- G[[1]] }
  fit <- sbr$sbr(y = y, X = X, G = G, estimator = estimator, sparsify = TRUE)
  list(penalties = as.numeric(fit@Lambda), sigma2 = as.numeric(fit@Sigma2),
       coef = as.numeric(fit@BetaSBR), sparse = as.numeric(fit@BetaSSBR))
}"""


def differences(model: RidgeEstimator) -> pd.DataFrame:
    """Return the largest difference in each quantity, at our penalties and at those R finds."""
    tuner = model.result_.training.tuner
    options, method = tuner.options, tuner.plan.method
    extras = options.intercept or options.unpenalized or options.pairs or options.kernels
    if not isinstance(model, LinearRidge) or extras or method not in _ESTIMATORS:
        raise InputError(
            "R's SBR fits LinearRidge(fit_intercept=False) with tuning 'loo', 'ml' or 'pm', and "
            "no unpenalized blocks, pairs or kernels. Use package='multiridge' for this model."
        )
    X = {name: tuner.design.blocks[name].rows().T for name in options.penalized}
    y = tuner.response.y
    theirs = session.call(_FIT, ["sbr"], X=list(X.values()), y=y, estimator=_ESTIMATORS[method])
    in_r = dict(zip(X, theirs["penalties"], strict=True))
    columns = {}
    for column, penalties in (
        ("largest_difference", model.penalties_),
        ("with_r_conventions", in_r),
    ):
        with recording(hold=True):  # the model itself has given these warnings
            twin = LinearRidge(penalties, fit_intercept=False, standardize=False).fit(X, y)
            sparse = twin.sparsify()
        columns[column] = {
            "coefficients": np.abs(twin.coef_ - theirs["coef"]).max(),
            "sigma2": abs(twin.sigma2_ - theirs["sigma2"][0]),
            "sparse coefficients": np.abs(sparse.coef_ - theirs["sparse"]).max(),
        }
    lead = model.criterion() - model.criterion(in_r)
    reason = (
        f"R tunes its own penalties, within [1e-4, 1e4]; our criterion is {lead:+.3g} beside it"
    )
    return pd.DataFrame(columns).assign(reason=reason, beyond_conventions=False)
