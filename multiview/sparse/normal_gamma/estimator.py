"""`NormalGamma`."""

from collections.abc import Mapping, Sequence
from typing import cast

import pandas as pd

from multiview.base.estimator import saved_as
from multiview.base.learner import Learner
from multiview.base.ridge import RidgeEstimator
from multiview.base.wrapper import Wrapper
from multiview.inputs import Label
from multiview.interpretation.inspection import Inspection
from multiview.plots.models import SelectionPlots
from multiview.results.fitted import FittedModel
from multiview.sparse.normal_gamma.learner import NormalGammaFindings, NormalGammaLearner


@saved_as("NormalGamma")
class NormalGamma(Wrapper):
    """A sparse model under Kiiveri's normal-gamma prior.

    The default needs no tuning and keeps very few features. Other sets of features often predict
    as well: see `alternative_solutions`, and ``selection`` in the result of `cross_validate`.

    Parameters
    ----------
    estimator : LinearRidge, LogisticRidge, OrdinalRidge, PoissonRidge or CoxRidge
        Gives the response and the input options. Its ``unpenalized`` blocks are forced in, and
        its ``cv`` and ``scoring`` choose from a grid.
    k : float or list
        The prior's shape, from 0 (sparsest) to 1, which is the lasso with penalty `delta` on the
        ridge's log-likelihood. Below 1, a linear model also estimates its noise variance.
    delta : float, list or "auto"
        The prior's rate; larger shrinks more. It must be positive if k is 0.5 or more. Lists make
        a grid to cross-validate, without the cells that have no penalty. ``"auto"`` follows a
        path down from the rate at which the first feature enters, until the score worsens.
    loss : {None, "hinge", "absolute"}
        In place of the likelihood: the hinge for `LogisticRidge` with two classes, or the absolute
        error for `LinearRidge`.
    class_weight : mapping or "balanced", optional
        Multiplies the weight of each class's samples.
    floor : float or "auto"
        Among thousands of features the algorithm can lose the true ones. A floor under the prior
        variance of the linear predictor prevents that, but keeps chance features. ``"auto"``
        takes the floor that predicts held-out samples best. At ``delta=0`` it also shrinks the
        coefficients if they are too large, and to 0 if they predict no better than chance.

    Attributes
    ----------
    coef_ : Series of shape (p,)
        By (block, feature), with zeros; a column a class for more than two classes.
    selected_ : MultiIndex of shape (selected,)
    k_, delta_, floor_ : float
    shrinkage_ : float
        The factor by which the coefficients were multiplied; 1 if they were not.
    grid_ : DataFrame of shape (cells, 2) or None
        The cross-validated ``score`` and mean number of ``features`` by (k, delta).
    history_ : DataFrame of shape (iterations, blocks + 3)
        The active features of each block and in ``total``, the ``log_likelihood``, and the
        ``scale`` (the noise variance of a linear model).

    Examples
    --------
    >>> import multiview as mv
    >>> data = mv.datasets.load_leukaemia()
    >>> model = mv.NormalGamma(mv.LogisticRidge())
    >>> len(model.fit(data.views["expression"], data.outcomes["lineage"]).selected_) < 4
    True
    """

    def __init__(
        self,
        estimator: RidgeEstimator,
        k: float | Sequence[float] = 0.0,
        delta: float | Sequence[float] | str = 0.0,
        loss: str | None = None,
        *,
        class_weight: Mapping[Label, float] | str | None = None,
        floor: float | str = "auto",
    ) -> None:
        self.estimator = estimator
        self.k = k
        self.delta = delta
        self.loss = loss
        self.class_weight = class_weight
        self.floor = floor

    def _wrap(self, inner: Learner[FittedModel]) -> NormalGammaLearner:
        return NormalGammaLearner(
            inner, self.k, self.delta, self.loss, self.class_weight, self.floor
        )

    @property
    def _findings(self) -> NormalGammaFindings:
        return cast(NormalGammaFindings, self._lead.findings)

    @property
    def k_(self) -> float:
        """The prior's shape."""
        return self._findings.k

    @property
    def delta_(self) -> float:
        """The prior's rate."""
        return self._findings.delta

    @property
    def floor_(self) -> float:
        """The floor that was used."""
        return self._findings.floor

    @property
    def shrinkage_(self) -> float:
        """The factor by which the coefficients were multiplied."""
        return self._findings.shrinkage

    @property
    def grid_(self) -> pd.DataFrame | None:
        """The cross-validation of the priors, if there were several."""
        return self._findings.grid

    @property
    def history_(self) -> pd.DataFrame:
        """The features and the fit at each iteration."""
        return self._findings.history

    @property
    def plot(self) -> SelectionPlots:
        """Plots: ``blocks``, ``coefficients`` and ``history``."""
        return SelectionPlots(Inspection(self._result), self.history_)
