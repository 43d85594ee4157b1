"""Responses that are classes."""

from typing import Any

import numpy as np
import pandas as pd

from multiview.arrays import Floats, Ints
from multiview.errors import InputError, examples, show
from multiview.outcomes.numbers import midranks, one_column
from multiview.views.alignment import PerSample


def read_classes(y: Any, listed: bool = False) -> PerSample:
    """Read class labels as a categorical column; `listed` says that they are surely classes."""
    read = one_column(y)
    column = read.table.iloc[:, 0]
    if not isinstance(column.dtype, pd.CategoricalDtype):
        labels = pd.Index(column.dropna().unique().tolist())
        if labels.dtype.kind == "c":
            raise InputError("Complex data not supported: y must hold class labels.")
        if labels.dtype.kind == "f" and not listed and not all(v.is_integer() for v in labels):
            raise InputError(
                f"Unknown label type: y looks continuous ({examples(labels)}), not like classes. "
                "Use mv.LinearRidge, or .astype('category') if these are classes."
            )
        if labels.inferred_type.startswith("mixed"):
            raise InputError(f"y mixes text and numbers: {examples(labels, 8)}. Use one kind.")
        column = column.astype(object).astype(pd.CategoricalDtype(labels.sort_values()))
    return PerSample("y", column.to_frame(), read.labelled)


def encode(column: pd.Series, weights: Floats) -> tuple[np.ndarray, Ints]:
    """Return the classes that have weight, and each sample's place among them."""
    categories, codes = column.cat.categories, column.cat.codes.to_numpy()
    present = np.unique(codes[weights > 0])
    if len(present) < 2:
        raise InputError(
            f"y has only one class, {show(categories[present[0]])}, among the samples in use. "
            "A classifier needs at least two."
        )
    # A sample without weight may be of any class; it counts for nothing.
    return categories[present].to_numpy(), np.searchsorted(present, codes) % len(present)


def describe(classes: np.ndarray, codes: Ints) -> str:
    """Count each class."""
    names = [
        int(name) if isinstance(name, float) and name.is_integer() else name for name in classes
    ]
    return ", ".join(
        f"{n:,} in class {name}" for name, n in zip(names, np.bincount(codes), strict=True)
    )


def auc(case: np.ndarray, score: Floats, weights: Floats) -> float:
    """Return the chance that a case scores above a control; NaN without both."""
    case = case.astype(bool)
    cases, controls = weights[case].sum(), weights[~case].sum()
    if not (cases and controls):
        return np.nan
    rank = np.average(midranks(score, weights)[case], weights=weights[case])
    return float((rank - cases / 2) / controls)


def mean_auc(codes: Ints, probabilities: Floats, weights: Floats) -> float:
    """Return the AUC of each class against the rest, averaged over the classes present."""
    areas = [auc(codes == k, probabilities[:, k], weights) for k in np.unique(codes)]
    return float(np.mean(areas))


def brier(codes: Ints, probabilities: Floats, weights: Floats) -> float:
    """Return half the squared distance from the truth: (y - p)^2 for two classes."""
    truth = codes[:, None] == np.arange(probabilities.shape[1])
    return float(np.average(((truth - probabilities) ** 2).sum(axis=1), weights=weights) / 2)


def log_loss(codes: Ints, probabilities: Floats, weights: Floats) -> float:
    """Return minus the mean log probability of the true class."""
    own = np.maximum(probabilities[np.arange(len(codes)), codes], np.finfo(float).tiny)
    return float(-np.average(np.log(own), weights=weights))


def accuracy(codes: Ints, probabilities: Floats, weights: Floats) -> float:
    """Return the share of samples whose likeliest class is the true one."""
    return float(np.average(probabilities.argmax(axis=1) == codes, weights=weights))
