"""What prediction needs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from multiview.arrays import Floats, Ints
from multiview.blocks import scaled
from multiview.blocks.scaled import Scaled
from multiview.errors import InputError, recording
from multiview.features.imputation.imputer import Imputer
from multiview.features.kernels import Similarity
from multiview.features.schema import Schema
from multiview.fitting.cohorts import CohortShifts
from multiview.fitting.feature_labels import HasForestError, by_feature
from multiview.fitting.reader import Reader
from multiview.fitting.trees import Trees
from multiview.inputs import Blocks, Label, Missing, Values
from multiview.storage.records import recorded
from multiview.views.container import Views
from multiview.views.indicators import INDICATORS, Indicator
from multiview.views.missing import MissingRules


@recorded("linear_part", "schema", "mean", "coef", "standardized", "factor", "candidates", "places")
@dataclass(frozen=True)
class LinearPart:
    """A block's coefficients in its own units, (p, k), and its training means, (p,).

    Attributes
    ----------
    factor : (p,) or None
        For a standardized block, 1 over each feature's standard deviation; 0 for a constant.
    candidates : Index or None
        In a sparse model, all the block's features. The p that are read stand at `places`.
    """

    schema: Schema
    mean: Floats
    coef: Floats
    standardized: bool
    factor: Floats | None = None
    candidates: pd.Index | None = None
    places: Ints | None = None

    @classmethod
    def of(cls, schema: Schema, block: Scaled, coefficients: Floats) -> "LinearPart":
        """Convert coefficients from the model's scale, in place."""
        mean, factor, scale = block.scaling.mean, block.scaling.factor, block.scaling.scale
        coefficients *= factor[:, None]
        return cls(schema, mean, coefficients, scale, factor if scale else None)

    def narrowed(self) -> "LinearPart":
        """Keep only the columns with a coefficient other than 0."""
        schema, at = self.schema.narrowed(np.flatnonzero(self.coef.any(axis=1)))
        factor, features = None if self.factor is None else self.factor[at], self.schema.features
        return LinearPart(
            schema, self.mean[at], self.coef[at], self.standardized, factor, features, at
        )

    @property
    def features(self) -> pd.Index:
        """All the block's features."""
        return self.schema.features if self.candidates is None else self.candidates

    @property
    def standardized_coef(self) -> Floats:
        """The coefficients per standard deviation, if the block is standardized, (p, k)."""
        if self.factor is None:
            return self.coef
        return self.coef / np.where(self.factor > 0, self.factor, np.inf)[:, None]

    def importances(self) -> Floats:
        """Return the size of the effect of each column that the block had."""
        schema, squares = self.schema, (self.standardized_coef**2).sum(axis=1)
        columns = schema.origin if schema.positions is None else schema.positions[schema.origin]
        return np.sqrt(np.bincount(columns, squares, schema.width))

    def centred(self, views: Views, fill: bool) -> Scaled:
        """Return these samples' features, measured from the training means."""
        scaling = scaled.Scaling(self.mean, np.ones(len(self.mean)), True, self.standardized)
        return Scaled(self.schema.select(views, fill), scaling)

    def all_coef(self) -> Floats:
        """Return the coefficients of all the block's features."""
        if self.places is None:
            return self.coef
        coef = np.zeros((len(self.features), self.coef.shape[1]))
        coef[self.places] = self.coef
        return coef


@recorded("kernel_part", "similarity", "dual")
@dataclass(frozen=True)
class KernelPart:
    """A kernel block's weight on each training sample, (n, k)."""

    similarity: Similarity
    dual: Floats


@recorded(
    "predictor",
    *("parts", "at_means", "missing", "estimator", "columns", "episodes", "cohorts"),
    *("trees", "indicators", "imputer"),
)
@dataclass(frozen=True)
class Predictor:
    """A fitted linear predictor: `at_means`, (k,), is its value at the training means.

    With `episodes`, new data may have several rows a patient. An ensemble has `trees` too, which
    read the features of the linear parts.
    """

    parts: dict[str, LinearPart | KernelPart]
    at_means: Floats
    missing: Missing
    estimator: str
    columns: list[Label] | None = None
    episodes: bool = False
    cohorts: CohortShifts | None = None
    trees: Trees | None = None
    indicators: list[Indicator] = field(default_factory=list)

    @classmethod
    def from_record(cls, imputer: Imputer | None = None, **fields: Any) -> "Predictor":
        """Return the predictor of a file, which holds the imputer once for all blocks."""
        predictor = cls(**fields)
        return predictor if imputer is None else predictor.with_imputer(imputer)

    @cached_property
    def rules(self) -> MissingRules:
        """What is done with each block's missing values."""
        return MissingRules.read(self.missing)

    @property
    def estimates(self) -> list[Floats]:
        """Each block's coefficients or dual weights, and the steps of any trees."""
        parts = self.parts.values()
        of_blocks = [part.coef if isinstance(part, LinearPart) else part.dual for part in parts]
        return of_blocks if self.trees is None else [*of_blocks, self.trees.steps]

    @property
    def imputer(self) -> Imputer | None:
        """What fills the gaps of the blocks that are imputed, if prediction reads any."""
        imputers = (schema.imputer for schema in self.schemas.values())
        return cast(Imputer | None, next(filter(None, imputers), None))

    def with_imputer(self, imputer: Imputer | None) -> "Predictor":
        """Let this fill the blocks whose rule is "impute", and nothing fill the others."""

        def attached(schema: Schema) -> Schema:
            return replace(schema, imputer=imputer if self.rules.imputes(schema.name) else None)

        return self._with_schemas(attached)

    def with_missing(self, missing: Missing) -> "Predictor":
        """Return it under another rule for missing values in new data."""
        changed = replace(self, missing=missing)
        changed.rules.check_blocks(self.parts)
        for name in set(dict(self.reader.schemas)) - {INDICATORS}:
            if changed.rules.imputes(name) and not self.rules.imputes(name):
                raise InputError(
                    f"The model has not learnt to impute block {name!r}. Fit it with "
                    "missing='impute', or use missing='mean'."
                )
        return changed.with_imputer(self.imputer)

    def unexplained(self, name: str, views: Views, hidden: Floats) -> Floats:
        """Return the share of the variance `hidden` in a block that imputing leaves, (m, k)."""
        part, imputer = self.linear.get(name), self.imputer
        if part is None or imputer is None or part.schema.imputer is None:
            return np.ones_like(hidden)
        return imputer.unexplained(part.schema, part.coef, views, hidden)

    def _with_schemas(self, change: Callable[[Schema], Schema]) -> "Predictor":
        parts = dict(self.parts)
        for name, schema in self.schemas.items():
            part = parts[name]
            if isinstance(part, LinearPart):
                parts[name] = replace(part, schema=change(schema))
            else:
                parts[name] = replace(part, similarity=part.similarity.reading(change(schema)))
        return replace(self, parts=parts)

    @property
    def linear(self) -> dict[str, LinearPart]:
        """The blocks that have coefficients."""
        return {name: part for name, part in self.parts.items() if isinstance(part, LinearPart)}

    def require_linear(self, what: str) -> None:
        """Refuse `what` if there are trees."""
        if self.trees is not None:
            raise HasForestError(
                f"An Ensemble has no {what}, since part of each prediction comes from a forest. "
                "Use explain(X) and summary() to see what it rests on, and save() to share it. "
                "The linear model alone is the estimator_ of the Ensemble as it was fitted."
            )

    @property
    def intercept(self) -> Floats:
        """The predictor where every feature is 0, (k,)."""
        self.require_linear("intercept")
        return self.at_means - sum(part.mean @ part.coef for part in self.linear.values())

    @property
    def schemas(self) -> dict[str, Schema]:
        """Those of the blocks whose features are read."""
        return {name: schema for name, schema in self.reader.schemas if schema is not None}

    def with_reference(self, views: Views) -> "Predictor":
        """Standardize the cohorts of these samples by them from now on, where a block is so."""
        adopted = self._with_schemas(
            lambda schema: schema.with_reference(views, self.rules.fills(schema.name))
        )
        imputer = self.imputer
        return adopted if imputer is None else adopted.with_imputer(imputer.with_reference(views))

    @property
    def reader(self) -> Reader:
        """What matches new data with the blocks that prediction reads."""
        schemas = [
            (name, part.schema if isinstance(part, LinearPart) else part.similarity.features)
            for name, part in self.parts.items()
            if isinstance(part, KernelPart) or len(part.mean)
        ]
        return Reader(
            [name for name in self.parts if name != INDICATORS],
            schemas,
            self.rules,
            self.episodes,
            [] if self.cohorts is None else self.cohorts.names,
            self.indicators,
        )

    def times(self, factor: float) -> "Predictor":
        """Multiply every block's part of the predictor."""
        parts = {
            name: replace(part, coef=factor * part.coef)
            if isinstance(part, LinearPart)
            else replace(part, dual=factor * part.dual)
            for name, part in self.parts.items()
        }
        trees = None if self.trees is None else self.trees.times(factor)
        return replace(self, parts=parts, trees=trees)

    def saved(self, training_data: bool) -> "Predictor":
        """Return what a file holds of it."""
        kernels = {
            name: KernelPart(part.similarity.saved(training_data), part.dual)
            for name, part in self.parts.items()
            if isinstance(part, KernelPart)
        }
        return replace(self, parts=self.parts | kernels)

    def by_feature(self, values: dict[str, Floats], name: str) -> pd.Series | pd.DataFrame:
        """Label each linear block's values, (p, k), by (block, feature)."""
        features = {block: part.features for block, part in self.linear.items()}
        kernels = [block for block in self.parts if block not in features]
        return by_feature(values, features, name, self.columns, kernels)

    def labelled_coefficients(self) -> pd.Series | pd.DataFrame:
        """Return all coefficients by (block, feature), with a sparse model's zeros."""
        self.require_linear("coefficients")
        return self.by_feature(
            {name: part.all_coef() for name, part in self.linear.items()}, "coef"
        )

    def contributions(self, X: Blocks, cohorts: Values | None) -> pd.DataFrame:
        """Split the linear predictor by block, less a constant that is left in ``.attrs``."""
        views = self.reader.samples(X, cohorts).views
        parts, constant = self.by_block(views), self.at_means.copy()
        for name, part in self.linear.items():
            if not part.standardized:
                parts[name] += part.mean @ part.coef
                constant -= part.mean @ part.coef
        if self.cohorts is not None and cohorts is not None and self.cohorts.shifts.any():
            parts["(cohort)"] = self.cohorts.of(views)
        columns = pd.Index(list(parts), name="block")
        if self.columns:
            columns = pd.MultiIndex.from_product([columns, self.columns], names=["block", None])
        table = pd.DataFrame(np.hstack(list(parts.values())), views.samples, columns)
        table.attrs["constant"] = constant.tolist() if self.columns else float(constant[0])
        return table

    def by_block(self, views: Views) -> dict[str, Floats]:
        """Return each block's part of the predictor, measured from the training means, (n, k)."""
        result: dict[str, Floats] = {}
        for name, part in self.parts.items():
            fill = self.rules.fills(name)
            if isinstance(part, KernelPart):
                result[name] = part.similarity.with_training(views, fill) @ part.dual
            elif len(part.mean):
                selection = part.schema.select(views, fill, self.estimator)
                result[name] = scaled.combine(selection, part.mean, part.standardized, part.coef)
            else:
                result[name] = np.zeros((len(views), len(self.at_means)))
        if self.trees is not None:
            for name, of_trees in self.trees.by_block(self.centred(views)).items():
                result[name] = result[name] + of_trees
        return result

    def centred(self, views: Views) -> dict[str, Scaled]:
        """Return each linear block of these samples, measured from the training means."""
        with recording(hold=True):  # `by_block` warns of what they lack
            return {k: v.centred(views, self.rules.fills(k)) for k, v in self.linear.items()}

    def total(self, parts: Mapping[str, Floats], views: Views) -> Floats:
        """Return the linear predictor without any offset, (n, k), from the parts of `by_block`."""
        eta = self.at_means + sum(parts.values())
        return eta if self.cohorts is None else eta + self.cohorts.of(views)
