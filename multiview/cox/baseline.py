"""The baseline hazard, and survival curves from it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from multiview.arrays import Floats, Ints
from multiview.cox.likelihood import PartialLikelihood, log_jumps
from multiview.errors import InputError
from multiview.inputs import Label
from multiview.measures.survival import StepFunction
from multiview.measures.times import SurvivalTimes
from multiview.storage.records import recorded


@recorded("baseline", "curves", "strata")
@dataclass(frozen=True)
class Baseline:
    """Each stratum's log cumulative hazard at a linear predictor of 0; `strata` names them."""

    curves: list[StepFunction]
    strata: list[Label] | None

    @classmethod
    def estimate(
        cls, likelihood: PartialLikelihood, eta: Floats, weights: Floats, strata: list[Label] | None
    ) -> "Baseline":
        """Return Breslow's estimate, or its Efron form for that likelihood."""
        rows, jumps = log_jumps(likelihood, eta, weights)
        rows, jumps = rows[::-1], jumps[::-1]
        y, curves = likelihood.y, []
        for code in range(y.strata.max() + 1):
            own = y.strata[rows] == code
            curves.append(
                StepFunction(y.time[rows[own]], np.logaddexp.accumulate(jumps[own]), -np.inf)
            )
        return cls(curves, strata)

    def codes(self, strata: pd.Series | None, n: int) -> Ints:
        """Return the stratum of each of n new samples; -1 for one that the fit never saw."""
        if (strata is None) != (self.strata is None):
            had = "without" if self.strata is None else "with"
            raise InputError(f"The model was fitted {had} strata, so call this {had} strata=.")
        if strata is None:
            return np.zeros(n, dtype=int)
        return pd.Index(self.strata, tupleize_cols=False).get_indexer(strata)

    def survival(self, eta: Floats, codes: Ints, times: Floats) -> Floats:
        """Return each sample's survival at each time, (n, times); NaN for the code -1."""
        log_hazard = np.array([curve(times) for curve in self.curves])[codes] + eta[:, None]
        log_hazard[codes < 0] = np.nan
        return np.exp(-np.exp(np.minimum(log_hazard, 700.0)))

    def expected(self, eta: Floats, codes: Ints, y: SurvivalTimes, horizon: float) -> Floats:
        """Return the hazard that each sample gathers in its follow-up, up to the horizon."""
        expected = np.full(len(eta), np.nan)
        entry = np.full(len(eta), -np.inf) if y.entry is None else y.entry
        for code, rows in pd.Series(codes).groupby(codes).indices.items():
            if code >= 0:
                ends = self.curves[code](np.minimum([entry[rows], y.time[rows]], horizon))
                expected[rows] = np.diff(np.exp(np.minimum(ends + eta[rows], 700.0)), axis=0)[0]
        return expected

    def table(self) -> pd.DataFrame:
        """Return the hazard, cumulative hazard and survival at each event time."""
        tables = []
        for curve in self.curves:
            total = np.exp(np.minimum(curve.values, 700.0))
            columns = {
                "hazard": np.diff(total, prepend=0.0),
                "cumulative_hazard": total,
                "survival": np.exp(-total),
            }
            tables.append(pd.DataFrame(columns, pd.Index(curve.times, name="time")))
        if self.strata is None:
            return tables[0]
        names = [str(name) if isinstance(name, tuple) else name for name in self.strata]
        return pd.concat(tables, keys=names, names=["stratum"])
