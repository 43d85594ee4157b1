"""Poisson regression."""

import numpy as np
from scipy.special import gammaln
from sklearn.base import RegressorMixin
from sklearn.utils import Tags

from multiview.arrays import Floats
from multiview.base.estimator import saved_as
from multiview.base.numeric import NumericFamily
from multiview.base.ridge import RidgeEstimator
from multiview.core.likelihood import SeparableLikelihood
from multiview.errors import InputError, examples
from multiview.fitting.data import Data
from multiview.fitting.response import Response
from multiview.measures import numbers
from multiview.storage.records import recorded
from multiview.tuning.scores import MeanLikelihood, Pooled, Score

_LARGEST_OFFSET = 30.0  # an exposure of 1e13
_LARGEST_EXCESS = 2.0  # on the log scale: seven times the largest count expected in training


class Poisson(SeparableLikelihood):
    """Counts whose log mean is the predictor."""

    def __init__(self, y: Floats) -> None:
        self.y, self._constant = y, gammaln(y + 1)

    def terms(self, eta: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return the value and three derivatives."""
        mean = np.exp(eta)
        return self.y * eta - mean - self._constant, self.y - mean, mean, mean


@recorded("poisson")
class PoissonFamily(NumericFamily):
    """Counts, with a log link."""

    prior_sd = 2.0
    counts_events = True
    ratio = "Rate ratio"

    def recipe(self) -> str:
        """Say how to predict."""
        return "The expected count is exp(eta)."

    def mean(self, eta: Floats) -> Floats:
        """Return the expected count."""
        return np.exp(np.minimum(eta, 300.0))

    def margins(self, data: Data, width: Floats) -> tuple[Floats, Floats]:
        """Return a narrower margin above, where the expected count grows exponentially."""
        below, above = super().margins(data, width)
        return below, np.minimum(above, _LARGEST_EXCESS)

    def response(self, data: Data) -> Response:
        """Return the Poisson likelihood."""
        y = self.varying(data)
        if (y < 0).any():
            raise InputError(
                f"y must hold counts, but is negative at {examples(data.y.index[y < 0])}. For a "
                "response of either sign, use mv.LinearRidge."
            )
        if data.offset is not None and (largest := np.max(data.offset)) > _LARGEST_OFFSET:
            raise InputError(
                f"offset reaches {largest:.4g}, and is added to the log of the mean count. Pass "
                "the logarithm of the exposure."
            )
        likelihood = Poisson(y)
        scores: dict[str, Score] = {
            "loglik": MeanLikelihood(likelihood),
            "mse": Pooled(self.of_mean(numbers.squared_error), y, sign=-1.0),
            **self.scores_without_gradient(y),
        }
        about = f"mean count {y[data.weights > 0].mean():.4g}"
        return Response(likelihood, y, scores, about, may_overdisperse=True)


@saved_as("PoissonRidge")
class PoissonRidge(RegressorMixin, RidgeEstimator):
    """Poisson regression with a log link and a ridge penalty for each block.

    `predict` gives the expected count; pass the log exposure as ``offset``. The scores are
    ``"loglik"`` (the default), ``"mse"``, ``"mae"``, ``"pearson"``, ``"spearman"`` and
    ``"kendall"``.

    Parameters
    ----------
    {parameters}
    fit_intercept : bool
        Fit an unpenalized intercept.

    Attributes
    ----------
    {attributes}

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("poisson", 80, {"clinical": 2, "rna": 40})
    >>> import numpy as np
    >>> years = np.linspace(1, 3, 80)
    >>> model = mv.PoissonRidge().fit(X, y, offset=np.log(years))
    >>> model.predict(X).shape  # events a year
    (80,)
    """

    score = RidgeEstimator.score  # not the mixin's, which matches y by position

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags

    def _family(self) -> PoissonFamily:
        return PoissonFamily()
