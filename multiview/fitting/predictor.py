"""What prediction needs, and the one place where new samples enter."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from multiview.arrays import Floats, Ints
from multiview.blocks import scaled
from multiview.blocks.kinds import PLAIN, is_mapping
from multiview.blocks.scaled import Scaled
from multiview.errors import InputError, count, examples, warn
from multiview.features.kernels import Similarity
from multiview.features.schema import Schema, as_sample, one_row
from multiview.fitting.data import Data, missing_cells, per_sample, prepare
from multiview.fitting.feature_labels import by_feature
from multiview.inputs import Blocks, Label, Labelled, Values
from multiview.storage.records import recorded
from multiview.views import alignment, episodes
from multiview.views.alignment import PerSample
from multiview.views.container import Views, as_views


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

    def importances(self) -> Floats:
        """Return the size of the effect of each column that the block had."""
        schema, squares = self.schema, (self.coef**2).sum(axis=1)
        if self.factor is not None:
            squares = np.divide(squares, self.factor**2, 0 * squares, where=self.factor > 0)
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


@dataclass(frozen=True)
class Samples:
    """New samples: those in use, and the positions of these among all that were given."""

    views: Views
    given: Views
    kept: np.ndarray

    @classmethod
    def all_of(cls, views: Views) -> "Samples":
        """Take samples that are aligned already."""
        return cls(views, views, np.arange(len(views)))

    @property
    def labels(self) -> pd.Index | None:
        """The index of results; None where positions say it all."""
        plain = not self.views.labelled and len(self.views) == len(self.given)
        return None if plain else self.views.samples

    def label(self, values: np.ndarray, name: str, columns: list[Label] | None = None) -> Labelled:
        """Give results of shape (n,) or (n, k) the labels of the input."""
        if self.labels is None:
            return values
        if values.ndim == 1:
            return pd.Series(values, self.labels, name=name)
        return pd.DataFrame(values, self.labels, columns)

    def align(self, name: str, values: Values) -> pd.DataFrame:
        """Return an offset or strata for the samples in use."""
        by_patient = isinstance(values, pd.Series | pd.DataFrame) and values.index.nlevels == 1
        if by_patient and self.given.samples.nlevels > 1:
            values = episodes.spread(values, self.given.samples)
        read = per_sample(name, values, len(self.given))
        rows = alignment.locate(self.given, read)[self.kept]
        table = read.table.reset_index(drop=True).reindex(rows)
        if (gaps := table.isna().any(axis=1).to_numpy()).any():
            raise InputError(
                f"{name} is absent or NaN for {examples(self.views.samples[gaps])}. Give a value "
                "for every sample to predict."
            )
        return table


@recorded("predictor", "parts", "at_means", "missing", "estimator", "columns", "episodes")
@dataclass(frozen=True)
class Predictor:
    """A fitted linear predictor: `at_means`, (k,), is its value at the training means.

    With `episodes`, new data may have several rows a patient. The predictors `beside` this one
    are asked about the same samples, so their blocks are read too.
    """

    parts: dict[str, LinearPart | KernelPart]
    at_means: Floats
    missing: str
    estimator: str
    columns: list[Label] | None = None
    episodes: bool = False
    beside: tuple["Predictor", ...] = ()

    @property
    def linear(self) -> dict[str, LinearPart]:
        """The blocks that have coefficients."""
        return {name: part for name, part in self.parts.items() if isinstance(part, LinearPart)}

    @property
    def intercept(self) -> Floats:
        """The predictor where every feature is 0, (k,)."""
        return self.at_means - sum(part.mean @ part.coef for part in self.linear.values())

    @property
    def _read(self) -> list[tuple[str, Schema | None]]:
        """The blocks that prediction reads; a precomputed kernel has no schema."""
        return [
            (name, part.schema if isinstance(part, LinearPart) else part.similarity.features)
            for predictor in (*self.beside, self)
            for name, part in predictor.parts.items()
            if isinstance(part, KernelPart) or len(part.mean)
        ]

    @property
    def _schemas(self) -> dict[str, Schema | None]:
        return dict(self._read)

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

    def contributions(self, X: Blocks) -> pd.DataFrame:
        """Split the linear predictor by block, less a constant that is left in ``.attrs``."""
        views = self.samples(X).views
        parts, constant = self.by_block(views), self.at_means.copy()
        for name, part in self.linear.items():
            if not part.standardized:
                parts[name] += part.mean @ part.coef
                constant -= part.mean @ part.coef
        columns = pd.Index(list(parts), name="block")
        if self.columns:
            columns = pd.MultiIndex.from_product([columns, self.columns], names=["block", None])
        table = pd.DataFrame(np.hstack(list(parts.values())), views.samples, columns)
        table.attrs["constant"] = constant.tolist() if self.columns else float(constant[0])
        return table

    def samples(self, X: Blocks) -> Samples:
        """Match new data to the model's blocks, and apply ``missing=``."""
        schemas = self._schemas
        given = self.given(X)
        views = given.select(name for name in schemas if name in given.blocks)
        studies = [name for name, schema in schemas.items() if schema and schema.own_study]
        alignment.check_blocks_overlap(views, strict=self.missing != "mean")
        lacking = alignment.absences(views.select(set(views.names) - set(studies)))
        if self.missing == "drop":
            lacking |= missing_cells(views, [schema for _, schema in self._read if schema])
        kept = np.flatnonzero(alignment.usable(views.samples, lacking, {}, self.missing))
        return Samples(views[kept], given, kept)

    def given(self, X: Blocks, rows: pd.Index | None = None) -> Views:
        """Return new data as `Views`, if they have the blocks that the model needs."""
        given = self._views(X, rows)
        self._check_blocks(given, [k for k, v in self._schemas.items() if not (v and v.own_study)])
        return given

    def align(self, X: Blocks, y: PerSample, inputs: Mapping[str, Values | None]) -> Data:
        """Align new samples with their y, and apply ``missing=`` to what the model reads."""
        views, schemas = self.given(X, y.table.index if y.episodes else None), self._schemas
        needed = [name for name in views if name in schemas] or [
            k for k in views if k in self.parts
        ]
        read = [schema for name, schema in self._read if schema and name in needed]
        return prepare(
            views.select(needed),
            y.among(views),
            self.missing,
            inputs,
            fewest=1,
            schemas=lambda _: read,
        )

    def _views(self, X: Blocks, rows: pd.Index | None) -> Views:
        """Read only the blocks that the model knows, so that extra ones add no samples."""
        schemas = self._schemas
        if (
            isinstance(X, pd.Series)
            and X.index.nlevels == 2
            and X.index.isin(self.parts, level=0).any()
        ):
            X = one_row(X)
        elif isinstance(X, pd.Series) and len(schemas) == 1:
            X = as_sample(X, *schemas.values())
        if is_mapping(X):
            X = {k: as_sample(v, schemas.get(k)) for k, v in X.items() if k in self.parts} or X
        views = as_views(episodes.by_row(X, rows) if self.episodes or rows is not None else X)
        if views.names == [PLAIN] and len(self.parts) == 1 and PLAIN not in self.parts:
            (name,) = self.parts
            if not isinstance(X, Views):
                blocks, at = {name: views.blocks[PLAIN]}, {name: views.rows[PLAIN]}
                return Views.from_record(blocks, at, views.samples, views.labelled)
        return views

    def _check_blocks(self, given: Views, needed: list[str]) -> None:
        absent = [name for name in needed if name not in given.blocks]
        nothing = not any(name in given.blocks for name in self.parts)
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
                selection = part.schema.select(views, fill, self.estimator)
                result[name] = scaled.combine(selection, part.mean, part.standardized, part.coef)
            else:
                result[name] = np.zeros((len(views), len(self.at_means)))
        return result

    def eta(self, samples: Samples) -> Floats:
        """Return the linear predictor without any offset, (n, k)."""
        return self.at_means + sum(self.by_block(samples.views).values())
