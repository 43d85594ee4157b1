"""`ProbitRidge`."""

from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np
import pandas as pd
from scipy.special import ndtr
from sklearn.base import ClassifierMixin
from sklearn.utils import Tags

from multiview.base.estimator import saved_as
from multiview.base.ridge import RidgeEstimator
from multiview.features.transforms.filter import Steps
from multiview.inference.intervals import central
from multiview.inputs import Blocks, KernelChoice, Missing, Penalties, Scoring, Seed, Values
from multiview.probit.family import ProbitFamily
from multiview.tuning.folds import CV


@saved_as("ProbitRidge")
class ProbitRidge(ClassifierMixin, RidgeEstimator):
    """Bayesian probit regression for two classes, with a normal prior for each block.

    `predict_proba` needs no training data. Under ``"vb"`` it is Phi of the posterior mean; under
    ``"ep"`` that mean is first shrunk by the typical uncertainty of an unseen sample.
    `predict_interval` uses each sample's own uncertainty. The scores are ``"loglik"``,
    ``"brier"`` and ``"auc"``.

    Parameters
    ----------
    {parameters}
    inference : {"vb", "ep"}
        Variational Bayes, tuned by cross-validation unless ``tuning="ml"`` asks for its lower
        bound, which shrinks far too much when p > n. Or expectation propagation, tuned by its
        evidence (under ``"auto"`` with the weak prior), whose intervals are nearly exact.
    fit_intercept : bool
        Fit an intercept with a flat prior.

    Attributes
    ----------
    {attributes}
    classes_ : array of shape (2,)
    log_evidence_ : float
        The lower bound, or expectation propagation's log marginal likelihood.

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("probit", 80, {"clinical": 2, "rna": 40})
    >>> mv.ProbitRidge(inference="ep").fit(X, y).predict_interval(X).shape
    (80, 3)
    """

    score = RidgeEstimator.score  # not the mixin's, which matches y by position

    def __init__(
        self,
        penalties: Penalties | None = None,
        *,
        inference: str = "vb",
        unpenalized: Sequence[str] = (),
        tuning: str = "auto",
        cv: CV = 10,
        scoring: Scoring | None = None,
        prefer: Sequence[str] = (),
        pairs: Sequence[tuple[str, ...]] = (),
        kernels: Mapping[str, KernelChoice] | None = None,
        formulas: Mapping[str, str] | None = None,
        transforms: Mapping[str, Steps] | None = None,
        standardize: bool | Mapping[str, bool] = True,
        fit_intercept: bool = True,
        missing: Missing = "raise",
        random_state: Seed = 0,
        progress: bool | str = "auto",
    ) -> None:
        self.inference = inference
        self._store(locals())

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def _family(self) -> ProbitFamily:
        return ProbitFamily(self.inference)

    @property
    def log_evidence_(self) -> float:
        """The lower bound, or expectation propagation's log marginal likelihood."""
        return cast(ProbitFamily, self._result.family).log_evidence

    def predict_interval(
        self,
        X: Blocks,
        level: float = 0.95,
        *,
        offset: Values | None = None,
        cohorts: Values | None = None,
    ) -> pd.DataFrame:
        """Return credible intervals for the probability of ``classes_[1]``.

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
            The posterior ``mean`` of the probability, and its ``lower`` and ``upper`` quantiles.
        """
        with self._working() as model:
            samples, eta, variance, of_level = model.predictor_moments(
                X, offset, cohorts, "predict_interval()"
            )
        posterior = model.require_posterior("predict_interval()")
        bounds = central(posterior, eta[:, 0], (variance + of_level)[:, 0], level)
        bounds["mean"] = (eta / np.sqrt(1 + variance))[:, 0]
        return pd.DataFrame({k: ndtr(v) for k, v in bounds.items()}, samples)
