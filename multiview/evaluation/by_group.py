"""The tables by subgroup that every result of held-out predictions has."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import pandas as pd

from multiview.measures.predictions import Predictions
from multiview.measures.subgroups import Subgroups
from multiview.measures.survival import SurvivalPredictions


class ByGroup(ABC):
    """Gives `by_group` and `meta_analysis` to a result of one model, or of several by name."""

    @property
    @abstractmethod
    def _subgroups(self) -> Mapping[str, Subgroups]:
        """Those of each model; a lone model has an empty name."""

    def _by_model(self, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
        return tables[""] if list(tables) == [""] else pd.concat(tables, names=["model"])

    def by_group(self) -> pd.DataFrame:
        """Tabulate each measure in each subgroup of ``by=``, or else in each cohort.

        The intervals take the fitted models as given. Each subgroup's censoring is its own.

        Returns
        -------
        DataFrame of shape (measures x groups, 5)
            ``estimate``, ``se``, ``lower``, ``upper`` and ``samples``, by (measure, group). Several
            models add a first level.
        """
        return self._by_model({k: model.by_group.copy() for k, model in self._subgroups.items()})

    def meta_analysis(self) -> pd.DataFrame:
        """Pool each measure over the cohorts or subgroups, with random effects.

        It uses REML and Hartung and Knapp's intervals, as R's metafor does. AUC, C-index and shares
        are pooled on the logit scale; observed over expected, and errors, on the log scale.

        Returns
        -------
        DataFrame of shape (measures, 8)
            The mean ``estimate`` with ``lower`` and ``upper``; the standard deviation between
            groups, ``tau``, on the scale of pooling; ``i2``, the share of the variation that is
            not chance, from 0 to 1; ``prediction_lower`` and ``prediction_upper``, between which
            the true value in a further cohort should lie; and the ``groups`` that were pooled.
        """
        return self._by_model({k: model.meta_analysis() for k, model in self._subgroups.items()})


def horizon_in_words(predictions: Predictions) -> list[str]:
    """Tell a reader of the display the horizon, if there is one."""
    if not isinstance(predictions, SurvivalPredictions):
        return []
    return [f"The horizon of survival measures is {predictions.horizon_in_words}"]


def subgroups_in_words(predictions: Predictions) -> list[str]:
    """Point a reader of the display to the tables by subgroup, if there are any."""
    if predictions.subgroups is None or (size := predictions.subgroups.nunique()) < 2:
        return []
    return [f"by_group(), meta_analysis() and plot.forest() compare the {size} groups"]
