"""Ridge fits of one response under other prior variances and further offsets."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from multiview.arrays import Floats
from multiview.fitting.design import Design
from multiview.fitting.response import offset_columns
from multiview.fitting.training import Training
from multiview.fitting.tuner import Tuner
from multiview.fitting.tuning_record import Tuning


@dataclass(frozen=True)
class Ridges:
    """They share the folds of `tuner`, and the `fixed` penalties, which are NaN where free."""

    tuner: Tuner
    fixed: Floats

    def _tuner(self, design: Design, offset: Floats | None) -> Tuner:
        base = self.tuner
        if offset is None or not offset.any():
            return replace(base, design=design, prior=None)
        total = offset_columns(base.data.offset, len(base.data), base.response.columns) + offset.T
        data = replace(base.data, offset=pd.DataFrame(total, columns=base.response.columns))
        problem = design.unpenalized.problem(base.response, data, data.weights[None])
        return replace(base, data=data, design=design, problem=problem, prior=None)

    def tuned(self, design: Design, offset: Floats | None = None) -> tuple[Training, Tuning]:
        """Tune and fit, with an offset of shape (k, n)."""
        tuner = self._tuner(design, offset)
        penalties, tuning = tuner.run(self.fixed)
        return Training.at(tuner, penalties), tuning

    def at(self, design: Design, penalties: Floats, offset: Floats | None = None) -> Training:
        """Fit at these penalties."""
        return Training.at(self._tuner(design, offset), penalties)

    def tightened(self, training: Training, by: float, least: float = 1.0) -> Training:
        """Multiply the tuned penalties, to `least` times what halves a lone coefficient or more."""
        tuner, penalties = training.tuner, training.penalties.copy()
        for place, name in enumerate(tuner.options.penalized):
            if np.isnan(self.fixed[place]):
                schema = tuner.design.schemas.get(name)
                halving = (
                    0.0 if schema is None else tuner.scales.traces[place] / len(schema.features)
                )
                penalties[place] = max(by * penalties[place], least * halving)
        return self.at(training.tuner.design, penalties)


def advantage(first: tuple[Training, Tuning], second: tuple[Training, Tuning]) -> float:
    """Return by how much the first has the better criterion, as a log-likelihood; 0 if unknown."""
    (training, one), (_, other) = first, second
    if one.value is None or other.value is None or not training.tuner.criterion.smooth:
        return 0.0
    criterion = training.tuner.criterion
    return criterion.objective(one.value)[0] - criterion.objective(other.value)[0]
