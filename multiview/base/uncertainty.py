"""The intervals that every ridge estimator offers."""

from abc import abstractmethod
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from multiview import progress
from multiview.arrays import Floats
from multiview.base.model import Model
from multiview.base.posterior import Posterior
from multiview.base.predictor import Samples
from multiview.base.training import Training
from multiview.errors import check_level


class Uncertain(Model):
    """Credible intervals from the Gaussian posterior, which needs the training state."""

    _training: Training | None

    @abstractmethod
    def _kept(self, what: str) -> Training:
        """Return the training state, or say that `what` needs it."""

    def _noise(self) -> tuple[float, float]:
        """Return the square of the posterior's scale, and its degrees of freedom."""
        return 1.0, np.inf

    def _posterior(self, what: str) -> Posterior:
        return Posterior(self._kept(what))

    def _interval(self, centre: Floats, variance: Floats, level: float) -> dict[str, Floats]:
        """Return the central interval for variances in units of the noise."""
        check_level(level)
        scale, dof = self._noise()
        half = stats.t.ppf((1 + level) / 2, dof) * np.sqrt(scale * variance)
        return {"mean": centre, "lower": centre - half, "upper": centre + half}

    def _predictor_moments(self, X: Any, offset: Any, what: str) -> tuple[Samples, Floats, Floats]:
        """Return the samples, and the posterior mean and variance of their predictor, (m, k)."""
        posterior = self._posterior(what)
        with progress.showing(self._progress):
            samples = self._predictor.samples(X)
            return samples, self._predictor.eta(samples, offset), posterior.of_new(samples.views)

    def linear_predictor_interval(
        self, X: Any, level: float = 0.95, *, offset: Any = None
    ) -> pd.DataFrame:
        """Return credible intervals for the linear predictor, given the penalties.

        They are exact for the linear model and approximate for the others (Laplace's method, or
        the probit's own inference). They need the training blocks.

        Parameters
        ----------
        X : mapping, DataFrame, array or Views
            m samples.
        level : float
        offset : Series or array of shape (m,), optional

        Returns
        -------
        DataFrame of shape (m, 3)
            ``mean``, ``lower`` and ``upper``; with more than two classes, each by class.
        """
        samples, eta, variance = self._predictor_moments(X, offset, "An interval")
        index, classes = samples.views.samples, self._predictor.columns
        bounds = self._interval(eta, variance, level)
        return _side_by_side({k: pd.DataFrame(v, index, classes) for k, v in bounds.items()})

    def _coefficient_variances(self) -> dict[str, Floats]:
        self._fitted()
        if "_variances" not in self.__dict__:
            with progress.showing(self._progress):
                self._variances = self._posterior("Coefficient uncertainty").of_coefficients()
        return self._variances

    @property
    def coef_sd_(self) -> Any:
        """The posterior standard deviation of each coefficient, shaped as `coef_`.

        Exact for the linear model, approximate for the others. Computed on first use, from the
        training blocks.
        """
        variances, (scale, dof) = self._coefficient_variances(), self._noise()
        scale *= 1 + 2 / (dof - 2) if dof > 2 else np.inf
        return self._by_feature({k: np.sqrt(scale * v) for k, v in variances.items()}, "coef_sd")

    def coef_interval(self, level: float = 0.95) -> pd.DataFrame:
        """Return a credible interval for each coefficient, given the penalties.

        In a wide block the data say little about any one feature, and nearly every interval
        covers 0.

        Parameters
        ----------
        level : float

        Returns
        -------
        DataFrame of shape (p, 3)
            ``mean``, ``lower`` and ``upper``; with more than two classes, each by class.
        """
        coef = pd.DataFrame(self.coef_)
        variance = np.concatenate(list(self._coefficient_variances().values()))
        bounds = self._interval(coef.to_numpy(), variance, level)
        return _side_by_side(
            {k: pd.DataFrame(v, coef.index, coef.columns) for k, v in bounds.items()}
        )

    def _has_training(self) -> bool:
        """Tell whether the training state is at hand, or can be rebuilt from saved samples."""
        return self._training is not None or "_data" in self.__dict__

    def _spreads(self, block: str) -> Any:
        if not self._has_training():
            return None
        return self._kept("A plot").tuner.design.blocks[block].spreads()

    def _bounds(self, level: float | None) -> Any:
        if level is None or not self._has_training():
            return None
        variances = self._coefficient_variances()
        return {k: self._interval(0 * v, v, level)["upper"] for k, v in variances.items()}


def _side_by_side(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat(tables, axis=1)
    return table.droplevel(1, axis=1) if table.shape[1] == len(tables) else table
