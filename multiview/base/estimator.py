"""`Estimator`: scikit-learn's face. Options go in, and one `Result` comes out."""

import inspect
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any, Generic, Self, TypeVar

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from multiview import errors, memory, progress
from multiview.arrays import Bools
from multiview.base.family import Family
from multiview.base.result import Result
from multiview.display.card import Card, Displayed
from multiview.errors import InputError
from multiview.features.schema import Schema
from multiview.fitting.data import Data, prepare
from multiview.inputs import Blocks, FilePath, Values
from multiview.storage import archive
from multiview.storage.encoding import can_encode
from multiview.storage.records import CODECS, Codec
from multiview.views.container import Views

R = TypeVar("R", bound=Result)
E = TypeVar("E", bound=type)


class Estimator(Displayed, BaseEstimator, Generic[R]):
    """Holds options and, once a fit has succeeded, its result in `result_`.

    Wrappers, evaluation, the explorer and the R bridge use an estimator through `family`, `align`,
    `scorable`, `learn`, `without` and `keep`.
    """

    result_: R

    @abstractmethod
    def family(self) -> Family:
        """Return the response that the options describe."""

    @abstractmethod
    def learn(self, data: Data) -> R:
        """Fit aligned data, and leave the estimator as it is."""

    @abstractmethod
    def without(self, block: str) -> Self:
        """Return an unfitted copy whose options do not mention this block."""

    def innermost(self) -> "Estimator[Any]":
        """Return the estimator that has the options for the input: itself, unless it wraps one."""
        return self

    def fit_inputs(self) -> list[str]:
        """Name what ``fit`` takes beside X and y."""
        return list(inspect.signature(self.innermost().fit).parameters)[2:]

    def align(self, X: Blocks, y: Values, **inputs: Values | None) -> Data:
        """Align the input of ``fit``."""
        self._check_inputs(inputs)
        inner = self.innermost()
        return prepare(X, self.family().read(y), inner.missing, inputs, schemas=inner.schemas)

    def schemas(self, views: Views) -> list[Schema]:
        """Describe the columns that the fit reads."""
        return [Schema.learn(views, name) for name in views]

    def _check_inputs(self, names: Iterable[str]) -> None:
        if extra := ", ".join(sorted(set(names) - set(self.fit_inputs()))):
            raise InputError(f"{type(self.innermost()).__name__}.fit takes no {extra}.")

    def scorable(self, data: Data) -> Bools:
        """Mark the samples that an outer fold may hold out; the others only ever train."""
        return np.ones(len(data), dtype=bool)

    def keep(self, fit: Callable[[], R]) -> Self:
        """Run a fit, and keep its result. If it fails or is interrupted, nothing changes."""
        options = {name: _copy(value) for name, value in self.get_params(deep=False).items()}
        with (
            progress.showing(self.innermost().progress),
            errors.recording() as notes,
            memory.explaining("The fit"),
        ):
            result = fit()
        self.result_ = replace(result, options=options, notes=notes)
        return self

    def fit_aligned(self, data: Data) -> Self:
        """Fit data that are aligned already."""
        return self.keep(lambda: self.learn(data))

    def _fit(self, X: Blocks, y: Values, **inputs: Values | None) -> Self:
        return self.keep(lambda: self.learn(self.align(X, y, **inputs)))

    @property
    def _result(self) -> R:
        check_is_fitted(self)
        return self.result_

    @contextmanager
    def _working(self) -> Iterator[R]:
        """Yield the result, for work that may show a progress bar."""
        with progress.showing(self.innermost().progress), memory.explaining("This"):
            yield self._result

    @property
    def n_samples_(self) -> int:
        """The number of samples that the fit used."""
        return self._result.n_samples

    @property
    def n_features_in_(self) -> int:
        """The number of columns of all blocks together."""
        return self._result.n_features

    def save(self, path: FilePath, *, training_data: bool = False) -> None:
        """Write the fitted model to one file, which `load` opens in any later release.

        Parameters
        ----------
        path : str or Path
            An existing file is replaced only once the new one is whole.
        training_data : bool
            Also store the training samples. Kernels need them, and so do a ridge model's
            intervals, `criterion` and ``sparsify``. By default the file has no sample's row.
        """
        result, now = self._result, self.get_params(deep=False)
        # An option that no file can hold, such as a function, may have been reset since the fit.
        options = now | {name: v for name, v in result.options.items() if can_encode(v)}
        saved = type(self)(**options)
        notes = [getattr(note, "anonymous", note) for note in result.notes]
        with memory.explaining("Saving"):
            saved.result_ = replace(result.saved(training_data), notes=notes)
            archive.write(saved, path)

    def _card(self) -> Card:
        """Describe the estimator, with the options of its fit."""
        if not self.__sklearn_is_fitted__():
            return Card(_title(self), ["Not fitted yet"])
        result, own = self.result_, self.result_.card()
        facts = [f"{result.n_samples:,} samples; {result.description}", *own.facts]
        title = _title(type(self)(**result.options))
        return replace(own, title=title, facts=facts, warnings=result.notes)

    def __repr__(self) -> str:
        return self._card().text() if self.__sklearn_is_fitted__() else BaseEstimator.__repr__(self)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "result_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.innermost().missing != "raise"
        return tags


def saved_as(kind: str) -> Callable[[E], E]:
    """Let an estimator be saved as the record `kind`: its options, and any result.

    Loading goes through the constructor, so an option that an older file lacks gets its default.
    """

    def write(estimator: Estimator[Any]) -> dict[str, Any]:
        return {
            "options": estimator.get_params(deep=False),
            "result": vars(estimator).get("result_"),
        }

    def register(cls: E) -> E:
        def read(fields: dict[str, Any]) -> Estimator[Any]:
            estimator = cls(**fields["options"])
            if (result := fields["result"]) is not None:
                estimator.result_ = replace(result, options=clone(estimator).get_params(deep=False))
            return estimator

        CODECS[cls] = Codec(kind, write, read)
        return cls

    return register


def _copy(option: object) -> object:
    """Copy an option, so that changing it in place later does not reach the result."""
    with suppress(TypeError):  # a generator of folds
        return clone(option, safe=False)
    return option


def _title(estimator: BaseEstimator) -> str:
    return " ".join(BaseEstimator.__repr__(_brief(estimator), 200).split())


def _brief(option: Any) -> Any:
    """Put a table's shape in place of its cells."""
    if isinstance(option, Estimator):
        return type(option)(**_brief(option.get_params(deep=False)))
    if isinstance(option, dict):
        return {name: _brief(value) for name, value in option.items()}
    return "{} x {} table".format(*option.shape) if isinstance(option, pd.DataFrame) else option
