"""`Inspection`: the tables behind the plots of a fitted model and behind the explorer."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from multiview.arrays import Floats
from multiview.core.penalty import tightness
from multiview.errors import InputError, check_choice
from multiview.fitting.feature_labels import NoCoefficientsError
from multiview.fitting.options import as_pairs
from multiview.inference import intervals
from multiview.inputs import Label
from multiview.interpretation import covariate_tables, terms
from multiview.results.fitted import FittedModel
from multiview.results.model import Model


@dataclass(frozen=True)
class Inspection:
    """Answers what `plots.models.Inspected` asks."""

    result: Model

    @property
    def model(self) -> FittedModel:
        """The linear model that is shown."""
        return self.result.lead

    @property
    def blocks(self) -> list[str]:
        """The names of the blocks."""
        return list(self.model.predictor.parts)

    @property
    def pairs(self) -> list[tuple[str, ...]]:
        """The coupled blocks."""
        return as_pairs(self.model.options.get("pairs"))

    def summary(self) -> pd.DataFrame:
        """Return the table of blocks."""
        return self.model.summary()

    def block_notes(self, summary: pd.DataFrame) -> list[str]:
        """Say in a word or two what each block of that table amounts to."""
        return self.model.findings.block_notes(summary)

    @property
    def ratio(self) -> str | None:
        """What the exponential of a coefficient is called."""
        return self.result.family.ratio

    @property
    def variables(self) -> list[str]:
        """The variables of the formulas."""
        return list(terms.variables(self.model))

    def coef_table(self, level: float) -> pd.DataFrame:
        """Return the effects of the unpenalized covariates."""
        return covariate_tables.coef_table(self.model, level)

    def term(
        self, variable: str, level: float, column: Label
    ) -> tuple[dict[str, pd.DataFrame], bool]:
        """Return the effect along a variable, and whether it has levels."""
        return terms.term_curves(self.model, variable, level, column)

    def _standard_deviations(self, block: str) -> Floats | None:
        model, part = self.model, self.model.predictor.linear[block]
        factor = part.factor
        if factor is None and part.standardized and model.posterior is not None:  # format 1
            factor = model.training.tuner.design.blocks[block].scaling.factor
        return None if factor is None else np.divide(1, factor, 0 * factor, where=factor > 0)

    def largest(
        self, block: str | None, top: int | None, level: float | None, column: Label
    ) -> tuple[pd.DataFrame, str]:
        """Return the largest coefficients with any intervals, and what their unit is."""
        model = self.model
        model.predictor.require_linear("coefficients")
        parts, classes = model.predictor.linear, model.predictor.columns
        if not parts or (block in self.blocks and block not in parts):
            raise NoCoefficientsError([block] if block else self.blocks)
        if block is not None:
            check_choice("block", block, parts)
            parts = {block: parts[block]}
        if classes and column is not None:
            check_choice("column", column, classes)
        k = classes.index(column) if classes and column is not None else -1
        units = {name: sd for name in parts if (sd := self._standard_deviations(name)) is not None}
        scaled, tables = len(units) == len(parts), {}
        level = None if model.posterior is None else level
        for name, part in parts.items():
            unit = units[name] if scaled else np.ones(len(part.mean))
            effects = part.coef[:, k] * unit
            at = np.flatnonzero(effects) if top else np.arange(len(effects))
            if top and len(at) > top:
                at = at[np.argpartition(-np.abs(effects[at]), top)[:top]]
            columns: dict[str, Floats] = {"mean": effects[at]}
            if level is not None:
                bounds = intervals.of_block(
                    model.require_posterior("A plot"), name, part.coef, level
                )
                columns = {side: values[at, k] * unit[at] for side, values in bounds.items()}
            tables[name] = pd.DataFrame(columns, part.schema.features[at].astype(object))
        table = pd.concat(tables, names=["block", "feature"])
        label = "Coefficient" + " per SD" * scaled + (f" for {classes[k]}" if classes else "")
        label += "" if level is None else f", with {level:.0%} interval"
        table = table.sort_values("mean", key=abs, ascending=False).iloc[:top]
        table.attrs["candidates"] = sum(
            np.count_nonzero(part.coef[:, k]) for part in parts.values()
        )
        return table, label

    def _with_couplings(self, penalties: pd.Series, name: str, value: float) -> pd.Series:
        moved = penalties.mask(penalties.index == name, value)
        for group in map(list, self.pairs):
            before, after = (
                tightness(1 / levels[group].to_numpy()) for levels in (penalties, moved)
            )
            moved[":".join(group)] *= before / after if after else 1.0
        return moved

    def profile(self, points: int) -> tuple[dict[str, pd.Series], pd.Series, str]:
        """Return the criterion along each block's penalty, the fitted penalties, and its name."""
        model, curves = self.model, {}
        posterior, penalties = model.require_posterior("The profile"), pd.Series(model.penalties)
        if not (tuner := posterior.training.tuner).options.penalized:
            raise InputError("Every block is unpenalized, so there is no penalty to profile.")
        for name, trace in zip(tuner.options.penalized, tuner.scales.traces, strict=True):
            fitted, unit = penalties[name], trace or 1.0
            low, high = min(unit / tuner.scales.size / 10, fitted / 10), 30 * unit
            grid = np.union1d(np.geomspace(low, high, points), [min(fitted, high)])
            # A coupling follows, so that the pair keeps its correlation.
            moved = (self._with_couplings(penalties, name, value) for value in grid)
            curves[name] = pd.Series(map(posterior.criterion, moved), grid)
        return curves, penalties, posterior.tuning.in_words.partition(" (with")[0]
