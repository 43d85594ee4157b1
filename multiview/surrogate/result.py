"""`SurrogateFit`: the result of the sampler, and prediction from it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from multiview.arrays import Floats, checksum
from multiview.display.card import Card
from multiview.errors import check_level, count
from multiview.fitting.data import Data, missing_cells, prepare
from multiview.fitting.reader import Samples
from multiview.inputs import Blocks, Missing, Parameters, Values
from multiview.measures.numbers import NumberPredictions
from multiview.measures.predictions import Predictions
from multiview.outcomes.numbers import read_numbers
from multiview.results.result import SHARED, Result, SavedResult
from multiview.storage.records import recorded
from multiview.surrogate.assays import ASSAY, SURROGATE, surrogate_rules, together
from multiview.surrogate.regression import Regression
from multiview.views import alignment
from multiview.views.alignment import Gaps
from multiview.views.container import Views


@recorded(
    "surrogate_fit", *SHARED, "regressions", "estimates", "draws", "diagnostics", "imputation"
)
@dataclass(frozen=True, eq=False, kw_only=True)
class SurrogateFit(Result, SavedResult):
    """The regression of y on each table, and what `SurrogateRegression` shows of the draws."""

    regressions: dict[str, Regression]
    estimates: pd.DataFrame
    draws: dict[str, Floats]
    diagnostics: pd.DataFrame
    imputation: tuple[pd.DataFrame, pd.DataFrame] | None

    @property
    def coef(self) -> pd.Series:
        """The chosen point estimate."""
        return pd.Series(
            self.regressions[ASSAY].point, self.estimates.index, name="coef", copy=True
        )

    @property
    def checksum(self) -> int:
        """That of the coefficients."""
        return checksum([self.coef])

    def predict(self, views: Views, level: float | None) -> tuple[Samples, pd.DataFrame]:
        """Predict from the assay where a sample has it, and otherwise from the surrogate."""
        missing = self.options["missing"]
        lacking: Gaps = {}
        has = views.rows[ASSAY] >= 0 if ASSAY in views.blocks else np.zeros(len(views), dtype=bool)
        uses = {name: rows for name, rows in {ASSAY: has, SURROGATE: ~has}.items() if rows.any()}
        for name, rows in uses.items() if missing == "drop" else ():
            gaps = missing_cells(views, [self.regressions[name].schema], surrogate_rules(missing))
            lacking |= {what: mask & rows for what, mask in gaps.items()}
        kept = np.flatnonzero(
            alignment.usable(views.samples, lacking, {}, surrogate_rules(missing))
        )
        tails = {} if level is None else {"lower": (1 - level) / 2, "upper": (1 + level) / 2}
        table = np.empty((len(kept), 1 + len(tails)))
        for name, rows in uses.items():
            if len(at := np.flatnonzero(rows[kept])):
                regression = self.regressions[name]
                centred, hidden = regression.centred(views[kept[at]], missing == "mean")
                bounds = [regression.quantile(centred, hidden, tail) for tail in tails.values()]
                table[at] = np.column_stack([regression.predict(centred), *bounds])
        samples = Samples(views[kept], views, kept)
        return samples, pd.DataFrame(table, samples.views.samples, ["mean", *tails])

    def align(self, X: Blocks, y: Values, inputs: Mapping[str, Values | None]) -> Data:
        """Align new samples, which may have the assay, the surrogate or both."""
        inputs = dict(inputs)
        views = together(X, inputs.pop("surrogate", None))
        read, partial = read_numbers(y).among(views), ASSAY * (len(views.names) > 1)
        return prepare(
            views, read, surrogate_rules(self.options["missing"]), inputs, fewest=1, partial=partial
        )

    def with_missing(self, missing: Missing) -> Self:
        """Return the model under another rule for missing values in new data."""
        surrogate_rules(missing)
        return replace(self, options=self.options | {"missing": missing})

    def predictions(self, data: Data, horizon: float | None, reference: Data) -> Predictions:
        """Predict aligned samples, with 95% intervals."""
        table = self.predict(data.views, 0.95)[1].rename(columns={"mean": "predicted"})
        table.insert(0, "observed", data.y.iloc[:, 0].to_numpy())
        return NumberPredictions(table, data.weights, has_intervals=True, sampling=data.sampling)

    def at_means(self, data: Data, horizon: float | None) -> pd.DataFrame:
        """Return the prediction at the mean of the assay."""
        return pd.DataFrame(
            {"predicted": self.regressions[ASSAY].at_means.mean()}, data.views.samples
        )

    def coef_interval(self, level: float) -> pd.DataFrame:
        """Return the posterior mean and interval of each coefficient."""
        check_level(level)
        tails = [(1 - level) / 2, (1 + level) / 2]
        lower, upper = np.quantile(self.draws["coef"], tails, axis=(0, 1))
        return self.estimates[["mean"]].assign(lower=lower, upper=upper)

    def summary(self) -> pd.DataFrame:
        """Tabulate the features."""
        table = self.coef_interval(0.95).drop(columns="mean")
        table.insert(0, "coef", self.coef)
        table.insert(1, "sd", self.draws["coef"].std(axis=(0, 1)))
        return table.join(self.diagnostics.iloc[-len(table) :].set_axis(table.index))

    def card(self) -> Card:
        """Describe the chains and the largest coefficients."""
        table = self.summary().sort_values("coef", key=abs, ascending=False)
        (chains, draws), diagnostics = self.draws["sigma2"].shape, self.diagnostics
        fact = (
            f"{count(chains, 'chain')} of {draws:,} draws; largest split R-hat "
            f"{diagnostics['r_hat'].max():.2f}, smallest effective sample size "
            f"{diagnostics['ess'].min():.0f}"
        )
        return Card(
            "", [fact, f"The largest of {count(len(table), 'coefficient')}:"], table.head(8)
        )

    def saved(self, training_data: bool) -> Self:
        """Leave out the imputed assay, which holds patients' rows, unless it is asked for."""
        return self if training_data else replace(self, imputation=None)

    def opened(self, ridge_options: Parameters) -> Self:
        """Return itself, as a file holds it in the same form."""
        return self
