"""`ProbitRidge`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from multiview.arrays import Floats, Ints
from multiview.base.classifier import ClassLikelihood, RidgeClassifier
from multiview.base.data import Data
from multiview.base.response import Response
from multiview.base.tuner import Plan, Tuner, Tuning
from multiview.errors import InputError, check_choice
from multiview.probit.inference import LowerBound, Propagation
from multiview.probit.likelihood import Probit
from multiview.storage.registry import storable


@storable("ProbitRidge")
class ProbitRidge(RidgeClassifier):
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
    """

    _losses = None

    def __init__(
        self,
        penalties: Mapping[str, float] | None = None,
        *,
        inference: str = "vb",
        unpenalized: Sequence[str] = (),
        tuning: str = "auto",
        cv: Any = 10,
        scoring: str | Callable[[Any, Floats], float] | None = None,
        prefer: Sequence[str] = (),
        pairs: Sequence[tuple[str, str]] = (),
        kernels: Mapping[str, Any] | None = None,
        standardize: bool | Mapping[str, bool] = True,
        fit_intercept: bool = True,
        missing: str = "raise",
        random_state: int | None = 0,
        progress: bool | str = "auto",
    ) -> None:
        self.inference = inference
        self._keep(locals())

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def _likelihood(self, codes: Ints, n_classes: int, weights: Floats) -> ClassLikelihood:
        if n_classes != 2:
            raise InputError(
                f"Only binary classification is supported by ProbitRidge, and y has {n_classes} "
                "classes. Use mv.LogisticRidge or mv.OrdinalRidge."
            )
        return Probit(codes, 2)

    def _response(self, data: Data) -> Response:
        check_choice("inference", self.inference, ["vb", "ep"])
        if self.inference == "ep" and data.weights[data.weights > 0].min() < 1:
            raise InputError(
                "inference='ep' reads a weight as a number of copies of the sample, so it must be "
                "0, or 1 or more. Divide the weights by the smallest, or use 'vb'."
            )
        evidence = Propagation if self.inference == "ep" else LowerBound
        return replace(super()._response(data), evidence=evidence)

    def _plan(self, data: Data) -> Plan:
        plan = super()._plan(data)
        if self.inference == "vb":
            return plan
        if self.tuning not in ("auto", "ml") or self.scoring is not None:
            raise InputError(
                "inference='ep' is tuned by its evidence: the held-out criteria score the mode, "
                "which it does not use. Drop tuning= and scoring=, or use inference='vb'."
            )
        return replace(plan, method="ml")

    def _finish(self, tuner: Tuner, penalties: Floats, tuning: Tuning) -> None:
        super()._finish(tuner, penalties, tuning)
        training = self._kept("The fit")
        posterior = training.posterior()
        flat = 0.5 * posterior.problem.n_flat * np.log(2 * np.pi)
        self.log_evidence_ = training.objective + flat - 0.5 * posterior.log_determinant
        self._unseen_variance = 0.0
        if self.inference == "ep":
            variance, weights = (posterior.root**2).sum(axis=0), tuner.data.weights
            sites = training.curvature.diagonal[0] / np.maximum(weights, 1)
            cavity = variance / np.maximum(1 - sites * variance, 1e-12)
            self._unseen_variance = float(np.average(cavity, weights=weights))

    def _chances(self, eta: Floats) -> Floats:
        return ndtr(np.hstack([-eta, eta]) / np.sqrt(1 + self._unseen_variance))

    def predict_interval(self, X: Any, level: float = 0.95, *, offset: Any = None) -> pd.DataFrame:
        """Return credible intervals for the probability of ``classes_[1]``.

        Parameters
        ----------
        X : mapping, DataFrame, array or Views
            m samples.
        level : float
        offset : Series or array of shape (m,), optional

        Returns
        -------
        DataFrame of shape (m, 3)
            The posterior ``mean`` of the probability, and its ``lower`` and ``upper`` quantiles.
        """
        samples, eta, variance = self._predictor_moments(X, offset, "predict_interval()")
        bounds = self._interval(eta[:, 0], variance[:, 0], level)
        bounds["mean"] = (eta / np.sqrt(1 + variance))[:, 0]
        return pd.DataFrame({k: ndtr(v) for k, v in bounds.items()}, samples.views.samples)

    def _held_out(self, train: Data, test: Data, horizon: float | None) -> pd.DataFrame:
        table = super()._held_out(train, test, horizon)
        variance = self._posterior("The predictive ordinate").of_new(test.views)[:, 0]
        sign = np.where(table["observed"] == self.classes_[1], 1, -1)
        return table.assign(cpo=ndtr(sign * table["linear_predictor"] / np.sqrt(1 + variance)))

    def _measures(self, held_out: pd.DataFrame, weights: Floats) -> dict[str, float]:
        log_cpo = np.log(np.maximum(held_out["cpo"], np.finfo(float).tiny))
        return super()._measures(held_out, weights) | {
            "log_cpo": np.average(log_cpo, weights=weights)
        }
