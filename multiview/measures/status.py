"""Predictions as a yes or no: the positive class, or an event by the horizon."""

from dataclasses import replace

import numpy as np

from multiview.errors import InputError
from multiview.measures.binary import Binary
from multiview.measures.classes import one_class, probability_columns
from multiview.measures.predictions import Predictions
from multiview.measures.survival import at_horizon


def binary(found: Predictions) -> Binary:
    """Return the positive class against the other, or an event by the horizon against none."""
    return one_class(found, 1) if found.classes else at_horizon(found)


def at_threshold(found: Predictions, threshold: float | None) -> Predictions:
    """Ask for the measures at a threshold too, if one is given."""
    if threshold is None:
        return found
    if not isinstance(threshold, float | np.floating) or not 0 < threshold < 1:
        raise InputError(f"threshold must be a probability between 0 and 1, not {threshold!r}.")
    if "risk" not in found and len(probability_columns(found)) != 2:
        raise InputError("threshold= needs a survival response, or probabilities of two classes.")
    return replace(found, threshold=threshold)
