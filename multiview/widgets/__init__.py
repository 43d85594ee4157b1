"""The explorer for Jupyter."""

from typing import Any

from multiview.base.ridge import RidgeEstimator
from multiview.errors import require
from multiview.inputs import Blocks, Values

__all__ = ["explore"]


def explore(model: RidgeEstimator, X: Blocks, y: Values, **fit_params: Values | None) -> Any:
    """Move each penalty by hand in Jupyter, and watch the fit follow.

    A score that you raise by hand is no longer held out. To measure the chosen model, use samples
    that it has not seen.

    Parameters
    ----------
    model
        A ridge estimator. A fitted one starts from its penalties; it is not changed.
    X : mapping, DataFrame, array or Views
        Blocks of shape (n, p_b).
    y : Series, DataFrame or array of shape (n,)
    **fit_params
        As in the model's ``fit``.

    Returns
    -------
    ipywidgets.VBox
        With ``model``, the fitted model now shown; ``score``; the held-out ``figure``; ``reset()``;
        and the controls ``sliders`` and ``switches`` by name, and ``sparsity`` for a linear model.

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("linear", 80, {"clinical": 2, "rna": 40})
    >>> explorer = mv.explore(mv.LinearRidge(), X, y)
    >>> explorer.switches["rna"].value, explorer.sliders["rna"].value = True, 100
    >>> float(explorer.model.penalties_["rna"])
    100.0
    """
    require("ipywidgets", "notebook")
    from multiview.widgets.panel import Explorer
    from multiview.widgets.refitting import Refitter

    return Explorer(Refitter(model, X, y, fit_params))
