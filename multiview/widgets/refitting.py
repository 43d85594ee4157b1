"""The explorer's model, apart from its widgets."""

from collections.abc import Mapping

import numpy as np
from sklearn.base import clone

from multiview.base.estimator import described_fit, keep, learner_of
from multiview.base.ridge import RidgeEstimator
from multiview.core.penalty import tightness
from multiview.errors import InputError
from multiview.fitting.data import Data
from multiview.fitting.options import without_block
from multiview.inputs import Blocks, Values
from multiview.measures.subgroups import Subgroups
from multiview.plots.axes import as_svg
from multiview.plots.held_out import HeldOutPlots


class Refitter:
    """Refits at other penalties. The blocks keep their Gram matrices from one fit to the next."""

    def __init__(
        self, model: RidgeEstimator, X: Blocks, y: Values, fit_params: Mapping[str, Values | None]
    ) -> None:
        if not isinstance(model, RidgeEstimator):
            raise InputError("explore needs a ridge estimator, such as mv.CoxRidge().")
        self._data = learner_of(model).align(X, y, **fit_params)
        start = clone(model).set_params(penalties=getattr(model, "penalties_", model.penalties))
        self.optimum = _fitted(start, self._data)
        tuner = self.optimum.result_.training.tuner
        self.options, self.blocks = tuner.options, self._data.views.names
        self.scales = dict(zip(self.options.penalized, tuner.scales.traces, strict=True))
        # A large penalty alone does not tell: a tight coupling comes with large ones too.
        df = self.optimum.summary()["df"]
        self.off = [name for name in self.options.penalized if df[name] < 1e-5]
        self.size = tuner.scales.size
        # Every setting is scored on the same folds, by plain cross-validation where there is one.
        held_out = getattr(model, "inference", "") != "ep"
        seed = model.random_state if isinstance(model.random_state, int) else 0
        self._template = clone(start).set_params(
            tuning="cv" if held_out else "ml", random_state=seed, progress=False
        )

    def limits(self, penalties: Mapping[str, float]) -> dict[str, float]:
        """Return the largest coupling that each group of blocks allows."""
        return {
            ":".join(group): 1 / tightness(np.array([1 / penalties[name] for name in group]))
            for group in self.options.pairs
        }

    def refit(
        self, penalties: Mapping[str, float], correlations: Mapping[str, float], off: list[str]
    ) -> RidgeEstimator:
        """Return the model at these penalties and prior correlations, without the blocks `off`."""
        if len(off) == len(self.blocks):
            raise InputError("Every block is off. Switch one on.")
        couplings = {
            name: correlations[name] * limit for name, limit in self.limits(penalties).items()
        }
        estimator, data = (
            clone(self._template).set_params(penalties={**penalties, **couplings}),
            self._data,
        )
        for name in off:
            estimator.set_params(**without_block(estimator.get_params(deep=False), name))
            data = data.without(name)
        return _fitted(estimator, data)


def _fitted(estimator: RidgeEstimator, data: Data) -> RidgeEstimator:
    return keep(estimator, lambda: described_fit(learner_of(estimator), data))


def held_out_plot(model: RidgeEstimator) -> bytes:
    """Draw the inner folds' predictions: survival by risk group, a ROC curve, or a scatter plot."""
    training, family = model.result_.training, model.result_.family
    rows, eta = training.tuner.held_out_predictor(training.penalties)
    data = training.tuner.data.take(rows)
    predictions = family.predictions(data, eta, family.horizon(data, None), data)
    return as_svg(HeldOutPlots({"": Subgroups(predictions)})())
