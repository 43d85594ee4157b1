"""`AtHorizons`: one evaluation of survival predictions at several times."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import pandas as pd

from multiview.display.card import Card, Displayed
from multiview.errors import check_choice
from multiview.evaluation.questions import Horizon, are_several
from multiview.plots.held_out import HeldOutPlots

R = TypeVar("R")


@dataclass(frozen=True, eq=False, repr=False)
class AtHorizons(Displayed):
    """What `validate`, `cross_validate` and `compare` return for a list of horizons.

    ``result[5]`` is the whole result at one horizon, and ``result[name]`` one model's at all. Its
    tables are those of a single horizon, with the horizon as their first level.

    Attributes
    ----------
    results : dict
        The `Validation`, `CrossValidation` or `Comparison` at each horizon. They share their fits.

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("cox", 80, {"rna": 20})
    >>> result = mv.cross_validate(mv.CoxRidge(), X, y, horizon=[0.5, 1])
    >>> result.summary().xs("auc", level="measure").index.tolist()
    [0.5, 1.0]
    """

    results: dict[float, Any]

    def __getitem__(self, key: float | str) -> Any:
        if isinstance(key, str):
            return AtHorizons({time: result[key] for time, result in self.results.items()})
        check_choice("horizon", key, self.results)
        return self.results[key]

    @property
    def horizon(self) -> list[float]:
        """The times at which predictions were judged."""
        return list(self.results)

    @property
    def warnings(self) -> list[str]:
        """What the fits and the predictions warned of."""
        cards = (result.__card__() for result in self.results.values())
        return list(dict.fromkeys(note for card in cards for note in card.warnings))

    def _stacked(self, table_of: Callable[[Any], pd.DataFrame]) -> pd.DataFrame:
        tables = {time: table_of(result) for time, result in self.results.items()}
        return pd.concat(tables, names=["horizon"])

    @property
    def predictions(self) -> pd.DataFrame:
        """The truth and the predictions."""
        return self._stacked(lambda result: result.predictions)

    def summary(self, *args: str, **options: str) -> pd.DataFrame:
        """Tabulate each measure at each horizon, with the arguments of a single result's."""
        return self._stacked(lambda result: result.summary(*args, **options))

    def by_group(self) -> pd.DataFrame:
        """Tabulate each measure in each subgroup; see `Validation.by_group`."""
        return self._stacked(lambda result: result.by_group())

    def meta_analysis(self) -> pd.DataFrame:
        """Pool each measure over the subgroups; see `Validation.meta_analysis`."""
        return self._stacked(lambda result: result.meta_analysis())

    def observed_expected(self, groups: int | Sequence[float] = 3) -> pd.DataFrame:
        """Tabulate events by risk group; see `Validation.observed_expected`."""
        return self._stacked(lambda result: result.observed_expected(groups))

    @property
    def plot(self) -> HeldOutPlots:
        """The plots at the latest horizon. For another, use ``result[horizon].plot``."""
        return self.results[max(self.results)].plot

    def __card__(self) -> Card:
        cards = {time: result.__card__() for time, result in self.results.items()}
        first, *others = cards.values()
        facts = [fact for fact in first.facts if all(fact in card.facts for card in others)]
        table = pd.concat(
            {f"{time:g}": card.table for time, card in cards.items()}, names=["horizon"]
        )
        return Card(first.title, [*facts, "The first column is the horizon"], table, self.warnings)


def one_or_several(results: dict[Any, R], horizon: Horizon) -> R | AtHorizons:
    """Return the results by horizon in the form in which they were asked for."""
    return AtHorizons(results) if are_several(horizon) else next(iter(results.values()))
