"""`Provenance`: which model an evaluation is about, on whom, and how they were held out."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import Enum, auto
from numbers import Real
from typing import Any

from sklearn.base import BaseEstimator

from multiview.base.estimator import Estimator, is_fitted
from multiview.fitting.participants import Participants
from multiview.results.model import Model
from multiview.views.indicators import INDICATORS


class Drawing(Enum):
    """How outer folds came about."""

    BY_COHORT = auto()
    RANDOM = auto()
    BALANCED = auto()
    ONE_BY_ONE = auto()
    GIVEN = auto()


@dataclass(frozen=True)
class Subject:
    """What tells one model from another. An existing score has no `classes`.

    Attributes
    ----------
    classes : tuple of type
        Those of the estimator and its wrappers, the innermost first.
    options : tuple
    blocks : tuple of str
        Those that it was given; none if they are not known.
    unpenalized : tuple of str
    fit : int or None
        The checksum of its estimates; None if it was fitted in folds.
    notes : tuple of str
        What that fit warned of.
    departures : tuple of str
        How the data of its folds differ from those of the fit that a report is about.
    development : Participants or None
        In the folds of a recalibration, those to whom the original model was fitted.
    """

    classes: tuple[type, ...] = ()
    options: tuple[Any, ...] = ()
    blocks: tuple[str, ...] = ()
    unpenalized: tuple[str, ...] = ()
    fit: int | None = None
    notes: tuple[str, ...] = ()
    departures: tuple[str, ...] = ()
    development: Participants | None = None

    def option(self, name: str) -> object:
        """Return an option that is a name or a number, from the outermost layer that has it."""
        return {key: value for layer in self.options for key, value in layer}.get(name)

    @classmethod
    def in_folds(cls, estimator: Any, blocks: Iterable[str]) -> "Subject":
        """Describe an estimator whose options are used, and not its fit."""
        layers = layers_of(estimator)
        names = tuple(name for name in blocks if name != INDICATORS)
        free = getattr(layers[0], "unpenalized", ())
        unpenalized = (free,) if isinstance(free, str) else tuple(free)
        participants = estimator.result_.participants if is_fitted(estimator) else None
        return cls(
            tuple(map(type, layers)),
            tuple(map(_options, layers)),
            names,
            unpenalized,
            development=None if participants is None else participants.development,
        )

    @classmethod
    def fitted(cls, model: Estimator[Any]) -> "Subject":
        """Describe a model by its fit, and by the options that it had then."""
        result = model.result_
        blocks = [] if result.participants is None else list(result.participants.widths)
        if isinstance(result, Model):
            blocks = blocks or list(result.lead.predictor.parts)
        procedure = cls.in_folds(type(model)(**result.options), blocks)
        return replace(procedure, fit=result.checksum, notes=tuple(result.notes))

    def is_about(self, model: "Subject") -> bool:
        """Tell whether this is that fitted model or, in folds, the procedure that made it."""
        if self.departures or (self.classes, self.options) != (model.classes, model.options):
            return False
        if self.fit is not None:
            return self.fit == model.fit
        return not model.blocks or set(self.blocks) == set(model.blocks)


@dataclass(frozen=True)
class Provenance:
    """The model that was judged, and the samples in which it was."""

    subject: Subject
    participants: Participants

    @property
    def n_developed_on(self) -> int:
        """How many of the samples a model that is recalibrated in folds was first fitted to."""
        development = self.subject.development
        return 0 if development is None else self.participants.shared_with(development)


def layers_of(estimator: Any) -> list[Any]:
    """Return an estimator of the library and those inside it, the innermost first."""
    is_wrapper = isinstance(estimator, Estimator) and "estimator" in vars(estimator)
    return [*layers_of(estimator.estimator), estimator] if is_wrapper else [estimator]


def _options(estimator: BaseEstimator) -> tuple[tuple[str, object], ...]:
    ignored = ("estimator", "progress")
    options = estimator.get_params(deep=False).items()
    return tuple((name, _plain(value)) for name, value in options if name not in ignored)


def _plain(option: object) -> object:
    """Make an option comparable. A list, a tuple, and the one name in them are alike."""
    if isinstance(option, list | tuple):
        return _plain(option[0]) if len(option) == 1 else tuple(map(_plain, option))
    return option if isinstance(option, str | Real | None) else repr(option)
