"""`Ensemble`."""

from typing import Any, cast

import pandas as pd
from sklearn.base import clone

from multiview.base.estimator import saved_as, with_result
from multiview.base.learner import Learner
from multiview.base.linear_model import LinearModel
from multiview.base.wrapper import Wrapper
from multiview.ensemble.findings import EnsembleFindings
from multiview.ensemble.learner import EnsembleLearner
from multiview.results.composite import Composite
from multiview.results.fitted import FittedModel
from multiview.results.model import Model


@saved_as("Ensemble")
class Ensemble(Wrapper):
    """The average of a model and a forest, on the scale of the linear predictor.

    The forest finds thresholds and interactions, and gives a narrow block a fair say beside a wide
    one. Its weight is learnt from predictions of held-out training samples. The result is not
    linear, so it has no ``coef_`` and no ``export``; ``explain`` and ``summary`` describe it.

    Parameters
    ----------
    estimator : ridge estimator or wrapper
        `Adaptive` predicts best. Its ``random_state`` seeds the forest too.

    Attributes
    ----------
    weights_ : Series of shape (2,)
    estimator_ : estimator
        The fitted model inside, with its coefficients. ``coef_table()`` is that model's.

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("linear", 150, {"rna": 20})
    >>> y = y + 4 * (X["rna"].iloc[:, 0].abs() > 1)
    >>> mv.Ensemble(mv.Adaptive(mv.LinearRidge())).fit(X, y).weights_.idxmax()
    'forest'
    """

    def __init__(self, estimator: LinearModel[Any]) -> None:
        self.estimator = estimator

    def _wrap(self, inner: Learner[FittedModel]) -> EnsembleLearner:
        return EnsembleLearner(inner)

    @property
    def weights_(self) -> pd.Series:
        """The weights of the ``estimator`` and of the ``forest``, which sum to 1."""
        weight = _findings(self._lead).weight
        members = pd.Index(["estimator", "forest"], name="member")
        return pd.Series([1 - weight, weight], members, name="weight")

    @property
    def estimator_(self) -> LinearModel[Any]:
        """The fitted model inside."""
        result = self._result
        linear: Model = _findings(result.lead).linear_member
        if isinstance(result, Composite):
            members = {name: _findings(one).linear_member for name, one in result.members.items()}
            linear = Composite.of(result.family, members, description=result.description)
        return with_result(clone(result.options["estimator"]), linear)

    @property
    def penalties_(self) -> pd.Series:
        """Those of the model inside."""
        return pd.Series(self._result.penalties, dtype=float, copy=True)

    def summary(self) -> pd.DataFrame:
        """Tabulate the blocks.

        Returns
        -------
        DataFrame of shape (blocks, 6)
            The ``samples`` and ``features`` of each block, its ``status`` in the linear model,
            and the ``sd`` and ``share`` of its contribution on the training samples.
            ``forest_share`` is the part of that share which comes through the forest, from the
            trees that did not see the sample.
        """
        return super().summary()


def _findings(model: FittedModel) -> EnsembleFindings:
    return cast(EnsembleFindings, model.findings)
