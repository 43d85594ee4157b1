"""`Spread`: what a family needs to put an interval around its predictions."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from multiview.arrays import Floats
from multiview.storage.records import recorded
from multiview.uncertainty.predictor_error import PredictorError

# Moving the centre of a very wide interval could leave no room on one side of the prediction.
LEAST_SIDE = 0.5  # of the half width


@recorded("uncertainty", "predictor", "response")
@dataclass(frozen=True)
class Uncertainty:
    """The error of a model's `predictor`, and what its family's `response_error` returned."""

    predictor: PredictorError
    response: Any


class Spread(NamedTuple):
    """New samples' linear predictor and the variance of the truth about it, each (m, k).

    `latent_variance` is that of the family's own noise on the predictor's scale. `hidden` is the
    part of the variance that missing values cause, and `averaged` the part over which a calibrated
    prediction averages.
    """

    eta: Floats
    variance: Floats
    level: float
    uncertainty: Uncertainty
    latent_variance: float
    hidden: Floats
    averaged: Floats

    @property
    def multiple(self) -> float:
        """The standard deviations on each side of a central interval."""
        return float(stats.t.ppf((1 + self.level) / 2, self.uncertainty.predictor.dof))

    @property
    def half_width(self) -> Floats:
        """That of the linear predictor's interval, (m, k)."""
        return self.multiple * self.variance**0.5

    def stretch(self, variance: Floats) -> Floats:
        """Return `stretch_for` this variance."""
        return stretch_for(variance, self.latent_variance)


def stretch_for(variance: Floats, latent_variance: float) -> Floats:
    """Return the factor from a predicted log odds or log hazard to the likeliest true one.

    A calibrated prediction averages over this variance, which pulls it toward even odds.
    """
    return (1 + variance / latent_variance) ** 0.5


def sides(half_width: Floats, shift: Floats | float) -> tuple[Floats, Floats]:
    """Return how far an interval reaches below and above a prediction.

    Its centre lies a `shift` above the prediction, but it leaves room on both sides.
    """
    room = LEAST_SIDE * half_width
    return np.maximum(half_width - shift, room), np.maximum(half_width + shift, room)


def stretched_bounds(prediction: Floats, stretch: Floats, half: Floats) -> tuple[Floats, Floats]:
    """Return the bounds of an interval that is centred on the stretched prediction."""
    below, above = sides(half, (stretch - 1) * prediction)
    return prediction - below, prediction + above
