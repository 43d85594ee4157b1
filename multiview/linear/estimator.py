"""`LinearRidge`."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from multiview import progress
from multiview.arrays import Floats
from multiview.base.data import Data
from multiview.base.labels import by_feature
from multiview.base.plots import RidgePlots
from multiview.base.regressor import RidgeRegressor
from multiview.base.response import Response
from multiview.base.splits import generator
from multiview.base.tuner import Tuner, Tuning
from multiview.core.problem import effective_size
from multiview.errors import InputError
from multiview.linear.draws import draw_deviations
from multiview.linear.evidence import GaussianEvidence
from multiview.linear.likelihood import Gaussian, ProfileLikelihood
from multiview.linear.sparse import SparseLinearRidge
from multiview.linear.sparsifier import Sparsifier
from multiview.report import model_plots
from multiview.storage.registry import storable
from multiview.tuning.scores import MeanLikelihood, Score


class LinearPlots(RidgePlots):
    """The plots of a linear ridge model."""

    def sparsity_path(
        self, method: str = "relaxed", *, alpha: str = "adaptive", ax: Any = None
    ) -> Any:
        """Draw the features that each block keeps along `LinearRidge.sparsity_path`."""
        path = self._model.sparsity_path(method, alpha=alpha)
        ax = model_plots.counts(path.iloc[:, :-2], "control (larger is sparser)", ax)
        ax.set_xscale("log")
        return ax


@storable("LinearRidge")
class LinearRidge(RidgeRegressor):
    """Linear regression with a ridge penalty for each block.

    It is also scalable Bayesian regression (SBR), whose estimators CV, ML and PM are
    ``tuning="loo"``, ``"ml"`` and ``"pm"``. The scores are
    ``"mse"`` (the default), ``"loglik"``, ``"mae"``, ``"pearson"``,
    ``"spearman"`` and ``"kendall"``; errors are negated, so that higher is better.

    Parameters
    ----------
    {parameters}
    fit_intercept : bool
        Fit an unpenalized intercept.

    Attributes
    ----------
    {attributes}
    sigma2_ : float
        The posterior mode of the noise variance.
    coef_sd_ : Series of shape (p,)
    """

    _tunings = ("cv", "loo", "ml", "pm")
    _losses = ("absolute",)

    def _response(self, data: Data) -> Response:
        y = self._varying(data)
        likelihood = Gaussian(y)
        scores: dict[str, Score] = {
            "mse": MeanLikelihood(likelihood, 2.0),
            "loglik": ProfileLikelihood(likelihood, 2.0),
            **self._rough_scores(y),
        }
        about = f"mean {y.mean():.4g}, sd {y.std(ddof=1):.4g}"
        return Response(likelihood, y, scores, about, evidence=GaussianEvidence, interpolates=True)

    def _noise(self) -> tuple[float, float]:
        return self._rss / self._dof, self._dof

    def _finish(self, tuner: Tuner, penalties: Floats, tuning: Tuning) -> None:
        super()._finish(tuner, penalties, tuning)
        self._rss = max(-2 * self._kept("The fit").objective, 0.0)
        self._dof = effective_size(tuner.data.weights) - tuner.problem.n_flat
        # Weights that average below 1 set only the relative precision of the samples.
        self._typical = tuner.data.weights.sum() / effective_size(tuner.data.weights)
        self.sigma2_ = self._rss / self._typical / (self._dof + 2)

    @property
    def plot(self) -> LinearPlots:
        """Plots: ``blocks``, ``profile``, ``coefficients``, ``pairs`` and ``sparsity_path``."""
        return LinearPlots(self)

    def predict_interval(self, X: Any, level: float = 0.95, *, offset: Any = None) -> pd.DataFrame:
        """Return Student-t intervals for new responses, given the penalties.

        Parameters
        ----------
        X : mapping, DataFrame, array or Views
            m samples.
        level : float
        offset : Series or array of shape (m,), optional

        Returns
        -------
        DataFrame of shape (m, 3)
            ``mean``, ``lower`` and ``upper``.
        """
        samples, eta, variance = self._predictor_moments(X, offset, "predict_interval()")
        return pd.DataFrame(
            self._interval(eta[:, 0], variance[:, 0] + 1 / self._typical, level),
            samples.views.samples,
        )

    def sample_coef(self, n_draws: int = 100, random_state: int | None = 0) -> pd.DataFrame:
        """Draw coefficients from their joint posterior, in two passes over the training blocks.

        Parameters
        ----------
        n_draws : int
        random_state : int or None

        Returns
        -------
        DataFrame of shape (p, n_draws)
            By (block, feature), in the input's own units.
        """
        if not isinstance(n_draws, Integral) or n_draws < 1:
            raise InputError(f"n_draws must be 1 or more, not {n_draws!r}.")
        training, rng = self._kept("sample_coef()"), generator(random_state)
        with progress.showing(self.progress):
            deviations = draw_deviations(training, n_draws, rng)
        sigma = np.sqrt(self._rss / rng.chisquare(self._dof, n_draws))
        parts = self._predictor.linear
        draws = {name: part.coef + sigma * deviations.pop(name) for name, part in parts.items()}
        features = {name: part.schema.features for name, part in parts.items()}
        return by_feature(draws, features, "coef", pd.RangeIndex(n_draws, name="draw"))

    def sparsify(
        self, method: str = "relaxed", control: float | str = 1.0, *, alpha: str = "adaptive"
    ) -> SparseLinearRidge:
        """Return the sparse model that is nearest to this posterior (SSBR).

        Parameters
        ----------
        method : {"relaxed", "exact"}
            Threshold each coefficient by its own variance, or minimize the whole
            Kullback-Leibler divergence.
        control : float or {"log", "sqrt", "sqrt_log"}
            Multiplies the lasso penalty, so that larger is sparser; or a function of n (cSSBR).
        alpha : {"adaptive", "uniform", "credible_region"}
            Each coefficient's lasso penalty before `control`: the paper's power of its size; 1 for
            all; or the inverse square of its size, which gives penalized credible regions.

        Returns
        -------
        SparseLinearRidge
            Fitted. This model is not changed.
        """
        sparse = SparseLinearRidge(clone(self), method, control, alpha=alpha)
        with sparse._fitting() as twin:
            twin._from_dense(self)
        return sparse

    def sparsity_path(
        self, method: str = "relaxed", controls: Any = 20, *, alpha: str = "adaptive"
    ) -> pd.DataFrame:
        """Follow `sparsify` from a model with no penalized feature to a nearly dense one.

        Parameters
        ----------
        method, alpha
            As in `sparsify`.
        controls : int or array of shape (steps,)
            The values of ``control``, or how many to choose.

        Returns
        -------
        DataFrame of shape (steps, blocks + 2)
            By ``control``: the features kept in each block and in ``total``, and the
            ``agreement``, which is the share of the dense fit's variance that the sparse fit
            reproduces on the training samples.
        """
        with progress.showing(self.progress):
            return Sparsifier(self, method, alpha).path(controls)
