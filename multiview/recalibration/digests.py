"""Tell the samples of a recalibration from others, without keeping them."""

import zlib

import numpy as np

from multiview.arrays import Floats, Ints
from multiview.errors import recording
from multiview.fitting.data import Data
from multiview.fitting.predictor import Predictor

_DIGITS = 6  # of the linear predictor, which rounding does not reach
_DISTINCT = 0.9  # the share of distinct predictors from which they tell samples apart


def digests(predictor: Predictor, data: Data, with_labels: bool) -> Ints:
    """Return a checksum of each sample's outcome and predictor, from which neither can be read."""
    counted = np.flatnonzero(data.weights > 0)
    outcomes = data.y.iloc[counted].itertuples(index=with_labels, name=None)
    rows = zip(_rounded(predictor, data)[counted].tolist(), outcomes, strict=True)
    return np.array(
        [zlib.crc32(" ".join(map(str, [*eta, *y])).encode()) for eta, y in rows], np.uint32
    )


def needs_labels(predictor: Predictor, data: Data) -> bool:
    """Tell whether many samples share a predictor, as under a few categorical covariates."""
    return len(np.unique(_rounded(predictor, data), axis=0)) < _DISTINCT * len(data)


def _rounded(predictor: Predictor, data: Data) -> Floats:
    with recording(hold=True):  # predicting warns of what these samples lack
        return np.sum(list(predictor.by_block(data.views).values()), axis=0).round(_DIGITS) + 0.0
