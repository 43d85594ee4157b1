"""The explorer's model, apart from its widgets."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.base import clone

from multiview.base.estimator import RidgeEstimator
from multiview.errors import InputError


class Refitter:
    """Refits at other penalties. The blocks keep their Gram matrices from one fit to the next."""

    def __init__(self, model: Any, X: Any, y: Any, fit_params: Mapping[str, Any]) -> None:
        if not isinstance(model, RidgeEstimator):
            raise InputError("explore needs a ridge estimator, such as mv.CoxRidge().")
        model._check_keywords(fit_params)
        self._data = model._prepare(X, y, **fit_params)
        start = clone(model).set_params(penalties=getattr(model, "penalties_", model.penalties))
        self.optimum = start._fitted_on(self._data)
        tuner = self.optimum._kept("explore").tuner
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

    def refit(
        self, penalties: Mapping[str, float], correlations: Mapping[str, float], off: list[str]
    ) -> Any:
        """Return the model at these penalties and prior correlations, without the blocks `off`."""
        if len(off) == len(self.blocks):
            raise InputError("Every block is off. Switch one on.")
        couplings = {
            f"{a}:{b}": correlations[f"{a}:{b}"] * np.sqrt(penalties[a] * penalties[b])
            for a, b in self.options.pairs
        }
        estimator, data = (
            clone(self._template).set_params(penalties={**penalties, **couplings}),
            self._data,
        )
        for name in off:
            estimator, data = estimator._without(name), data.without(name)
        return estimator._fitted_on(data)
