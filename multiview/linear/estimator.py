"""`LinearRidge`."""

from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral
from typing import cast

import numpy as np
import pandas as pd
from sklearn.base import RegressorMixin, clone

from multiview.base.estimator import keep, learner_of, saved_as
from multiview.base.ridge import RidgeEstimator
from multiview.errors import InputError
from multiview.fitting.feature_labels import by_feature
from multiview.fitting.splits import generator
from multiview.inference.intervals import central
from multiview.inputs import Blocks, Seed, Values
from multiview.interpretation.inspection import Inspection
from multiview.linear.draws import draw_deviations
from multiview.linear.family import LinearFamily
from multiview.plots.models import LinearPlots
from multiview.sparse.ssbr.estimator import SparseLinearRidge
from multiview.sparse.ssbr.learner import Control, SparseLinearRidgeLearner
from multiview.sparse.ssbr.sparsifier import Sparsifier


@saved_as("LinearRidge")
class LinearRidge(RegressorMixin, RidgeEstimator):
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

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("linear", 80, {"clinical": 2, "rna": 40})
    >>> model = mv.LinearRidge(unpenalized=["clinical"]).fit(X, y)
    >>> model.predict_interval(X).columns.tolist()
    ['mean', 'lower', 'upper']
    """

    score = RidgeEstimator.score  # not the mixin's, which matches y by position

    def _family(self) -> LinearFamily:
        return LinearFamily()

    @property
    def sigma2_(self) -> float:
        """The posterior mode of the noise variance."""
        return cast(LinearFamily, self._result.family).sigma2

    @property
    def plot(self) -> LinearPlots:
        """Plots: ``blocks``, ``profile``, ``coefficients``, ``pairs`` and ``sparsity_path``."""
        return LinearPlots(Inspection(self._result), self.sparsity_path)

    def predict_interval(
        self,
        X: Blocks,
        level: float = 0.95,
        *,
        offset: Values | None = None,
        cohorts: Values | None = None,
    ) -> pd.DataFrame:
        """Return Student-t intervals for new responses, given the penalties.

        Parameters
        ----------
        X : mapping, DataFrame, array or Views
            m samples.
        level : float
        offset : Series or array of shape (m,), optional
        cohorts : label, Series or array of shape (m,), optional
            The samples' cohorts. By default they are one new cohort, which widens the intervals.

        Returns
        -------
        DataFrame of shape (m, 3)
            ``mean``, ``lower`` and ``upper``.
        """
        with self._working() as model:
            samples, eta, variance, of_level = model.predictor_moments(
                X, offset, cohorts, "predict_interval()"
            )
        variance += of_level + 1 / cast(LinearFamily, model.family).mean_weight
        posterior = model.require_posterior("predict_interval()")
        return pd.DataFrame(central(posterior, eta[:, 0], variance[:, 0], level), samples)

    def sample_coef(self, n_draws: int = 100, random_state: Seed = 0) -> pd.DataFrame:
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
        rng = generator(random_state)
        with self._working() as model:
            training = model.require_posterior("sample_coef()").training
            deviations = draw_deviations(training, n_draws, rng)
        scale, dof = model.family.noise
        sigma, parts = np.sqrt(scale * dof / rng.chisquare(dof, n_draws)), model.predictor.linear
        draws = {name: part.coef + sigma * deviations.pop(name) for name, part in parts.items()}
        features = {name: part.schema.features for name, part in parts.items()}
        return by_feature(draws, features, "coef", pd.RangeIndex(n_draws, name="draw"))

    def sparsify(
        self, method: str = "relaxed", control: Control = 1.0, *, alpha: str = "adaptive"
    ) -> SparseLinearRidge:
        """Return the sparse model that is nearest to this posterior (SSBR).

        Parameters
        ----------
        method : {"relaxed", "exact"}
            Threshold each coefficient by its own variance, or minimize the whole
            Kullback-Leibler divergence.
        control : float, {"log", "sqrt", "sqrt_log"}, or a list of these
            Multiplies the lasso penalty, so that larger is sparser; or a function of n (cSSBR).
            Of a list, cross-validation chooses the best.
        alpha : {"adaptive", "uniform", "credible_region", "universal"}
            Each coefficient's lasso penalty before `control`: the paper's power of its size; 1 for
            all; the inverse square of its size, which gives penalized credible regions; or its
            block's ridge penalty times sqrt(2 log(p) / p), for p penalized features in all.

        Returns
        -------
        SparseLinearRidge
            Fitted. This model is not changed.
        """
        model = self._result
        sparse = SparseLinearRidge(clone(type(self)(**model.options)), method, control, alpha=alpha)
        learner = cast(SparseLinearRidgeLearner, learner_of(sparse))
        return keep(sparse, lambda: replace(learner.refine(model), participants=model.participants))

    def sparsity_path(
        self,
        method: str = "relaxed",
        controls: int | Iterable[float] = 20,
        *,
        alpha: str = "adaptive",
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
        with self._working() as model:
            return Sparsifier(model, method, alpha).path(controls)
