"""`Measure`: what each figure of performance is called, and how it behaves."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np
from scipy.special import expit, logit

from multiview.arrays import LARGEST_EXPONENT, Floats


class Scale(Enum):
    """The scale on which an estimate is nearly normal."""

    PLAIN = auto()
    LOG = auto()
    LOGIT = auto()
    FISHER = auto()  # of a correlation
    LOG_COMPLEMENT = auto()  # log(1 - x), of R squared

    def forward(self, estimate: Floats) -> tuple[Floats, Floats]:
        """Return estimates on this scale, and what their standard errors are multiplied by."""
        with np.errstate(divide="ignore", invalid="ignore"):
            match self:
                case Scale.LOG:
                    return np.log(estimate), 1 / estimate
                case Scale.LOGIT:
                    return logit(estimate), 1 / (estimate * (1 - estimate))
                case Scale.FISHER:
                    return np.arctanh(estimate), 1 / (1 - estimate**2)
                case Scale.LOG_COMPLEMENT:
                    return -np.log1p(-estimate), 1 / (1 - estimate)
        return estimate, np.ones_like(estimate)

    def back(self, values: Floats) -> Floats:
        """Return values on the measure's own scale."""
        match self:
            case Scale.LOG:
                return np.exp(np.minimum(values, LARGEST_EXPONENT))
            case Scale.LOGIT:
                return expit(values)
            case Scale.FISHER:
                return np.tanh(values)
            case Scale.LOG_COMPLEMENT:
                return -np.expm1(np.minimum(-values, LARGEST_EXPONENT))
        return values


@dataclass(frozen=True)
class Measure:
    """One figure of performance.

    Attributes
    ----------
    words : str
        Its name in a sentence or on an axis.
    limits : tuple of float
        The values that it can take.
    scale : Scale
        Where estimates are pooled and, unless `plain_interval`, where an interval is symmetric.
    plain_interval : bool
        Whether the field's tools give the interval as the estimate plus or minus a margin.
    is_share : bool
        Whether it is a share of samples, which gets Wilson's interval.
    is_loss : bool
        Whether less is better.
    depends_on_horizon : bool
        Whether its value for a survival response is that by some time.
    landmark : float or None
        The value of a guess, or of perfect calibration, which a plot marks.
    """

    words: str
    limits: tuple[float, float] = (-np.inf, np.inf)
    scale: Scale = Scale.PLAIN
    plain_interval: bool = False
    is_share: bool = False
    is_loss: bool = False
    depends_on_horizon: bool = True
    landmark: float | None = None

    @property
    def heading(self) -> str:
        """Its name at the start of a line."""
        return self.words[0].upper() + self.words[1:]

    def within_limits(self, bounds: Floats) -> Floats:
        """Clip bounds to the values that the measure can take."""
        return bounds.clip(*self.limits)


_UNIT, _POSITIVE = (0.0, 1.0), (0.0, np.inf)


def _error(words: str) -> Measure:
    return Measure(words, _POSITIVE, Scale.LOG, is_loss=True)


def _brier(words: str) -> Measure:
    return Measure(words, _UNIT, Scale.LOGIT, plain_interval=True, is_loss=True)


def _concordance(words: str) -> Measure:
    return Measure(words, _UNIT, Scale.LOGIT, plain_interval=True, landmark=0.5)


def _correlation(words: str) -> Measure:
    return Measure(words, (-1.0, 1.0), Scale.FISHER, landmark=0.0)


def _share(words: str) -> Measure:
    return Measure(words, _UNIT, Scale.LOGIT, is_share=True)


# The first loss that a response has is its proper score.
MEASURES = {
    "deviance": _error("deviance"),
    "mse": _error("mean squared error"),
    "log_loss": _error("log loss"),
    "integrated_brier": _brier("integrated Brier score"),
    "brier": _brier("Brier score"),
    "mae": _error("mean absolute error"),
    "class_error": Measure("mean error in classes", _POSITIVE, is_loss=True),
    "log_cpo": Measure("mean log CPO"),
    "r2": Measure("R squared", (-np.inf, 1.0), Scale.LOG_COMPLEMENT, landmark=0.0),
    "pearson": _correlation("Pearson correlation"),
    "spearman": _correlation("Spearman correlation"),
    "auc": _concordance("AUC"),
    "c_index": replace(_concordance("C-index"), depends_on_horizon=False),
    "uno_c": _concordance("Uno's C"),
    "calibration_slope": Measure("calibration slope", depends_on_horizon=False, landmark=1.0),
    "calibration_intercept": Measure("calibration intercept", landmark=0.0),
    "observed_expected": Measure("observed over expected", _POSITIVE, Scale.LOG, landmark=1.0),
    "accuracy": _share("accuracy"),
    "coverage": _share("coverage"),
    "sensitivity": _share("sensitivity"),
    "specificity": _share("specificity"),
    "ppv": _share("positive predictive value"),
    "npv": _share("negative predictive value"),
}


def measure_named(name: str) -> Measure:
    """Return a measure; of a column that a user has added, nothing but its name is known."""
    return MEASURES.get(name) or Measure(name)


def proper_score(names: Collection[str]) -> str | None:
    """Name the loss by which models are compared, if any is among these measures."""
    return next((name for name, one in MEASURES.items() if one.is_loss and name in names), None)
