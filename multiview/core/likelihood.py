"""What the core asks of a response.

A likelihood is a function of one flat vector z of length N = m n + t: the linear predictor of n
samples for each of m outputs, then t parameters of the likelihood's own (ordinal thresholds).
Every array has a leading axis of F fits, which differ in their sample weights. A fold is a fit
whose held-out samples weigh nothing, so all folds advance in the same matrix products.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from multiview.arrays import Floats, Ints


class Expansion(ABC):
    """A log-likelihood and its derivatives at one z for each fit.

    Attributes
    ----------
    value : (F,)
        Minus infinity or NaN where z is out of range.
    gradient : (F, N)
    diagonal : (F, n + t)
        A stand-in for the curvature, one figure a sample and one an own parameter. It steers
        the solver's speed and never its answer.
    """

    value: Floats
    gradient: Floats
    diagonal: Floats

    @abstractmethod
    def hessian(self, v: Floats) -> Floats:
        """Return H v for each row of v, H being the negative Hessian. One fit takes any rows."""

    @abstractmethod
    def third(self, u: Floats, v: Floats) -> Floats:
        """Return the gradient in z of u' H v for each row of u and v."""

    def by_sample(self, v: Floats) -> Floats:
        """Split the slope along each row of v among the samples of one fit, (rows, n).

        A sample's part is the change of that slope with the log of its weight. This form holds for
        a sum over samples without own parameters.
        """
        return (self.gradient * v).reshape(len(v), -1, self.diagonal.shape[1]).sum(axis=1)


@dataclass
class DiagonalExpansion(Expansion):
    """The expansion of a sum over samples with one output; `slope` is that of `diagonal`."""

    value: Floats
    gradient: Floats
    diagonal: Floats
    slope: Floats

    def hessian(self, v: Floats) -> Floats:
        """Return H v."""
        return self.diagonal * v

    def third(self, u: Floats, v: Floats) -> Floats:
        """Return the gradient of u' H v."""
        return self.slope * u * v


class Likelihood(ABC):
    """A concave log-likelihood of the linear predictor.

    Attributes
    ----------
    n_outputs : int
        m, the linear predictors a sample.
    strata : (n,) or None
        Groups within which the likelihood absorbs any shift of the predictor, so that it needs
        no intercept.
    strongest : float
        The largest prior variance of the predictor worth searching, in units of the noise.
    unit : float
        The size of a kernel that weighs about as much as one sample.
    has_scale : bool
        Whether a scale is estimated too, as a linear model's noise variance is.
    """

    n_outputs: int = 1
    strata: Ints | None = None
    strongest: float = 1e4

    @property
    def several_strata(self) -> Ints | None:
        """The `strata`, if there is more than one."""
        return self.strata if self.strata is not None and np.ptp(self.strata) else None

    unit: float = 1.0
    has_scale: bool = False

    @abstractmethod
    def expand(self, z: Floats, weights: Floats) -> Expansion:
        """Return the expansion at z, (F, N), under sample weights, (F, n)."""

    def own_start(self) -> Floats:
        """Return valid values of the own parameters, (t,)."""
        return np.empty(0)

    def dispersion(self, value: float, dof: float) -> float:
        """Return the scale that divides this log-likelihood `value`; 1 without `has_scale`."""
        return 1.0

    def evidence(self, objective: float, n_samples: float, n_flat: int) -> tuple[float, float]:
        """Return the log marginal likelihood less its determinant, and its slope in `objective`.

        `objective` is the maximum of the penalized log-likelihood, and `n_flat` counts the
        parameters with a flat prior. A likelihood with a scale integrates it out here.
        """
        return objective + 0.5 * n_flat * np.log(2 * np.pi), 1.0


class SeparableLikelihood(Likelihood):
    """A likelihood that is a sum of one function of one linear predictor a sample."""

    @abstractmethod
    def terms(self, eta: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return each sample's log-likelihood, slope, curvature, and the curvature's slope."""

    def expand(self, z: Floats, weights: Floats) -> Expansion:
        """Return the weighted sum of `terms`."""
        # A sample without weight may lie anywhere, even where its terms overflow.
        value, slope, curvature, third = self.terms(np.where(weights > 0, z, 0.0))
        return DiagonalExpansion(
            (weights * value).sum(axis=-1), weights * slope, weights * curvature, weights * third
        )
