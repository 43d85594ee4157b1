"""What every estimator of the library does, whatever it fits."""

import copy
import inspect
import re
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from os import PathLike
from typing import Any, Self

import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from multiview import errors, progress
from multiview.base.data import Data
from multiview.display.card import Card, Displayed
from multiview.errors import InputError
from multiview.storage import archive

_UNSAVED = {"_coef", "_variances", "_metadata_request"}


class Fittable(Displayed, BaseEstimator):
    """An estimator that a failed or interrupted fit leaves as it was, and that keeps warnings."""

    _notes: list[str]
    _about: str
    n_samples_: int

    @abstractmethod
    def _prepare(self, X: Any, y: Any, **others: Any) -> Data:
        """Align the input of ``fit``."""

    @abstractmethod
    def _fit(self, data: Data) -> None:
        """Fit aligned data."""

    @abstractmethod
    def _shown(self) -> tuple[list[str], pd.DataFrame, list[str]]:
        """Return the fitted model's further facts, its table, and its blocks."""

    def _card(self) -> Card:
        title = " ".join(BaseEstimator.__repr__(self, 200).split())
        if not self.__sklearn_is_fitted__():
            return Card(title, ["Not fitted yet"])
        facts, table, blocks = self._shown()
        return Card(
            title,
            [f"{self.n_samples_:,} samples; {self._about}", *facts],
            table,
            self._notes,
            blocks,
        )

    def __repr__(self) -> str:
        return self._card().text() if self.__sklearn_is_fitted__() else BaseEstimator.__repr__(self)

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

    def _check_keywords(self, names: Iterable[str]) -> None:
        """Refuse keyword inputs that ``fit`` does not take."""
        if extra := set(names) - set(inspect.signature(self.fit).parameters):
            raise InputError(f"{type(self).__name__}.fit takes no {', '.join(sorted(extra))}.")

    def _horizon(self, data: Data, horizon: float | None) -> float | None:
        """Return the time up to which predictions are judged, for a response that has one."""
        if horizon is not None:
            raise InputError("horizon= is for survival models. Leave it out.")
        return None

    def _fit_input(self, X: Any, y: Any, **others: Any) -> Self:
        """Align the input and fit."""
        with self._fitting() as twin:
            twin._fit(self._prepare(X, y, **others))
        return self

    def _fitted_on(self, data: Data) -> Self:
        """Fit on data that are aligned already."""
        with self._fitting() as twin:
            twin._fit(data)
        return self

    def save(self, path: str | PathLike[str], *, training_data: bool = False) -> None:
        """Write the fitted model to one file, which `load` opens in any later release.

        Parameters
        ----------
        path : str or Path
            An existing file is replaced only once the new one is whole.
        training_data : bool
            Also store the training samples. Kernels need them, and so do a ridge model's
            intervals, `criterion` and ``sparsify``. By default the file has no sample's row.
        """
        check_is_fitted(self)
        archive.write(self, path, training_data)

    def _stored(self, training_data: bool) -> dict[str, Any]:
        """Return the attributes to save, without what is only cached."""
        state = {key: value for key, value in self.__dict__.items() if key not in _UNSAVED}
        if "_notes" in state and not training_data:  # a warning may name samples
            state["_notes"] = [re.sub(r" \(['\"\d].*?\)", "", note) for note in self._notes]
        return state

    @property
    def _progress(self) -> Any:
        return getattr(self, "progress", "auto")
