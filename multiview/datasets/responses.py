"""Draw a response of each kind from a linear predictor."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import ndtr

from multiview.arrays import Floats
from multiview.datasets import awkward

RESPONSES = (
    *("linear", "logistic", "probit", "multinomial", "ordinal", "poisson", "cox"),
    "competing_risks",
)
OF_RESPONSE = ("few_events", "fixed_follow_up", "skewed", "large_counts")
_FEW = 0.1  # the share of events, of cases, or of the last class
_LOG_RATE, _LARGE_LOG_RATE = 0.5, 4.0
_VISITS = 5  # the distinct times under ties
_OTHER_CAUSE = 0.5  # its hazard


@dataclass(frozen=True)
class Drawer:
    """Draws under the awkward `designs`."""

    designs: Collection[str]
    n_classes: int
    censoring: float
    rng: np.random.Generator

    def draw(self, response: str, eta: Floats) -> Any:
        """Return y for a predictor of shape (n, k)."""
        few = "few_events" in self.designs
        if response == "multinomial":
            utility = eta + self._noise("gumbel", stats.gumbel_r, eta.shape)
            if few:
                lead = utility[:, -1] - utility[:, :-1].max(axis=1)
                utility[:, -1] -= np.quantile(lead, 1 - _FEW)
            return utility.argmax(axis=1)
        eta = eta[:, 0]
        if response in ("cox", "competing_risks"):
            return self._follow_up(eta, response == "competing_risks")
        if response == "poisson":
            usual = _LARGE_LOG_RATE if "large_counts" in self.designs else _LOG_RATE
            return self._counts(np.exp(eta + (np.log(_FEW) if few else usual)))
        if response in ("linear", "probit"):
            noise = self._noise("standard_normal", stats.norm, eta.shape)
        else:
            noise = self._noise("logistic", stats.logistic, eta.shape)
        if response == "linear":
            if "skewed" in self.designs:
                noise = (np.exp(noise) - stats.lognorm(1).mean()) / stats.lognorm(1).std()
            return (eta + noise).round() if "ties" in self.designs else eta + noise
        latent, classes = eta + noise, self.n_classes
        if response == "ordinal":
            shares = np.arange(1, classes) / classes
            shares = np.arange(1, classes) / (classes - 1) * (1 - _FEW) if few else shares
            return np.searchsorted(np.quantile(latent, shares), latent)
        return (latent > (np.quantile(latent, 1 - _FEW) if few else 0)).astype(int)

    def _noise(self, name: str, law: Any, shape: tuple[int, ...]) -> Floats:
        """Related samples have correlated noise of the same law, so the coefficients still hold."""
        if "related" in self.designs:
            return law.ppf(ndtr(awkward.normal(shape, True, self.rng)))
        return getattr(self.rng, name)(size=shape)

    def _counts(self, mean: Floats) -> np.ndarray:
        if "skewed" in self.designs:
            mean = mean * self.rng.exponential(size=len(mean))
        if "related" in self.designs:
            shares = ndtr(awkward.normal(mean.shape, True, self.rng))
            return stats.poisson.ppf(shares, mean).astype(int)
        return self.rng.poisson(mean)

    def _follow_up(self, eta: Floats, competing: bool) -> dict[str, np.ndarray]:
        time = self._noise("exponential", stats.expon, eta.shape) * np.exp(-eta)
        hazard, cause = np.exp(eta), np.ones(len(eta), dtype=int)
        if competing:
            other = self._noise("exponential", stats.expon, eta.shape) / _OTHER_CAUSE
            time, cause = np.minimum(time, other), 1 + (other < time)
            hazard = hazard + _OTHER_CAUSE
        censoring = 1 - _FEW if "few_events" in self.designs else self.censoring
        if "fixed_follow_up" in self.designs:
            end = np.full(len(time), np.quantile(time, 1 - censoring))
        else:  # independent, at the rate that censors the wanted share on average
            rates = np.geomspace(1e-9, 1e6, 600)
            shares = (rates[:, None] / (rates[:, None] + hazard)).mean(axis=1)
            end = self.rng.exponential(1 / np.interp(censoring, shares, rates), len(eta))
        event, time = cause * (time <= end), np.minimum(time, end)
        if "ties" in self.designs:
            time = np.ceil(stats.rankdata(time, "max") / len(time) * _VISITS)
        return {"time": time, "event": event}
