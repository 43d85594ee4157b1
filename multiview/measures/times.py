"""`SurvivalTimes`: follow-up as arrays."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from multiview.arrays import Floats, Ints


@dataclass(frozen=True)
class SurvivalTimes:
    """Censored times, each array of shape (n,). Pairs are compared within strata.

    A sample is at risk after its `entry`, if there are entry times. `competing` marks the samples
    whose follow-up ended in an event of another cause.
    """

    time: Floats
    event: np.ndarray
    strata: Ints
    entry: Floats | None = None
    competing: np.ndarray | None = None

    @classmethod
    def of(cls, y: pd.DataFrame, strata: pd.Series | None = None) -> "SurvivalTimes":
        """Read the columns time and event, and any of entry and competing."""
        codes = np.zeros(len(y), dtype=int) if strata is None else pd.factorize(strata)[0]
        entry = y["entry"].to_numpy() if "entry" in y else None
        competing = y["competing"].to_numpy() > 0 if "competing" in y else None
        return cls(y["time"].to_numpy(), y["event"].to_numpy() > 0, codes, entry, competing)

    @property
    def ended(self) -> np.ndarray:
        """Whether follow-up ended in an event of any cause."""
        return self.event if self.competing is None else self.event | self.competing

    def at_risk(self, times: Floats, weights: Floats) -> Floats:
        """Return the weight of the samples that are followed at each time."""

        def from_then_on(ends: Floats) -> Floats:
            order = np.argsort(ends)
            later = np.append(np.cumsum(weights[order][::-1])[::-1], 0.0)
            return later[np.searchsorted(ends[order], times)]

        if self.entry is None:
            return from_then_on(self.time)
        followed = from_then_on(self.time) - from_then_on(self.entry)
        return np.where(followed > 1e-12 * weights.sum(), followed, 0.0)

    def while_at_risk(self, times: Floats, values: Floats) -> Floats:
        """Sum values at rising times over those at which each sample is followed, (n,)."""
        sums = np.append(0.0, np.cumsum(values))
        before = 0.0 if self.entry is None else sums[np.searchsorted(times, self.entry, "right")]
        return sums[np.searchsorted(times, self.time, "right")] - before

    def __getitem__(self, rows: np.ndarray) -> "SurvivalTimes":
        entry, competing = (None if v is None else v[rows] for v in (self.entry, self.competing))
        return SurvivalTimes(self.time[rows], self.event[rows], self.strata[rows], entry, competing)
