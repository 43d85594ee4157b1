"""The ``plot`` accessor of the surrogate model. Each method takes and returns Matplotlib axes."""

from typing import Any

import pandas as pd

from multiview.errors import check_choice
from multiview.report import model_plots


class SurrogatePlots:
    """The plots of a `SurrogateRegression`. Calling it draws `coefficients`."""

    def __init__(self, model: Any) -> None:
        self._model = model

    def coefficients(self, top: int = 15, *, level: float = 0.95, ax: Any = None) -> Any:
        """Draw the largest coefficients with their credible intervals."""
        table = self._model.coef_interval(level).sort_values("mean", key=abs, ascending=False)
        label = f"Posterior mean of the coefficient, with {level:.0%} interval"
        return model_plots.coefficients(pd.concat({"assay": table.iloc[:top]}), label, ax)

    def trace(self, name: str = "sigma2", feature: Any = None, *, ax: Any = None) -> Any:
        """Draw the chains of one entry of ``draws_``; for a vector, of one feature or the first."""
        check_choice("name", name, self._model.draws_)
        draws, features = self._model.draws_[name], self._model.coef_.index
        if draws.ndim == 3:
            feature = features[0] if feature is None else feature
            check_choice("feature", feature, features)
            draws, name = draws[:, :, features.get_loc(feature)], f"{name}[{feature}]"
        return model_plots.trace(draws, name, ax)

    __call__ = coefficients
