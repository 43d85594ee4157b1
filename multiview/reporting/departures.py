"""How a cross-validation can differ from the fit, though the estimator is the same."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from multiview.fitting.participants import Participants
from multiview.fitting.same_patients import equal_values

_DESIGN = ("cohorts", "strata", "weights", "an offset")
_NUMERIC = ("weights", "offsets")


def departures(judged: Participants, developed: Participants) -> Iterator[str]:
    """Name each way in which the data of the folds are not those of the fit."""
    if developed.n_groups and not judged.n_groups:
        yield "related samples were not held out together, which makes the figures too good"
    elif judged.n_groups and not developed.n_groups:
        yield "only the folds had groups"
    for name in [name for name in developed.widths if name in judged.widths]:
        if not _same_features(judged, developed, name):
            yield f"the features of {name} differ, which flatters if the outcome chose them"
    is_same = judged.same_outcomes(developed)
    if len(is_same) == len(judged) and not is_same.all():
        yield "the outcomes differ"
    for what, in_folds, in_fit in zip(_DESIGN, _design(judged), _design(developed), strict=True):
        if in_folds != in_fit:
            yield f"only the {'folds' if in_folds else 'fit'} had {what}"
    if judged.shared_with(developed) or (len(is_same) == len(judged) and is_same.all()):
        yield from _of_the_same_patients(judged, developed)


def _of_the_same_patients(judged: Participants, developed: Participants) -> Iterator[str]:
    in_folds, in_fit = judged.rows_in_common(developed)
    for name, (one, other) in judged.glimpses_in_common(developed).items():
        if not all(_same_values(one[k].iloc[in_folds], other[k].iloc[in_fit]) for k in one):
            yield f"the values of {name} differ, which flatters if the outcome shaped them"
    for what in judged.design.columns.intersection(developed.design.columns):
        first, second = judged.design[what].iloc[in_folds], developed.design[what].iloc[in_fit]
        if not (_same_values if what in _NUMERIC else _same_division)(first, second):
            yield f"the {what} differ"


def _same_values(first: pd.Series, second: pd.Series) -> bool:
    if first.dtype.kind in "iuf" and second.dtype.kind in "iuf":
        return bool(equal_values(first, second).all())
    return _same_division(first, second)


def _same_division(first: pd.Series, second: pd.Series) -> bool:
    """Tell whether labels put the same samples together, whatever their names."""
    return np.array_equal(pd.factorize(first)[0], pd.factorize(second)[0])


def _design(samples: Participants) -> tuple[bool, ...]:
    has_cohorts = samples.cohorts is not None and samples.cohorts.nunique() > 1
    return has_cohorts, samples.n_strata > 1, samples.is_weighted, samples.has_offset


def _same_features(first: Participants, second: Participants, block: str) -> bool:
    if block in first.kernels:  # its columns are samples
        return True
    one, other = first.features[block], second.features[block]
    has_names = one is None or other is None or one.isin(other).all()
    return bool(has_names and first.widths[block] == second.widths[block])
