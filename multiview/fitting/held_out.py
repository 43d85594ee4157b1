"""Predictions of the training samples by folds that hold them out."""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from multiview.arrays import Floats, Ints
from multiview.core import groups
from multiview.errors import recording
from multiview.fitting.data import Data
from multiview.fitting.predictor import Predictor
from multiview.fitting.response import Response
from multiview.fitting.splits import make_splits
from multiview.inputs import Seed
from multiview.tuning.folds import Split
from multiview.views.container import Views

_FOLDS = 5


class Predicted(NamedTuple):
    """A predictor without its offset, and the part of it that the cohorts add, each (m, k)."""

    eta: Floats
    of_cohorts: Floats

    @classmethod
    def by(cls, predictor: Predictor, views: Views) -> "Predicted":
        """Predict samples of a fit, which has warned of what they lack."""
        with recording(hold=True):
            eta = predictor.total(predictor.by_block(views), views)
        return cls(eta, 0 * eta if predictor.cohorts is None else predictor.cohorts.of(views))

    def take(self, rows: Ints) -> "Predicted":
        """Keep some of the samples."""
        return Predicted(self.eta[rows], self.of_cohorts[rows])

    def replaced(
        self, folds: Iterable[tuple[Ints, "Predicted"]], data: Data, response: Response
    ) -> "Predicted":
        """Put in the rows that each fold holds out, from its predictions of all samples.

        Rows that none holds out stay. No fit learns a stratum's level, so its samples get the mean
        of the levels that their folds gave it.
        """
        both, of_strata = np.array(self), partial(levels_of_strata, data=data, response=response)
        levels = of_strata(self.eta)
        for rows, predicted in folds:
            both[:, rows], levels[rows] = predicted.take(rows), of_strata(predicted.eta)[rows]
        return Predicted(both[0] - levels + of_strata(levels), both[1])


def levels_of_strata(eta: Floats, data: Data, response: Response) -> Floats:
    """Return the part of a predictor, (n, k), that is left to a baseline hazard, if any."""
    strata = response.likelihood.strata
    return 0 * eta if strata is None else groups.means(strata, data.weights, eta.T).T


def held_out_splits(data: Data, response: Response, random_state: Seed) -> list[Split]:
    """Return the folds behind an ensemble's weights and behind conformal intervals."""
    with recording(hold=True):  # users do not choose these folds
        return make_splits(_FOLDS, data, response, random_state)
