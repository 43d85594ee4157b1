"""`Estimates`: the measures of one set of predictions, with their uncertainty."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from multiview import threads
from multiview.arrays import Floats
from multiview.measures import uncertainty
from multiview.measures.predictions import Predictions

FEWEST_UNITS = 3  # samples or groups, without which the jackknife has nothing to go on


@dataclass(frozen=True)
class Estimates:
    """Each measure's value, and the deviations whose squares sum to its variance."""

    predictions: Predictions
    values: pd.Series
    deviations: dict[str, Floats]

    @classmethod
    def of(cls, predictions: Predictions) -> "Estimates":
        """Compute them, taking the fitted models as given."""
        values, units = pd.Series(predictions.scores()), predictions.rows.units
        if len(np.unique(units[predictions.weights > 0])) < FEWEST_UNITS:
            return cls(predictions, values, dict.fromkeys(values.index, np.full(2, np.nan)))
        with threads.single():
            return cls(predictions, values, uncertainty.deviations(predictions, units))

    @classmethod
    def mean(cls, repeats: Sequence["Estimates"]) -> "Estimates":
        """Average over repeated predictions of the same samples."""
        first = repeats[0]
        alike = [
            one
            for one in repeats
            if all(len(one.deviations[k]) == len(v) for k, v in first.deviations.items())
        ]
        deviations = {
            k: np.mean([one.deviations[k] for one in alike], axis=0) for k in first.deviations
        }
        return cls(
            first.predictions,
            pd.concat([one.values for one in repeats], axis=1).mean(axis=1),
            deviations,
        )

    def table(self, level: float) -> pd.DataFrame:
        """Tabulate each measure with its interval and standard error."""
        rows = []
        for name, value in self.values.items():
            se = float(np.linalg.norm(deviations := self.deviations[name]))
            if name == "observed_expected" and value == 0:  # no event is no sign of certainty
                se = np.nan
            z = uncertainty.quantile(name, self.predictions, deviations, level)
            rows.append([value, *uncertainty.interval(name, self.predictions, value, se, z), se])
        return pd.DataFrame(
            rows, self.values.index.rename("measure"), ["estimate", "lower", "upper", "se"]
        )

    def differences(self, base: "Estimates", level: float) -> pd.DataFrame:
        """Tabulate the paired differences from another model of the same samples."""
        shared = self.values.index.intersection(base.values.index)
        shared = shared[~shared.isin(self.predictions.estimated_otherwise(base.predictions))]
        gaps = {name: self.deviations[name] - base.deviations[name] for name in shared}
        se = pd.Series({name: np.linalg.norm(gap) for name, gap in gaps.items()})
        dof = pd.Series(
            {k: uncertainty.degrees_of_freedom(k, self.predictions, v) for k, v in gaps.items()}
        )
        difference = (self.values[shared] - base.values[shared]).rename("difference")
        return difference.to_frame().join(uncertainty.paired(difference, se, dof, level))
