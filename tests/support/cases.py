"""Each response with its log-likelihood written the plain way, and a solver in feature space.

Nothing here shares code with the library.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import autograd
import autograd.numpy as np
import numpy
import pandas as pd
from autograd.scipy.special import expit, gammaln, logsumexp
from autograd.scipy.stats import norm

import multiview as mv


def gaussian(y, eta, own, w):
    return -0.5 * np.sum(w * (y - eta[:, 0]) ** 2)


def binomial(y, eta, own, w):
    return np.sum(w * (y * eta[:, 0] - np.logaddexp(0, eta[:, 0])))


def multinomial(y, eta, own, w):
    return np.sum(w * (eta[np.arange(len(y)), y] - logsumexp(eta, axis=1)))


def breslow(y, eta, own, w, efron=False):
    time, event = y.T
    tied = (time == time[:, None]) & (event > 0) & (w > 0)
    size = numpy.maximum(tied.sum(axis=1), 1)
    fraction = efron * numpy.tril(tied, -1).sum(axis=1) / size
    at_risk = (time >= time[:, None]) - fraction[:, None] * tied
    counted = (event > 0) & (w > 0)
    count = (tied @ w / size if efron else w)[counted]
    denominators = at_risk[counted] @ (w * np.exp(eta[:, 0]))
    return np.sum(w * event * eta[:, 0]) - np.sum(count * np.log(denominators))


def efron(y, eta, own, w):
    return breslow(y, eta, own, w, efron=True)


def poisson(y, eta, own, w):
    return np.sum(w * (y * eta[:, 0] - np.exp(eta[:, 0]) - gammaln(y + 1.0)))


def probit(y, eta, own, w):
    return np.sum(w * np.log(norm.cdf((2 * y - 1) * eta[:, 0])))


def continuation(y, eta, own, w):
    top, middle = expit(own[1] + eta[:, 0]), expit(own[0] + eta[:, 0])
    chances = np.array([(1 - top) * (1 - middle), (1 - top) * middle, top])
    return np.sum(w * np.log(chances[y, np.arange(len(y))]))


def cumulative(y, eta, own, w):
    first, second = expit(own[0] - eta[:, 0]), expit(own[1] - eta[:, 0])
    chances = np.array([first, second - first, 1 - second])
    return np.sum(w * np.log(chances[y, np.arange(len(y))]))


@dataclass
class Case:
    name: str
    estimator: type
    response: str
    loglik: Callable
    options: dict = field(default_factory=dict)
    columns: int = 1
    own: tuple = ()

    @property
    def intercept(self):
        return "fit_intercept" in self.estimator().get_params()

    def model(self, *args, **options):
        return self.estimator(*args, **self.options | options)

    def data(self, n=45, widths=(30, 50), seed=0, **options):
        """Blocks z (two covariates, off centre), a and b."""
        features = {"z": 2, "a": widths[0], "b": widths[1]}
        signal = {"z": 0.5, "a": 1.2, "b": 0.6}
        X, y = mv.datasets.simulate(
            self.response, n, features, signal=signal, random_state=seed, **options
        )
        if self.response == "cox":
            y["time"] = y["time"].rank() // 3  # ties, and a time of 0
        return {name: block * (1 + k) + k - 1 for k, (name, block) in enumerate(X.items())}, y


CASES = {
    case.name: case
    for case in [
        Case("linear", mv.LinearRidge, "linear", gaussian),
        Case("logistic", mv.LogisticRidge, "logistic", binomial),
        Case("multinomial", mv.LogisticRidge, "multinomial", multinomial, columns=3),
        Case("efron", mv.CoxRidge, "cox", efron),
        Case("breslow", mv.CoxRidge, "cox", breslow, {"ties": "breslow"}),
        Case("poisson", mv.PoissonRidge, "poisson", poisson),
        Case("probit", mv.ProbitRidge, "probit", probit),
        Case("continuation", mv.OrdinalRidge, "ordinal", continuation, own=(-1, 1)),
        Case(
            "cumulative",
            mv.OrdinalRidge,
            "ordinal",
            cumulative,
            {"model": "cumulative"},
            own=(-1, 1),
        ),
    ]
}


def standardized(X, rows=slice(None)):
    return {k: (v - v.iloc[rows].mean()) / v.iloc[rows].std() for k, v in X.items()}


def penalty_matrix(X, penalties):
    return numpy.diag([penalties.get(name, 0.0) for name in X for _ in range(X[name].shape[1])])


class Plain:
    """Maximize the penalized likelihood over all p coefficients, by automatic derivatives."""

    def __init__(self, case, X, y, penalty, weights=None, offset=0.0):
        if isinstance(penalty, dict):
            penalty = penalty_matrix(X, penalty)
        self.case, self.y = case, numpy.asarray(y)
        n, k, q = len(self.y), case.columns, int(case.intercept)
        self.weights = numpy.ones(n) if weights is None else numpy.asarray(weights, float)
        self.design = numpy.hstack([numpy.ones((n, q)), *X.values()])
        width, t = self.design.shape[1], len(case.own)
        self.prior = numpy.zeros((width * k + t,) * 2)
        self.prior[q * k : width * k, q * k : width * k] = numpy.kron(penalty, numpy.eye(k))
        self.jacobian = numpy.zeros((n * k + t, width * k + t))
        self.jacobian[: n * k, : width * k] = numpy.kron(self.design, numpy.eye(k))
        self.jacobian[n * k :, width * k :] = numpy.eye(t)
        shift = numpy.append(numpy.zeros((n, k)) + offset, case.own)
        theta = numpy.zeros(len(self.prior))

        def objective(theta):
            return self.loglik(self.jacobian @ theta + shift) - theta @ self.prior @ theta / 2

        for _ in range(100):
            self.z = self.jacobian @ theta + shift
            self.gradient = autograd.grad(self.loglik)(self.z)
            self.curvature = -autograd.hessian(self.loglik)(self.z)
            self._inform()
            step = self.covariance @ (self.jacobian.T @ self.gradient - self.prior @ theta)
            if abs(step).max() < 1e-10:
                break
            while not objective(theta + step) >= objective(theta) - 1e-9:
                step /= 2
            theta = theta + step
        else:
            raise AssertionError("the reference did not converge")
        self.objective = objective(theta)
        self.coef = theta[q * k : width * k].reshape(-1, k)
        self.eta = self.z[: n * k].reshape(n, k)

        if case.name == "probit":  # variational Bayes has the covariance of a linear model
            self.curvature = numpy.diag(self.weights)
            self._inform()

    def _inform(self):
        self.information = self.jacobian.T @ self.curvature @ self.jacobian + self.prior
        self.covariance = numpy.linalg.pinv(self.information, 1e-12, hermitian=True)

    def loglik(self, z, weights=None):
        cut = len(self.y) * self.case.columns
        eta = np.reshape(z[:cut], (len(self.y), -1))
        return self.case.loglik(self.y, eta, z[cut:], self.weights if weights is None else weights)


def table(values):
    """Any result as a two-dimensional array."""
    return pd.DataFrame(values).to_numpy(float)


def coupled(X, penalties, coupling):
    matrix, index = penalty_matrix(X, penalties), pd.concat(X, axis=1).columns
    for feature in X["a"].columns.intersection(X["b"].columns):
        i, j = index.get_loc(("a", feature)), index.get_loc(("b", feature))
        matrix[i, j] = matrix[j, i] = -coupling
    return matrix
