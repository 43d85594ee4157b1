"""The one place where new samples enter."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from multiview.blocks.kinds import PLAIN, is_mapping
from multiview.errors import InputError, count, examples, show, warn
from multiview.features.schema import Schema, as_sample, one_row
from multiview.fitting.data import Data, cohort_labels, missing_cells, per_sample, prepare
from multiview.inputs import Blocks, Label, Labelled, Values
from multiview.views import alignment, episodes
from multiview.views.alignment import PerSample
from multiview.views.container import Views, as_views
from multiview.views.indicators import INDICATORS, Indicator, with_indicators
from multiview.views.missing import MissingRules

_WHOLE_PART = re.compile(r"(?<![^ ])(-?\d+)\.0(?=,|$)")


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


@dataclass(frozen=True)
class Reader:
    """Matches new data with the `blocks` of a fit, under its `rules` for missing values.

    `schemas` lists what prediction reads; a precomputed kernel has None. With `episodes`, a patient
    may have several rows. `cohorts` and `indicators` are those of the fit.
    """

    blocks: list[str]
    schemas: list[tuple[str, Schema | None]]
    rules: MissingRules
    episodes: bool
    cohorts: list[Label]
    indicators: list[Indicator]

    @staticmethod
    def of_all(readers: Sequence["Reader"]) -> "Reader":
        """Read what any of several models of the same blocks needs."""
        return replace(readers[0], schemas=[one for reader in readers for one in reader.schemas])

    def samples(self, X: Blocks, cohorts: Values | None = None) -> Samples:
        """Match new data to the model's blocks, and apply ``missing=``."""
        given, needed = self.given(X), self._needed
        views = given.select(name for name in needed if name in given.blocks)
        studies = [name for name, schema in needed.items() if schema and schema.own_study]
        alignment.check_blocks_overlap(views, strict=not self.rules.fills_any)
        lacking = alignment.absences(views.select(set(views.names) - set(studies)))
        lacking |= missing_cells(views, self._schemas_of(needed), self.rules)
        kept = np.flatnonzero(alignment.usable(views.samples, lacking, {}, self.rules))
        views = given.select([*views.names, *self._helping(given, views.names)])
        samples = Samples(views[kept], given, kept)
        labels = None if cohorts is None else cohort_labels(samples.align("cohorts", cohorts))
        views = with_indicators(samples.views, self.indicators)
        return replace(samples, views=self._in_cohorts(views, labels))

    @property
    def _needed(self) -> dict[str, Schema | None]:
        """The blocks that prediction reads, of those that users give."""
        return {name: schema for name, schema in self.schemas if name != INDICATORS}

    def _schemas_of(self, blocks: Collection[str]) -> list[Schema]:
        return [schema for name, schema in self.schemas if schema and name in blocks]

    def _helping(self, given: Views, needed: Collection[str]) -> list[str]:
        """Return the further blocks that tell something of what a sample lacks."""
        if not ("impute" in self.rules.actions or self.indicators):
            return []
        return [name for name in given if name in self.blocks and name not in needed]

    def _in_cohorts(self, views: Views, labels: np.ndarray | None) -> Views:
        """Mark the samples as new, and name a cohort that looks like a known one misspelt."""
        if labels is not None:  # some files hold the tuple ("a", 1.0) as "a, 1.0", not as "a, 1"
            pointed = {_WHOLE_PART.sub(r"\1", str(k)): k for k in self.cohorts if ", " in str(k)}
            pointed = {k: v for k, v in pointed.items() if k not in self.cohorts}
            labels = np.array([pointed.get(label, label) for label in labels], dtype=object)
        known = {str(name).strip().casefold(): name for name in self.cohorts}
        for label in [] if labels is None else pd.unique(labels):
            twin = known.get(str(label).strip().casefold())
            if twin is not None and label not in self.cohorts:
                warn(
                    f"cohorts: {show(label)} is taken for a new cohort, though the model knows "
                    f"{show(twin)}. If they are the same, write it that way."
                )
        return views.in_cohorts(labels)

    def require_reference_step(self) -> None:
        """Refuse a reference cohort if nothing would use it."""
        if not any(schema and schema.needs_a_reference for _, schema in self.schemas):
            raise InputError("The model has no step 'within_cohort', so it needs no reference.")

    def given(self, X: Blocks, rows: pd.Index | None = None) -> Views:
        """Return new data as `Views`, if they have the blocks that the model needs."""
        given = self._views(X, rows)
        self._check_blocks(given, [k for k, v in self._needed.items() if not (v and v.own_study)])
        return given

    def align(self, X: Blocks, y: PerSample, inputs: Mapping[str, Values | None]) -> Data:
        """Align new samples with their y, and apply ``missing=`` to what the model reads."""
        views = self.given(X, y.table.index if y.episodes else None)
        needed = [name for name in views if name in self._needed]
        needed = needed or [name for name in views if name in self.blocks]
        helping = self._helping(views, needed)
        data = prepare(
            views.select([*needed, *helping]),
            y.among(views),
            self.rules.among(needed, helping),
            inputs,
            fewest=1,
            schemas=lambda _: self._schemas_of(needed),
        )
        views = with_indicators(data.views, self.indicators)
        return replace(
            data, views=self._in_cohorts(views, views.cohorts), indicators=self.indicators
        )

    def _views(self, X: Blocks, rows: pd.Index | None) -> Views:
        """Read only the blocks that the model knows, so that extra ones add no samples."""
        schemas = dict(self.schemas)
        if (
            isinstance(X, pd.Series)
            and X.index.nlevels == 2
            and X.index.isin(self.blocks, level=0).any()
        ):
            X = one_row(X)
        elif isinstance(X, pd.Series) and len(schemas) == 1:
            X = as_sample(X, *schemas.values())
        if is_mapping(X):
            X = {k: as_sample(v, schemas.get(k)) for k, v in X.items() if k in self.blocks} or X
        views = as_views(episodes.by_row(X, rows) if self.episodes or rows is not None else X)
        if views.names == [PLAIN] and len(self.blocks) == 1 and PLAIN not in self.blocks:
            (name,) = self.blocks
            if not isinstance(X, Views):
                blocks, at = {name: views.blocks[PLAIN]}, {name: views.rows[PLAIN]}
                return Views.from_record(blocks, at, views.samples, views.labelled)
        return views

    def _check_blocks(self, given: Views, needed: list[str]) -> None:
        absent = [name for name in needed if name not in given.blocks]
        nothing = not any(name in given.blocks for name in self.blocks)
        if nothing or not all(map(self.rules.fills, absent)):
            raise InputError(
                f"X lacks the block(s) {examples(absent or self.blocks, 8)}; the model was fitted "
                f"on {examples(self.blocks, 8)}. Supply them under these names; a model with "
                "missing='mean' fills in some that are absent."
            )
        for imputes, how in ((False, "filled with means"), (True, "imputed")):
            if some := [name for name in absent if self.rules.imputes(name) == imputes]:
                warn(f"X lacks {count(len(some), 'block')}, {how}: {examples(some)}.")
