"""`compare`."""

import numpy as np
import pandas as pd
from sklearn.base import clone

from multiview.base.estimator import is_fitted
from multiview.base.ridge import RidgeEstimator
from multiview.cox import CoxRidge
from multiview.errors import InputError, check_choice
from multiview.fitting.options import as_pairs
from multiview.inputs import Blocks, Values
from multiview.linear import LinearRidge
from multiview.logistic import LogisticRidge
from multiview.r import multiridge, sbr

_KINDS = {LinearRidge: "linear", LogisticRidge: "logistic", CoxRidge: "cox"}
_AGREES = 1e-6  # the difference up to which results count as equal


def compare(
    model: RidgeEstimator, X: Blocks, y: Values, *, package: str = "multiridge"
) -> pd.DataFrame:
    """Fit the same model in R, and tabulate the differences.

    R receives the blocks as the model sees them: aligned, filled and standardized. It needs the
    ``r`` extra, and multiridge in the R library or ``SBR_SOURCE`` set to the path of ``sbr.R``.

    Parameters
    ----------
    model : LinearRidge, LogisticRidge with two classes, or CoxRidge
        A fitted model is compared at its penalties; any other is fitted first. It is not changed.
    X : mapping, DataFrame, array or Views
        Blocks of shape (n, p_b).
    y : Series, DataFrame or array of shape (n,)
    package : {"multiridge", "sbr"}

    Returns
    -------
    DataFrame of shape (quantities, 3)
        The ``largest_difference``; the same ``with_r_conventions``, where our model is given R's
        known departures (for SBR, its penalties); and the ``reason`` for any difference above
        1e-6, or "unexplained".

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("linear", 80, {"clinical": 2, "rna": 40})
    >>> try:
    ...     table = mv.r.compare(mv.LinearRidge(), X, y)
    ... except ImportError as error:  # it says what R lacks
    ...     table = str(error)
    """
    check_choice("package", package, ["multiridge", "sbr"])
    kind = next((kind for family, kind in _KINDS.items() if isinstance(model, family)), None)
    if kind is None:
        raise InputError(
            f"R's {package} has no counterpart of {type(model).__name__}. It can check "
            "LinearRidge, LogisticRidge with two classes, and CoxRidge."
        )
    if is_fitted(model) and model.result_.posterior is not None:
        data = model.result_.training.tuner.data
        if np.ptp(data.weights) or data.offset is not None or data.baselines is not None:
            raise InputError(
                f"R's {package} takes no weights, offset or strata, nor cohorts. Fit without them."
            )
    refit = clone(model)
    if hasattr(model, "penalties_"):
        refit.set_params(penalties=model.penalties_)
    refit.fit(X, y)
    if len(getattr(refit, "classes_", ())) > 2 or refit.penalties_.empty:
        raise InputError(f"R's {package} needs a penalized block, and at most two classes.")
    if any(len(group) > 2 for group in as_pairs(refit.pairs)):
        raise InputError(f"R's {package} couples two blocks at most.")
    if "entry" in refit.result_.training.tuner.data.y:
        raise InputError(f"R's {package} has no late entry. Leave the column out of y.")
    table = sbr.differences(refit) if package == "sbr" else multiridge.differences(refit, kind)
    explained = (table["with_r_conventions"] <= _AGREES) | table.pop("beyond_conventions")
    table["reason"] = table["reason"].where(explained, "unexplained")
    table.loc[table["largest_difference"] <= _AGREES, "reason"] = ""
    return table.rename_axis("quantity")
