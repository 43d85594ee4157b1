"""What every estimator of the library does, whatever it fits."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

from sklearn.base import BaseEstimator

from multiview import errors, progress


class Fittable(BaseEstimator):
    """An estimator that a failed or interrupted fit leaves as it was, and that keeps warnings."""

    _notes: list[str]

    def __sklearn_is_fitted__(self) -> bool:
        return "n_samples_" in self.__dict__

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = getattr(self, "missing", "raise") != "raise"
        return tags

    @contextmanager
    def _fitting(self) -> Iterator[Self]:
        """Yield a blank twin to fit, and become it only on success."""
        twin = copy.copy(self)
        kept = {*self.get_params(deep=False), "_metadata_request"}
        twin.__dict__ = {key: value for key, value in self.__dict__.items() if key in kept}
        with progress.showing(self._progress), errors.recording() as notes:
            yield twin
        twin._notes = notes
        # scikit-learn's meta-estimators leave attributes of their own, which they remove again.
        theirs = {key: value for key, value in self.__dict__.items() if "callback" in key}
        self.__dict__ = twin.__dict__ | theirs

    @property
    def _progress(self) -> Any:
        return getattr(self, "progress", "auto")
