"""Logistic regression."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import helmert
from scipy.special import expit, log_expit, log_softmax, logsumexp, softmax
from sklearn.base import ClassifierMixin

from multiview.arrays import Floats, Ints
from multiview.base.categorical import CategoricalFamily, ClassLikelihood
from multiview.base.estimator import saved_as
from multiview.base.ridge import RidgeEstimator
from multiview.core.likelihood import Expansion, SeparableLikelihood
from multiview.fitting.data import Data
from multiview.fitting.reader import Samples
from multiview.fitting.response import Response
from multiview.inputs import Labelled
from multiview.measures.classes import log_odds, mean_auc
from multiview.outcomes.classes import encode
from multiview.results.family import Ability
from multiview.storage.records import recorded
from multiview.tuning.scores import Pooled
from multiview.uncertainty.spread import Spread, stretched_bounds


class Binomial(ClassLikelihood, SeparableLikelihood):
    """Two classes; the predictor is the log odds of the second."""

    def terms(self, eta: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return the value and three derivatives, accurate far into both tails."""
        sign = 2.0 * self.codes - 1
        value = log_expit(sign * eta)
        right, wrong = np.exp(value), -np.expm1(value)
        curvature = right * wrong
        return value, sign * wrong, curvature, sign * curvature * (wrong - right)

    def probabilities(self, z: Floats) -> Floats:
        """Return both probabilities."""
        return expit(np.stack([-z, z], axis=-1))


class Multinomial(ClassLikelihood):
    """The symmetric softmax.

    The penalty makes the class predictors sum to zero, so the outputs are their C - 1
    orthonormal contrasts, which have the same penalty and leave no direction unidentified.
    """

    def __init__(self, codes: Ints, n_classes: int) -> None:
        super().__init__(codes, n_classes)
        self.contrasts, self.n_outputs = helmert(n_classes), n_classes - 1

    def by_class(self, z: Floats) -> Floats:
        """Turn rows of outputs into (rows, classes, n)."""
        return self.contrasts.T @ z.reshape(len(z), self.n_outputs, -1)

    def by_output(self, values: Floats) -> Floats:
        """Turn (rows, classes, n) into rows of outputs."""
        return (self.contrasts @ values).reshape(len(values), -1)

    def expand(self, z: Floats, weights: Floats) -> Expansion:
        """Return the expansion."""
        return _Softmax(self, log_softmax(self.by_class(z), axis=1), weights[:, None])

    def probabilities(self, z: Floats) -> Floats:
        """Return each class's probability."""
        return softmax(self.by_class(z), axis=1).swapaxes(1, 2)


@dataclass
class _Softmax(Expansion):
    likelihood: Multinomial
    log_probabilities: Floats
    weights: Floats

    def __post_init__(self) -> None:
        model = self.likelihood
        truth = model.codes == np.arange(model.n_classes)[:, None]
        self._probabilities, others = (
            np.exp(self.log_probabilities),
            -np.expm1(self.log_probabilities),
        )
        self.value = np.sum(
            self.weights * np.where(truth, self.log_probabilities, 0.0), axis=(1, 2)
        )
        self.gradient = model.by_output(
            self.weights * np.where(truth, others, -self._probabilities)
        )
        self.diagonal = (self.weights * self._probabilities * others).sum(axis=1) / model.n_outputs

    def _deviation(self, values: Floats) -> Floats:
        return values - (self._probabilities * values).sum(axis=1, keepdims=True)

    def _covariance_with(self, values: Floats) -> Floats:
        return self.likelihood.by_output(
            self.weights * self._probabilities * self._deviation(values)
        )

    def hessian(self, v: Floats) -> Floats:
        return self._covariance_with(self.likelihood.by_class(v))

    def third(self, u: Floats, v: Floats) -> Floats:
        u, v = (self._deviation(self.likelihood.by_class(rows)) for rows in (u, v))
        return self._covariance_with(u * v)


def _before_centring(variances: Floats) -> Floats:
    """Return the variances of independent predictors, from theirs about their mean, (..., k)."""
    k = variances.shape[-1]
    of_the_mean = variances.mean(axis=-1, keepdims=True) / (k - 1)
    return ((variances - of_the_mean) * k / (k - 2)).clip(min=0.0)


def _mean_auc(codes: Ints, eta: Floats, weights: Floats) -> float:
    return mean_auc(codes, log_odds(softmax(eta, axis=1)), weights)


@recorded("logistic", "classes", "has_probabilities")
class LogisticFamily(CategoricalFamily):
    """Two or more classes without an order."""

    losses = ("hinge",)
    ratio = "Odds ratio"

    @property
    def abilities(self) -> set[Ability]:
        """Those of classes, and a predictor that alone decides the class."""
        return super().abilities | {Ability.DECISION_FUNCTION}

    def recipe(self) -> str:
        """Say how to predict."""
        if len(self.classes) > 2:
            return "Each class has an eta. Its probability is exp(eta) over the sum of all these."
        if not self.has_probabilities:
            return f"The class is {self.classes[1]} if eta > 0, and else {self.classes[0]}."
        return f"The probability of class {self.classes[1]} is 1 / (1 + exp(-eta))."

    def likelihood(self, codes: Ints, n_classes: int, weights: Floats) -> ClassLikelihood:
        """Return the binomial or the multinomial likelihood."""
        return (Binomial if n_classes == 2 else Multinomial)(codes, n_classes)

    def response(self, data: Data) -> Response:
        """Give each of more than two classes a predictor of its own."""
        response = super().response(data)
        if not isinstance(likelihood := response.likelihood, Multinomial):
            return response
        names = encode(data.y.iloc[:, 0], data.weights)[0].tolist()
        scores = response.scores | {"auc": Pooled(_mean_auc, response.y, likelihood.contrasts)}
        return replace(response, scores=scores, outputs=likelihood.contrasts, columns=names)

    def probabilities(self, eta: Floats) -> Floats:
        """Return each class's probability."""
        return softmax(eta, axis=1) if eta.shape[1] > 1 else expit(np.hstack([-eta, eta]))

    def probability_bounds(self, spread: Spread) -> tuple[Floats, Floats]:
        """With more than two classes, bound the log odds of each against the rest."""
        eta, k = spread.eta, spread.eta.shape[1]
        if k == 1:
            return super().probability_bounds(spread)
        others = np.where(np.eye(k, dtype=bool), -np.inf, eta[:, None])
        free = _before_centring(np.array([spread.variance, spread.averaged]))
        variance, averaged = free + np.einsum("icj,vij->vic", softmax(others, axis=2) ** 2, free)
        odds, half_width = eta - logsumexp(others, axis=2), spread.multiple * np.sqrt(variance)
        lower, upper = stretched_bounds(odds, spread.stretch(averaged), half_width)
        return expit(lower), expit(upper)

    def decision_function(self, samples: Samples, eta: Floats) -> Floats:
        """Return the predictor without labels."""
        return eta if eta.shape[1] > 1 else eta[:, 0]

    def linear_predictor(self, samples: Samples, eta: Floats) -> Labelled:
        """Label the predictor."""
        values = self.decision_function(samples, eta)
        return samples.label(values, "linear_predictor", self.classes.tolist())


@saved_as("LogisticRidge")
class LogisticRidge(ClassifierMixin, RidgeEstimator):
    """Logistic regression with a ridge penalty for each block.

    With two classes the linear predictor is the log odds of ``classes_[1]``. With more it is the
    symmetric softmax, as in glmnet, and `coef_` has a column a class. The scores are ``"loglik"``
    (the default), ``"brier"`` (negated) and ``"auc"``; a callable receives each sample's position
    in `classes_` as ``y``.

    Parameters
    ----------
    {parameters}
    fit_intercept : bool
        Fit an unpenalized intercept.

    Attributes
    ----------
    {attributes}
    classes_ : array of shape (classes,)
        Sorted, as in scikit-learn, also for a categorical y.

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("logistic", 80, {"clinical": 2, "rna": 40})
    >>> model = mv.LogisticRidge(unpenalized=["clinical"]).fit(X, y)
    >>> model.predict_proba(X).shape
    (80, 2)
    """

    score = RidgeEstimator.score  # not the mixin's, which matches y by position

    def _family(self) -> LogisticFamily:
        return LogisticFamily()
