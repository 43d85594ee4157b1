"""The hinge and absolute losses, with their corners rounded so that Newton's method applies."""

from dataclasses import replace

import numpy as np

from multiview.arrays import Floats
from multiview.core.likelihood import SeparableLikelihood
from multiview.errors import InputError, check_choice
from multiview.fitting.response import Response
from multiview.tuning.scores import MeanLikelihood

_ROUNDING = 0.02  # of the margin, or of the mean absolute deviation of y


def _rounded(u: Floats, width: float) -> tuple[Floats, Floats, Floats, Floats]:
    """Return sqrt(u^2 + width^2) and its three derivatives."""
    size = np.hypot(u, width)
    curvature = width**2 / size**3
    return size, u / size, curvature, -3 * curvature * u / size**2


class Hinge(SeparableLikelihood):
    """Minus max(1 - margin, 0), for codes 0 and 1."""

    def __init__(self, codes: Floats) -> None:
        self._sign = 2.0 * codes - 1

    def terms(self, eta: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return the value and three derivatives."""
        short = 1 - self._sign * eta
        size, slope, curvature, third = _rounded(short, _ROUNDING)
        return (
            -(short + size) / 2,
            self._sign * (1 + slope) / 2,
            curvature / 2,
            -self._sign * third / 2,
        )


class Absolute(SeparableLikelihood):
    """Minus |y - eta|."""

    has_scale = True

    def __init__(self, y: Floats) -> None:
        self._y, self.unit = y, float(np.abs(y - np.median(y)).mean())

    def terms(self, eta: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return the value and three derivatives."""
        size, slope, curvature, third = _rounded(self._y - eta, _ROUNDING * self.unit)
        return -size, slope, curvature, -third

    def dispersion(self, value: float, dof: float) -> float:
        """Return the scale of the Laplace distribution."""
        return -value / dof


def with_loss(response: Response, loss: str | None, offered: tuple[str, ...]) -> Response:
    """Put the loss in place of the likelihood, and make it the default score."""
    if loss is None:
        return response
    check_choice("loss", loss, ["hinge", "absolute"])
    if loss not in offered or response.outputs is not None:
        needs = "mv.LogisticRidge and two classes" if loss == "hinge" else "mv.LinearRidge"
        raise InputError(f"loss={loss!r} needs {needs}.")
    likelihood = Hinge(response.y) if loss == "hinge" else Absolute(response.y)
    scores = {loss: MeanLikelihood(likelihood)} | response.scores
    return replace(response, likelihood=likelihood, scores=scores)
