"""Responses that are classes."""

import numpy as np
import pandas as pd

from multiview.arrays import Floats, Ints
from multiview.errors import InputError, examples, show, warn
from multiview.inputs import Values
from multiview.outcomes.numbers import one_column
from multiview.views.alignment import PerSample


def read_classes(y: Values, listed: bool = False) -> PerSample:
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
        if len(labels) > 2 and -9 in labels and labels.isin([-9, 0, 1, 2]).all():
            warn("y has the class -9, which is PLINK's code for missing. If so, replace it by NaN.")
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
