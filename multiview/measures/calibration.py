"""The small unpenalized regressions behind calibration."""

from collections.abc import Callable

import numpy as np
from scipy.special import log_softmax, logit

from multiview.arrays import TINY, Floats, Ints

# A log-likelihood with its gradient and information.
Derivatives = tuple[float, Floats, Floats]
# Predictions that are all but constant would give a slope of thousands, of either sign.
_LARGEST_SLOPE_ERROR = 20.0


def has_slope(eta: Floats, weights: Floats, information: float) -> bool:
    """Tell whether a predictor varies enough for a slope, given the information on a shift."""
    sd = float(np.std(eta[weights > 0]))
    return bool(
        sd > 1e-12 * np.abs(eta).max() and sd * np.sqrt(information) * _LARGEST_SLOPE_ERROR > 1
    )


def maximize(derivatives: Callable[[Floats], Derivatives], start: Floats) -> Floats:
    """Run Newton's method. The result is NaN where the maximum is infinite or not unique."""
    with np.errstate(all="ignore"):
        theta, (value, gradient, information) = start, derivatives(start)
        for _ in range(30):
            size = np.sqrt(np.diag(information))
            unit = information / np.outer(size, size)
            if not np.isfinite(unit).all() or np.linalg.eigvalsh(unit)[0] < 1e-13:
                break
            step = np.linalg.solve(unit, gradient / size) / size
            if np.abs(step).max() < 1e-5 * (1 + np.abs(theta).max()):
                return theta + step
            for _ in range(30):
                if (trial := derivatives(theta + step))[0] >= value - 1e-9 * abs(value):
                    break
                step = step / 2
            theta, (value, gradient, information) = theta + step, trial
    return np.full(len(start), np.nan)


def canonical(
    link: str, design: Floats, y: Floats, weights: Floats, offset: Floats | float = 0.0
) -> Floats:
    """Fit a "logit", "log" or "identity" model to a design of shape (n, q)."""

    def derivatives(theta: Floats) -> Derivatives:
        eta = design @ theta + offset
        cumulant, mean, variance = moments(link, eta)
        information = design.T * (weights * variance) @ design
        return float(weights @ (y * eta - cumulant)), (weights * (y - mean)) @ design, information

    return maximize(derivatives, np.zeros(design.shape[1]))


def moments(link: str, eta: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the cumulant function, the mean and the variance."""
    if link == "identity":
        return eta**2 / 2, eta, np.ones_like(eta)
    if link == "log":
        return (mean := np.exp(eta)), mean, mean
    cumulant = np.logaddexp(0, eta)
    return cumulant, np.exp(eta - cumulant), np.exp(eta - 2 * cumulant)


def slope_and_intercept(link: str, eta: Floats, y: Floats, weights: Floats) -> dict[str, float]:
    """Return the slope of y on a predictor, and the intercept when that slope is held at 1."""
    ones, sd = np.ones((len(y), 1)), float(np.std(eta[weights > 0]))
    slope = np.nan
    level, variance = np.average(y, weights=weights), np.cov(y, aweights=weights, ddof=0)
    each = {"logit": variance, "log": level, "identity": 1 / variance if variance else np.inf}[link]
    with np.errstate(divide="ignore"):
        start = {"logit": logit, "log": np.log, "identity": float}[link](level)
    if not np.isfinite(start):
        return {"calibration_slope": np.nan, "calibration_intercept": np.nan}
    if has_slope(eta, weights, each * weights.sum()):
        design = np.column_stack([ones, (eta - eta.mean()) / sd])
        slope = canonical(link, design, y, weights, start)[1] / sd
    # Newton's method starts at the right level, however far off the predictions are.
    shift = start - eta.mean()
    intercept = shift + canonical(link, ones, y, weights, eta + shift)[0]
    return {"calibration_slope": float(slope), "calibration_intercept": float(intercept)}


def common_slope(codes: Ints, probabilities: Floats, weights: Floats) -> float:
    """Return the power to which several classes' probabilities should be raised."""
    present = np.unique(codes[weights > 0])
    logs = np.log(np.maximum(probabilities[:, present], TINY))
    if not any(has_slope(column, weights, weights.sum() / len(present)) for column in logs.T):
        return np.nan
    truth = codes[:, None] == present
    intercepts = np.broadcast_to(np.eye(len(present))[:, 1:], (*logs.shape, len(present) - 1))
    design = np.concatenate([(logs - logs.mean(axis=0))[..., None], intercepts], axis=2)

    def derivatives(theta: Floats) -> Derivatives:
        log_shares = log_softmax(design @ theta, axis=1)
        shares = np.exp(log_shares)
        centred = (design - np.einsum("nc,ncq->nq", shares, design)[:, None]).reshape(
            -1, len(theta)
        )
        counted, expected = ((weights[:, None] * v).ravel() for v in (truth, shares))
        return counted @ log_shares.ravel(), counted @ centred, centred.T * expected @ centred

    return float(maximize(derivatives, np.zeros(len(present)))[0])
