"""What prediction needs, and the one place where new samples enter."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from multiview.arrays import Floats
from multiview.base.data import gaps_in, per_sample
from multiview.base.response import offset_columns
from multiview.errors import InputError, count, examples, warn
from multiview.storage.registry import storable
from multiview.views import alignment, scaled
from multiview.views.container import Views, as_views
from multiview.views.kernels import Similarity
from multiview.views.kinds import PLAIN, is_mapping
from multiview.views.scaled import Scaled
from multiview.views.schema import Schema


@storable("LinearPart")
@dataclass(frozen=True)
class LinearPart:
    """A block's coefficients in its own units, (p, k), and its training means, (p,)."""

    schema: Schema
    mean: Floats
    coef: Floats
    standardized: bool

    @classmethod
    def of(cls, schema: Schema, block: Scaled, coefficients: Floats) -> "LinearPart":
        """Convert coefficients from the model's scale, in place."""
        coefficients *= block.scaling.factor[:, None]
        return cls(schema, block.scaling.mean, coefficients, block.scaling.scale)

    def narrowed(self) -> tuple["LinearPart", np.ndarray]:
        """Keep only the columns with a coefficient other than 0; also return their features."""
        schema, made = self.schema.narrowed(np.flatnonzero(self.coef.any(axis=1)))
        return replace(self, schema=schema, mean=self.mean[made], coef=self.coef[made]), made


@storable("KernelPart")
@dataclass(frozen=True)
class KernelPart:
    """A kernel block's weight on each training sample, (n, k)."""

    similarity: Similarity
    dual: Floats


@dataclass(frozen=True)
class Samples:
    """New samples: those in use, and the positions of these among all that were given."""

    views: Views
    given: Views
    kept: np.ndarray

    @property
    def labels(self) -> pd.Index | None:
        """The index of results; None where positions say it all."""
        plain = not self.views._labelled and len(self.views) == len(self.given)
        return None if plain else self.views.samples

    def label(self, values: np.ndarray, name: str, columns: Any = None) -> Any:
        """Give results of shape (n,) or (n, k) the labels of the input."""
        if self.labels is None:
            return values
        if values.ndim == 1:
            return pd.Series(values, self.labels, name=name)
        return pd.DataFrame(values, self.labels, columns)

    def align(self, name: str, values: Any) -> pd.DataFrame:
        """Return an offset or strata for the samples in use."""
        read = per_sample(name, values, len(self.given))
        rows = alignment.locate(self.given, read)[self.kept]
        table = read.table.reset_index(drop=True).reindex(rows)
        if (gaps := table.isna().any(axis=1).to_numpy()).any():
            raise InputError(
                f"{name} is absent or NaN for {examples(self.views.samples[gaps])}. Give a value "
                "for every sample to predict."
            )
        return table


@storable("Predictor")
@dataclass(frozen=True)
class Predictor:
    """A fitted linear predictor: `level`, (k,), is its value at the training means."""

    parts: dict[str, LinearPart | KernelPart]
    level: Floats
    missing: str
    model: str
    columns: list[Any] | None = None

    @property
    def linear(self) -> dict[str, LinearPart]:
        """The blocks that have coefficients."""
        return {name: part for name, part in self.parts.items() if isinstance(part, LinearPart)}

    @property
    def intercept(self) -> Floats:
        """The predictor where every feature is 0, (k,)."""
        return self.level - sum(part.mean @ part.coef for part in self.linear.values())

    @property
    def _schemas(self) -> dict[str, Schema | None]:
        """The blocks that prediction reads; a precomputed kernel has no schema."""
        return {
            name: part.schema if isinstance(part, LinearPart) else part.similarity.features
            for name, part in self.parts.items()
            if isinstance(part, KernelPart) or len(part.mean)
        }

    def samples(self, X: Any) -> Samples:
        """Match new data to the model's blocks, and apply ``missing=``."""
        schemas = self._schemas
        given = self._views(X)
        views = given.select(name for name in schemas if name in given._blocks)
        studies = [name for name, schema in schemas.items() if schema and schema.own_study]
        self._check_blocks(given, [name for name in schemas if name not in studies])
        alignment.check_blocks_overlap(views, strict=self.missing != "mean")
        lacking = alignment.absences(views.select(set(views.names) - set(studies)))
        if self.missing == "drop":
            lacking |= gaps_in(views, [schema for schema in schemas.values() if schema])
        kept = np.flatnonzero(alignment.usable(views.samples, lacking, {}, self.missing))
        return Samples(views[kept], given, kept)

    def _views(self, X: Any) -> Views:
        """Read only the blocks that the model knows, so that extra ones add no samples."""
        if is_mapping(X):
            X = {name: block for name, block in X.items() if name in self.parts} or X
        views = as_views(X)
        if views.names == [PLAIN] and len(self.parts) == 1 and PLAIN not in self.parts:
            return Views({next(iter(self.parts)): X}) if not isinstance(X, Views) else views
        return views

    def _check_blocks(self, given: Views, needed: list[str]) -> None:
        absent = [name for name in needed if name not in given._blocks]
        nothing = not any(name in given._blocks for name in self.parts)
        if nothing or (absent and self.missing != "mean"):
            raise InputError(
                f"X lacks the block(s) {examples(absent or self.parts, 8)}; the model was fitted "
                f"on {examples(self.parts, 8)}. Supply them under these names; a model with "
                "missing='mean' fills in some that are absent."
            )
        if absent:
            warn(f"X lacks {count(len(absent), 'block')}, filled with means: {examples(absent)}.")

    def by_block(self, views: Views) -> dict[str, Floats]:
        """Return each block's part of the predictor, measured from the training means, (n, k)."""
        fill = self.missing == "mean"
        result: dict[str, Floats] = {}
        for name, part in self.parts.items():
            if isinstance(part, KernelPart):
                result[name] = part.similarity.with_training(views, fill) @ part.dual
            elif len(part.mean):
                selection = part.schema.select(views, fill, self.model)
                result[name] = scaled.combine(selection, part.mean, part.standardized, part.coef)
            else:
                result[name] = np.zeros((len(views), len(self.level)))
        return result

    def eta(self, samples: Samples, offset: Any = None) -> Floats:
        """Return the linear predictor, (n, k)."""
        total = self.level + sum(self.by_block(samples.views).values())
        table = None if offset is None else samples.align("offset", offset)
        return total + offset_columns(table, len(samples.views), self.columns)
