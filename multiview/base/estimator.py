"""`Estimator`: scikit-learn's face. Options go in, and one `Result` comes out."""

import inspect
from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any, Generic, Self, TypeVar

import pandas as pd
from sklearn.base import BaseEstimator, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from multiview import errors, memory, progress
from multiview.base.learner import Learner
from multiview.display.card import Card, Displayed
from multiview.errors import anonymous
from multiview.fitting.data import Data
from multiview.fitting.participants import Participants
from multiview.inputs import Blocks, FilePath, Values
from multiview.results.result import Result
from multiview.storage import archive
from multiview.storage.encoding import can_encode
from multiview.storage.records import CODECS, Codec

R = TypeVar("R", bound=Result)
E = TypeVar("E", bound=type)
Fitted = TypeVar("Fitted", bound="Estimator[Any]")


class ConditionalProperty(property):
    """A property that only some estimators have; `applies` tells which, without computing it."""

    def __init__(self, getter: Callable[[Any], Any], applies: Callable[[Any], bool]) -> None:
        super().__init__(getter)
        self.applies, self.__doc__ = applies, getter.__doc__


class Estimator(Displayed, BaseEstimator, Generic[R]):
    """Holds options and, once a fit has succeeded, its result in `result_`.

    It shows users only what the manual does. The work is done by its `Learner`.
    """

    result_: R

    @abstractmethod
    def __learner__(self) -> Learner[R]:
        """Return the learner that the present options describe; `learner_of` calls this."""

    def __dir__(self) -> list[str]:
        """List what this estimator offers. No property is computed, as some take minutes."""

        def is_offered(name: str) -> bool:
            member = inspect.getattr_static(self, name)
            if isinstance(member, ConditionalProperty):
                return member.applies(self)
            return name.startswith("_") or isinstance(member, property) or hasattr(self, name)

        return [name for name in object.__dir__(self) if name != "result_" and is_offered(name)]

    def _fit(self, X: Blocks, y: Values, **inputs: Values | None) -> Self:
        learner = learner_of(self)
        return keep(self, lambda: described_fit(learner, learner.align(X, y, **inputs)))

    @property
    def _result(self) -> R:
        check_is_fitted(self)
        return self.result_

    @contextmanager
    def _working(self) -> Iterator[R]:
        """Yield the result, for work that may show a progress bar."""
        with progress.showing(_progress_option(self)), memory.explaining("This"):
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

        What the fit put off is computed now, behind a progress bar: the covariates' table, the
        intervals, and a `Signature`'s cross-validation, which costs one more fit a fold.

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
        saved: Any = type(self)(**options)
        with memory.explaining("Saving"):
            saved.result_ = replace(result.saved(training_data), notes=anonymous(result.notes))
            archive.write(saved, path)

    def __card__(self) -> Card:
        """Describe the estimator, with the options of its fit."""
        if not self.__sklearn_is_fitted__():
            return Card(_title(self), ["Not fitted yet"])
        result, card = self.result_, self.result_.card()
        facts = [f"{result.n_samples:,} samples; {result.description}", *card.facts]
        title = _title(type(self)(**result.options))
        return replace(card, title=title, facts=facts, warnings=result.notes)

    def __repr__(self) -> str:
        return (
            self.__card__().text() if self.__sklearn_is_fitted__() else BaseEstimator.__repr__(self)
        )

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "result_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = tags.input_tags.sparse = True
        tags.input_tags.allow_nan = learner_of(self).options["missing"] != "raise"
        return tags


def property_if(applies: Callable[[Any], bool]) -> Callable[[Callable[[Any], Any]], Any]:
    """Make a method a `ConditionalProperty`."""
    return partial(ConditionalProperty, applies=applies)


def learner_of(estimator: Estimator[R]) -> Learner[R]:
    """Return the working side of an estimator."""
    return estimator.__learner__()


def described_fit(learner: Learner[R], data: Data, development: Participants | None = None) -> R:
    """Fit aligned data, and note who they are about; in a recalibration, who came before too."""
    participants = replace(Participants.of(data), development=development)
    return replace(learner.learn(data), participants=participants)


def keep(estimator: Fitted, fit: Callable[[], Result]) -> Fitted:
    """Run a fit, and keep its result. If it fails or is interrupted, nothing changes."""
    with (
        progress.showing(learner_of(estimator).options["progress"]),
        errors.recording() as notes,
        memory.explaining("The fit"),
    ):
        result = fit()
    return with_result(estimator, replace(result, notes=[*result.notes, *notes]))


def with_result(estimator: Fitted, result: Result) -> Fitted:
    """Give an estimator a result, which keeps a copy of the options."""
    options = {name: _copy(value) for name, value in estimator.get_params(deep=False).items()}
    estimator.result_ = replace(result, options=options)
    return estimator


def _progress_option(estimator: Any) -> bool | str:
    """Read it from inside all wrappers, which is quicker than making their learners."""
    options = vars(estimator)
    return _progress_option(options["estimator"]) if "estimator" in options else options["progress"]


def is_fitted(model: object) -> bool:
    """Tell whether this is a fitted estimator of the library."""
    return isinstance(model, Estimator) and model.__sklearn_is_fitted__()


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
            if (saved := fields["result"]) is not None:
                unfitted = clone(estimator)
                result = saved.opened(learner_of(unfitted).options)
                estimator.result_ = replace(result, options=unfitted.get_params(deep=False))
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
