"""`ByResponse`: one evaluation for each of many responses."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from multiview.display.card import Card, Displayed
from multiview.errors import NotApplicableError, check_choice, count, without_repeats
from multiview.evaluation.held_out import BlockImportance
from multiview.inputs import Label
from multiview.measures.catalogue import measure_named
from multiview.multiresponse.fits import with_response_names
from multiview.plots.responses import ByResponsePlots

_LEADING = "r2"  # the default measure where there is one, as it is free of each response's unit


@dataclass(frozen=True, eq=False, repr=False)
class ByResponse(Displayed):
    """The evaluation of a `MultiResponse`.

    `cross_validate`, `validate`, `compare` and `block_importance` return it.
    ``result[name]`` is the whole result of one response, with all its tables and plots.

    Attributes
    ----------
    results : dict
        Each response's `CrossValidation`, `Validation`, `Comparison` or `BlockImportance`.
    warnings : list of str

    Examples
    --------
    >>> import multiview as mv
    >>> X, _ = mv.datasets.simulate("linear", 80, {"rna": 40, "drugs": 3})
    >>> y = X.pop("drugs")
    >>> mv.cross_validate(mv.MultiResponse(mv.LinearRidge()), X, y).summary("r2").shape
    (3, 6)
    """

    results: dict[Label, Any]
    warnings: list[str]

    def __getitem__(self, name: Label) -> Any:
        if name not in self.results:
            check_choice("Response", name, self.results)
        return self.results[name]

    @property
    def _first(self) -> Any:
        return next(iter(self.results.values()))

    def _stacked(self, table_of: Callable[[Any], pd.DataFrame]) -> pd.DataFrame:
        tables = [table_of(result) for result in self.results.values()]
        stacked = pd.concat(tables, keys=range(len(tables)), names=["response"])
        return stacked.set_axis(with_response_names(stacked.index, list(self.results)))

    @cached_property
    def _summaries(self) -> pd.DataFrame:
        return self._stacked(lambda result: result.summary())

    @property
    def predictions(self) -> pd.DataFrame:
        """The truth and the predictions, with the response as their first level."""
        return self._stacked(lambda result: result.predictions)

    def summary(self, measure: str | None = None) -> pd.DataFrame:
        """Tabulate the responses.

        Parameters
        ----------
        measure : str, optional
            Gives that measure with its interval and, among several models, their differences.

        Returns
        -------
        DataFrame of shape (responses, measures)
            With several models, the rows are (response, model). For `block_importance` it has the
            loss without each block, in R squared for numbers.
        """
        if isinstance(self._first, BlockImportance):
            measure = measure or self.leading_measure
            table = self._stacked(lambda result: result.summary(measure))
            return _wide(table["loss"], "block").rename_axis(columns=table.columns.name)
        table = self._summaries
        if measure is None:
            return _wide(table.iloc[:, 0], "measure")
        check_choice("measure", measure, table.index.unique("measure"))
        return table.xs(measure, level="measure")

    def by_group(self) -> pd.DataFrame:
        """Tabulate each measure in each subgroup, by response; see `Validation.by_group`."""
        return self._of_subgroups("by_group")

    def meta_analysis(self) -> pd.DataFrame:
        """Pool each measure over the subgroups, by response; see `Validation.meta_analysis`."""
        return self._of_subgroups("meta_analysis")

    def _of_subgroups(self, table: str) -> pd.DataFrame:
        if isinstance(self._first, BlockImportance):
            raise NotApplicableError("block_importance has no subgroups. Use mv.compare with by=.")
        with without_repeats():
            return self._stacked(lambda result: getattr(result, table)())

    @property
    def leading_measure(self) -> str:
        """The measure that the display and the plot show."""
        first = self._first
        first = first.results["all blocks"] if isinstance(first, BlockImportance) else first
        measures = first.summary().index.unique("measure")
        return _LEADING if _LEADING in measures else str(measures[0])

    def _estimates(self, measure: str | None) -> tuple[pd.DataFrame, str]:
        table, about = (
            self.summary(measure or self.leading_measure),
            measure_named(measure or self.leading_measure),
        )
        if isinstance(self._first, BlockImportance):
            return table, f"Held-out loss in {about.words} without the block"
        table = table[[table.columns[0], "lower", "upper"]].set_axis(
            ["estimate", "lower", "upper"], axis=1
        )
        models = table.index.unique(1) if table.index.nlevels > 1 else [""]
        each = {name: table.xs(name, level=1) if name else table for name in models}
        table = pd.concat(each, axis=1)
        table.attrs["is_loss"] = about.is_loss
        return table, f"{about.heading}, with its interval"

    @property
    def plot(self) -> ByResponsePlots:
        """Plots: ``responses``."""
        return ByResponsePlots(self._estimates)

    def __card__(self) -> Card:
        measure, card = self.leading_measure, self._first.__card__()
        table, words = self.summary(measure), measure_named(measure).words
        if isinstance(self._first, BlockImportance):
            return Card(f"Held-out loss in {words} without each block", [], table, self.warnings)
        shown = [
            table.columns[0],
            "lower",
            "upper",
            *table.columns.intersection(["difference", "p"]),
        ]
        means = (
            table.iloc[:, 0].groupby(level=-1, sort=False).mean()
            if table.index.nlevels > 1
            else {"": table.iloc[:, 0].mean()}
        )
        average = ", ".join(
            f"{value:.3g}" + f" for {name!r}" * bool(name) for name, value in means.items()
        )
        facts = [
            f"{count(len(self.results), 'response')}; their mean {words} is {average}",
            "summary() has every measure, and result[name] all about one response",
        ]
        return Card(f"{card.title} by response", facts, table[shown], self.warnings)


def _wide(values: pd.Series, level: str) -> pd.DataFrame:
    """Make columns of one level, and keep the order of all."""
    return values.unstack(level).reindex(
        index=values.index.droplevel(level).unique(), columns=values.index.unique(level)
    )
