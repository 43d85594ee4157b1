"""The library's errors and warnings, and the phrases they share."""

import contextlib
import difflib
import importlib
import inspect
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import ModuleType

import numpy as np
from sklearn.exceptions import ConvergenceWarning as _SklearnConvergenceWarning

_PACKAGE = str(Path(__file__).parent), contextlib.__file__
_recorders: ContextVar[tuple[list["Note"], ...]] = ContextVar("recorders", default=())
_held: ContextVar[bool] = ContextVar("held", default=False)


class InputError(ValueError):
    """The data or an option cannot be used; the message names the place and the remedy.

    Examples
    --------
    >>> import multiview as mv
    >>> try:
    ...     mv.survival([1.0, -2.0], [1, 0])
    ... except mv.InputError as error:
    ...     print(str(error)[:31])
    time is negative at sample(s) 1
    """


class InputTypeError(InputError, TypeError):
    """An `InputError` whose cause is the type of a value."""


class NotApplicableError(InputError):
    """A table or plot has no meaning for this model, as opposed to having failed."""


class MultiviewWarning(UserWarning):
    """The result stands, but rests on something the user should know.

    Examples
    --------
    >>> import multiview as mv
    >>> import warnings
    >>> with warnings.catch_warnings():  # the model keeps its warnings, and prints them
    ...     warnings.simplefilter("ignore", mv.MultiviewWarning)
    ...     model = mv.LinearRidge().fit(*mv.datasets.simulate("linear", 6))
    >>> "10 folds for 6 samples" in repr(model)
    True
    """


class ConvergenceWarning(MultiviewWarning, _SklearnConvergenceWarning):
    """An iteration stopped before it converged.

    Examples
    --------
    >>> import multiview as mv
    >>> import warnings
    >>> with warnings.catch_warnings():  # stop at a fit that does not converge
    ...     warnings.simplefilter("error", mv.ConvergenceWarning)
    ...     model = mv.LinearRidge().fit(*mv.datasets.simulate("linear", 40))
    """


class Note(str):
    """The text of a warning. A saved model holds its `anonymous` form, which names no sample."""

    anonymous: str
    category: type[Warning]


def anonymous(notes: Iterable[str]) -> list[str]:
    """Return warnings without the labels of any samples."""
    return [note.anonymous if isinstance(note, Note) else note for note in notes]


def warn(
    message: str, category: type[Warning] = MultiviewWarning, *, samples: Collection[object] = ()
) -> None:
    """Warn at the user's own line, and tell every open `recording`.

    Sample labels go in `samples`, never in the message, which is saved with the model.
    """
    note = Note(f"{message} The samples: {examples(samples)}." if len(samples) else message)
    note.anonymous, note.category = message, category
    _give(note)


def introduced(note: Note, prefix: str) -> Note:
    """Return a warning with some words before it."""
    longer = Note(prefix + note)
    longer.anonymous, longer.category = prefix + note.anonymous, note.category
    return longer


def pass_on(notes: Iterable[Note]) -> None:
    """Give each of the warnings that a `recording` held, once."""
    for note in dict.fromkeys(notes):
        _give(note)


def _give(note: Note) -> None:
    for notes in _recorders.get():
        notes.append(note)
    if _held.get():
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(str(note), note.category, stacklevel=level)


@contextmanager
def recording(*, hold: bool = False) -> Iterator[list[Note]]:
    """Collect the messages given to `warn`; with `hold`, the caller must pass them on."""
    notes: list[Note] = []
    recorders = _recorders.set((notes,) if hold else (*_recorders.get(), notes))
    held = _held.set(hold or _held.get())
    try:
        yield notes
    finally:
        _recorders.reset(recorders)
        _held.reset(held)


@contextmanager
def without_repeats() -> Iterator[None]:
    """Give each warning once, however often the work inside meets its cause."""
    with recording(hold=True) as notes:
        yield
    pass_on(notes)


def show(value: object) -> str:
    """Write a label as the user would type it."""
    return repr(value.item() if isinstance(value, np.generic) else value)


def examples(values: Iterable[object], limit: int = 4) -> str:
    """List the first few values and count the rest."""
    items = list(values)
    text = ", ".join(show(item) for item in items[:limit])
    return text if len(items) <= limit else f"{text} and {len(items) - limit:,} more"


def count(number: int, noun: str) -> str:
    """Write a number with its noun."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def check_choice(option: str, value: object, choices: Iterable[object]) -> None:
    """Refuse a value that is not among the choices, and suggest the nearest."""
    known = list(choices)
    if any(isinstance(value, str) == isinstance(c, str) and value == c for c in known):
        return
    names = {str(choice).lower(): choice for choice in known}
    nearest = difflib.get_close_matches(str(value).lower(), names, n=1, cutoff=0.5)
    hint = f" Did you mean {show(names[nearest[0]])}?" if nearest else ""
    raise InputError(f"{option}: {show(value)} is not one of {examples(known, 25)}.{hint}")


def check_level(level: object) -> None:
    """Refuse the level of an interval that is no probability."""
    if not isinstance(level, float | np.floating) or not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say in one line what to install."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ImportError(
            f"This needs {error.name}: install multiview-ridge with its [{extra}] extra."
        ) from None
