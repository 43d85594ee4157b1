"""`Subgroups`: one model's performance in each cohort or subgroup, and over all of them."""

from dataclasses import asdict, dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from multiview.errors import NotApplicableError, examples, show, warn
from multiview.inputs import Label
from multiview.measures.catalogue import MEASURES
from multiview.measures.estimates import Estimates
from multiview.measures.meta_analysis import RandomEffects, pool
from multiview.measures.predictions import Predictions

_ON_THE_SCALE = ["estimate", "lower", "upper", "prediction_lower", "prediction_upper"]
# Observed over expected is too high by about 1 / (2 x events a group): 5% at the first limit.
_FEW_ON_AVERAGE, _FEW_IN_ONE = 10, 2
_NO_ERROR = 1e-12  # a standard error that is rounding, as of an AUC of 1


@dataclass(frozen=True, eq=False)
class Subgroups:
    """Computes on first use, with intervals at this `level`. The groups may be the cohorts."""

    predictions: Predictions
    level: float = 0.95
    are_cohorts: bool = False

    @cached_property
    def by_group(self) -> pd.DataFrame:
        """Each measure in each subgroup, by (measure, group)."""
        if (labels := self.predictions.subgroups) is None:
            raise NotApplicableError(
                "The result has no subgroups. Pass by= or cohorts= to validate, cross_validate or "
                "compare."
            )
        tables = {}
        for name in labels.cat.categories:
            is_member = (labels == name).to_numpy() & (self.predictions.weights > 0)
            if is_member.any():
                tables[name] = self._table(self.predictions.take(is_member))
        table = pd.concat(tables, names=["group"]).swaplevel()
        return table.loc[table.index.unique("measure")]

    @property
    def were_trained_on(self) -> bool:
        """Whether the folds cut through the subgroups."""
        if not self.predictions.from_folds:
            return False
        by_group = self.predictions.table.groupby(["repeat", "group"], observed=True)
        return bool(by_group["fold"].nunique().max() > 1)

    def _table(self, members: Predictions) -> pd.DataFrame:
        repeats = members["repeat"] if members.from_folds else np.zeros(len(members.weights))
        # Each subgroup has a censoring of its own, which reweighting estimates.
        each = [members.take(repeats == repeat) for repeat in np.unique(repeats)]
        estimates = Estimates.mean([Estimates.of(one.reweighted(one.weights)) for one in each])
        table = estimates.table(self.level)[["estimate", "se", "lower", "upper"]]
        return table.assign(samples=len(pd.unique(members.rows.patients)))

    def meta_analysis(self) -> pd.DataFrame:
        """Pool each measure over the subgroups that have an estimate with an error."""
        by_group, rows = self.by_group, {}
        left_out: dict[tuple[Label, ...], list[str]] = {}
        if len(by_group.index.unique("group")) < 2:
            raise NotApplicableError("A meta-analysis needs at least two cohorts or subgroups.")
        for name in by_group.index.unique("measure"):
            measure, table = MEASURES[name], by_group.loc[name]
            centres, stretch = measure.scale.forward(table["estimate"].to_numpy())
            with np.errstate(invalid="ignore"):
                errors = table["se"].to_numpy() * stretch
            usable = np.isfinite(centres) & np.isfinite(errors) & (errors > _NO_ERROR)
            pooled = RandomEffects()
            if usable.sum() > 1:
                pooled = pool(centres[usable], errors[usable] ** 2, self.level)
            rows[name] = row = pd.Series(asdict(pooled) | {"groups": usable.sum()})
            row[_ON_THE_SCALE] = measure.within_limits(
                measure.scale.back(row[_ON_THE_SCALE].to_numpy())
            )
            # A measure that no group has is plainly missing, unless it is the headline.
            if not usable.all() and (usable.any() or len(rows) == 1):
                left_out.setdefault(tuple(table.index[~usable]), []).append(name)
        for groups, names in left_out.items():
            warn(
                f"The meta-analysis leaves out {examples(groups)} for {', '.join(names)}, where "
                "the measure is undefined, 0, perfect or without a standard error. Read those in "
                "by_group(), or merge small groups."
            )
        self._warn_of_few_events()
        if self.are_cohorts and self.were_trained_on:
            warn(
                "Each fold's model was fitted to patients of every cohort, so these figures are "
                "not for a new cohort. Leave cv= out to hold out each cohort in turn."
            )
        return pd.DataFrame(rows).T.astype({"groups": int}).rename_axis("measure")

    def _warn_of_few_events(self) -> None:
        """Say when a group's standard error, and so its weight, depends much on its own luck."""
        predictions = self.predictions
        if (of_rows := predictions.events()) is None:
            return
        repeats = len(np.unique(predictions["repeat"])) if predictions.from_folds else 1
        counted = predictions.weights > 0
        groups = np.asarray(predictions.subgroups)[counted]
        events = pd.Series(of_rows[counted]).groupby(groups, sort=False).sum() / repeats
        if events.mean() < _FEW_ON_AVERAGE or events.min() < _FEW_IN_ONE:
            warn(
                f"The groups have too few events for a sound meta-analysis: {events.mean():.2g} on "
                f"average, and {events.min():.0f} in {show(events.idxmin())}. Observed over "
                "expected comes out too high, and losses such as the Brier score too low and too "
                "heterogeneous. For those read summary(), or merge small groups."
            )
