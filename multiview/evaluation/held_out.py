"""The results of outer cross-validation."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats

from multiview.display.card import Card, Displayed
from multiview.errors import check_choice
from multiview.evaluation.by_group import ByGroup, horizon_in_words, subgroups_in_words
from multiview.evaluation.provenance import Drawing, Provenance
from multiview.inputs import Label
from multiview.measures.catalogue import measure_named, proper_score
from multiview.measures.classes import ClassPredictions
from multiview.measures.numbers import NumberPredictions
from multiview.measures.predictions import Predictions
from multiview.measures.risk_groups import observed_expected
from multiview.measures.subgroups import Subgroups
from multiview.measures.survival import SurvivalPredictions
from multiview.measures.uncertainty import paired
from multiview.plots.comparison import ComparisonPlots, ImportancePlots
from multiview.plots.held_out import HeldOutPlots


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation(ByGroup, Displayed):
    """How one model did on held-out samples.

    Attributes
    ----------
    predictions : DataFrame of shape (n x repeats, columns)
        By sample: its ``repeat`` and ``fold``, the truth, and the predictions. A cohort that is
        held out gives its name to the fold.
    scores : DataFrame of shape (folds x repeats, measures)
        The measures within each fold; NaN where a fold cannot have one, as AUC without a case.
    pooled : DataFrame of shape (repeats, measures)
        The measures on all the predictions of a repeat together.
    penalties : DataFrame of shape (folds x repeats, penalties)
    selection : Series or None
        For a sparse model, the share of folds that selected each (block, feature).
    splits : list of (Index, Index)
        The labels of each fold's training and held-out samples.
    horizon : float or None
        The time up to which survival predictions were judged.
    classes : list or None
        The classes of a classifier, in order.
    warnings : list of str
        What the fits warned of.

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("cox", 80, {"clinical": 2, "rna": 40})
    >>> result = mv.cross_validate(mv.CoxRidge(), X, y)
    >>> result.predictions["risk"].shape
    (80,)
    """

    predictions: pd.DataFrame
    scores: pd.DataFrame
    pooled: pd.DataFrame
    penalties: pd.DataFrame
    selection: pd.Series | None
    splits: list[tuple[pd.Index, pd.Index]]
    horizon: float | None
    classes: list[Label] | None
    warnings: list[str]
    held_out: Predictions | None = field(default=None, kw_only=True)  # internal
    drawing: Drawing = field(default=Drawing.GIVEN, kw_only=True)  # internal
    remarks: list[str] = field(default_factory=list, kw_only=True)  # internal: for the display
    provenance: Provenance | None = field(default=None, kw_only=True)  # internal: for a report

    @property
    def by_cohort(self) -> bool:
        """Whether each cohort was held out in turn."""
        return self.drawing is Drawing.BY_COHORT

    @cached_property
    def _subgroups(self) -> dict[str, Subgroups]:
        return {"": subgroups(self)}

    def summary(self) -> pd.DataFrame:
        """Tabulate each measure over the folds.

        Returns
        -------
        DataFrame of shape (measures, 6)
            The ``mean`` and ``sd`` over folds; the standard error ``se``, with Nadeau and
            Bengio's correction for overlapping training sets; and the ``pooled`` measure, which
            serves when folds are tiny but mixes the predictions of different fits. With tiny
            folds, pooled ranks and correlations leave out each fit's intercept, as it biases them.
            ``lower`` and ``upper`` bound the 95% interval of the mean.
        """
        columns = {
            "mean": self.scores.mean(),
            "sd": self.scores.std(),
            "se": _standard_error(self.scores, self.splits),
            "pooled": self.pooled.mean(),
        }
        table = pd.DataFrame(columns).rename_axis("measure")
        half = table["se"] * stats.t.ppf(0.975, self.scores.count() - 1)
        bounds = [
            measure_named(name).within_limits(table["mean"][name] + np.array([-margin, margin]))
            for name, margin in half.items()
        ]
        table[["lower", "upper"]] = bounds
        table.attrs["horizon"] = self.horizon
        return table

    @property
    def plot(self) -> HeldOutPlots:
        """Plots of the held-out predictions.

        They are ``roc``, ``calibration``, ``decision_curve``, ``auc``, ``confusion``,
        ``predicted``, ``kaplan_meier``, ``selection`` and ``forest``.
        """
        return HeldOutPlots(self._subgroups, self.selection)

    def observed_expected(self, groups: int | Sequence[float] = 3) -> pd.DataFrame:
        """Tabulate events by risk group; see `Validation.observed_expected`."""
        return observed_expected(held_out(self), groups)

    def __card__(self) -> Card:
        return Card(
            "Cross-validation",
            design(self),
            # Pooled over cohorts, ranks mostly reflect which cohort each fit has lacked.
            self.summary()[["mean", "lower", "upper", "se", *["pooled"] * (not self.by_cohort)]],
            self.warnings,
        )


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(ByGroup, Displayed):
    """How several models did on the same folds.

    Attributes
    ----------
    results : dict
        Each model's `CrossValidation`, also reached as ``comparison[name]``.

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("logistic", 80, {"clinical": 2, "rna": 40})
    >>> model = mv.LogisticRidge(unpenalized=["clinical"])
    >>> result = mv.compare({"clinical": (model, ["clinical"]), "all": model}, X, y)
    >>> len(result["all"].predictions)
    80
    """

    results: dict[str, CrossValidation]

    def __getitem__(self, name: str) -> CrossValidation:
        check_choice("Model", name, self.results)
        return self.results[name]

    @property
    def models(self) -> list[str]:
        """The names of the models."""
        return list(self.results)

    @cached_property
    def _subgroups(self) -> dict[str, Subgroups]:
        return {name: subgroups(result) for name, result in self.results.items()}

    def _stacked(self, table: str) -> pd.DataFrame:
        tables = {name: getattr(result, table) for name, result in self.results.items()}
        return pd.concat(tables, names=["model"])

    @property
    def scores(self) -> pd.DataFrame:
        """The measures by (model, repeat, fold)."""
        return self._stacked("scores")

    @property
    def predictions(self) -> pd.DataFrame:
        """The held-out predictions by (model, sample)."""
        return self._stacked("predictions")

    @property
    def penalties(self) -> pd.DataFrame:
        """The penalties by (model, repeat, fold)."""
        return self._stacked("penalties")

    def summary(self, reference: str | None = None) -> pd.DataFrame:
        """Tabulate each model's measures, and their differences from a reference, fold by fold.

        Parameters
        ----------
        reference : str, optional
            The first model by default.

        Returns
        -------
        DataFrame of shape (models x measures, 10)
            ``mean``, ``sd`` and ``se`` as in `CrossValidation.summary`, then the mean
            ``difference`` from the reference and its paired standard error, ``difference_se``.
            ``lower``, ``upper``, ``difference_lower`` and ``difference_upper`` bound their 95%
            intervals, and ``p`` tests for no difference.
        """
        base = self[next(iter(self.results)) if reference is None else reference]
        tables = {}
        for name, result in self.results.items():
            gap = (result.scores - base.scores)[result.scores.columns]
            gap.loc[:, gap.columns.isin(held_out(result).estimated_otherwise(held_out(base)))] = (
                np.nan
            )
            measures, se = result.summary(), _standard_error(gap, result.splits)
            tables[name] = measures[["mean", "sd", "se"]].assign(
                difference=gap.mean(), difference_se=se
            )
            tables[name] = tables[name].join(
                [measures[["lower", "upper"]], paired(gap.mean(), se, gap.count() - 1, 0.95)]
            )
        return pd.concat(tables, names=["model"])

    @property
    def plot(self) -> ComparisonPlots:
        """Plots: ``scores``, and those of a `CrossValidation` with the models in one panel."""
        return ComparisonPlots(self.scores, self.summary(), self._subgroups)

    def __card__(self) -> Card:
        name, first = next(iter(self.results.items()))
        shown = [m for r in self.results.values() for m in (r.scores.columns[0], _proper(r.scores))]
        table = (
            self.summary()[["mean", "lower", "upper", "difference", "difference_se", "p"]]
            .swaplevel()
            .loc[list(dict.fromkeys(shown))]
        )
        remarks = [remark for result in self.results.values() for remark in result.remarks]
        facts = [
            *dict.fromkeys([*design(first), *remarks]),
            f"Differences are from {name!r}; summary() has every measure",
        ]
        if table["mean"].isna().any():
            facts.append("A blank measure needs larger folds; each model's .pooled has it")
        return Card("Comparison", facts, table, all_warnings(self.results))


@dataclass(frozen=True, eq=False, repr=False)
class BlockImportance(Displayed):
    """What is lost on held-out samples without each block.

    Attributes
    ----------
    results : dict
        The `CrossValidation` of ``"all blocks"``, and of ``"without <block>"`` for each.

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("linear", 80, {"clinical": 2, "rna": 40})
    >>> result = mv.block_importance(mv.LinearRidge(), X, y)
    >>> sorted(result.summary().index)
    ['clinical', 'rna']
    """

    results: dict[str, CrossValidation]

    def summary(self, measure: str | None = None) -> pd.DataFrame:
        """Tabulate the loss from leaving each block out.

        Parameters
        ----------
        measure : str, optional
            By default the response's proper score: squared error, log loss, deviance, or the
            integrated Brier score.

        Returns
        -------
        DataFrame of shape (blocks, 6)
            The ``loss``, positive where the block helps, with its paired standard error ``se``,
            then the measure ``with`` and ``without`` the block. ``lower`` and ``upper`` bound the
            95% interval of the loss.
        """
        full = self.results["all blocks"]
        measure = measure or _proper(full.scores)
        check_choice("measure", measure, full.scores.columns)
        losses = self._losses(measure)
        columns = {
            "loss": losses.mean(),
            "se": _standard_error(losses, full.splits),
            "with": full.scores[measure].mean(),
            "without": [self.results[f"without {name}"].scores[measure].mean() for name in losses],
        }
        table = pd.DataFrame(columns)
        bounds = paired(table["loss"], table["se"], losses.count() - 1, 0.95)
        table[["lower", "upper"]] = bounds[["difference_lower", "difference_upper"]]
        return table.rename_axis(index="block", columns=measure)

    def _losses(self, measure: str) -> pd.DataFrame:
        """Return the loss without each block in each fold."""
        (_, full), *others = self.results.items()
        gaps = {
            name.removeprefix("without "): result.scores[measure] - full.scores[measure]
            for name, result in others
        }
        return pd.DataFrame(gaps) * (1 if measure_named(measure).is_loss else -1)

    @property
    def plot(self) -> ImportancePlots:
        """Plots: ``losses``."""
        return ImportancePlots(self.summary, self._losses)

    def __card__(self) -> Card:
        table, facts = self.summary(), design(self.results["all blocks"])
        title = f"Held-out loss in {table.columns.name} without each block"
        table = table[["loss", "lower", "upper", "with", "without"]]
        return Card(title, facts, table, all_warnings(self.results), list(table.index))


def _proper(scores: pd.DataFrame) -> str:
    return proper_score(scores.dropna(axis=1, how="all").columns) or scores.columns[0]


def all_warnings(results: dict[str, CrossValidation]) -> list[str]:
    """Gather what the fits warned of."""
    return [note for result in results.values() for note in result.warnings]


def design(result: CrossValidation) -> list[str]:
    """Describe the folds and the horizon."""
    repeats, samples = len(result.pooled), len(pd.unique(held_out(result).rows.patients))
    facts = [f"{samples:,} samples held out in {repeats} x {len(result.splits) / repeats:g} folds"]
    facts += horizon_in_words(held_out(result))
    facts += ["Each cohort was held out in turn"] * result.by_cohort
    return [*facts, *result.remarks, *subgroups_in_words(held_out(result))]


def _standard_error(by_fold: pd.DataFrame, splits: list[tuple[pd.Index, pd.Index]]) -> pd.Series:
    overlap = np.mean([len(test) / len(train) for train, test in splits])
    return by_fold.std() * np.sqrt(1 / by_fold.count() + overlap)


def subgroups(result: CrossValidation) -> Subgroups:
    """Return a result's subgroups, which know whether they are the cohorts of its fits."""
    predictions = held_out(result)
    cohorts = None if result.provenance is None else result.provenance.participants.cohorts
    labels = predictions.subgroups
    are_cohorts = cohorts is not None and labels is not None and labels.isin(cohorts).all()
    return Subgroups(predictions, are_cohorts=bool(are_cohorts))


def held_out(result: CrossValidation) -> Predictions:
    """Return the predictions of a result, also of one that a user has put together."""
    if result.held_out is not None:
        return result.held_out
    table, from_folds = result.predictions, "fold" in result.predictions
    weights = np.ones(len(table))
    if result.horizon is not None:
        return SurvivalPredictions(table, weights, result.horizon, from_folds=from_folds)
    if result.classes is None:
        return NumberPredictions(table, weights, from_folds=from_folds)
    has_probabilities = f"p({result.classes[0]})" in table
    return ClassPredictions(
        table, weights, result.classes, has_probabilities, from_folds=from_folds
    )
