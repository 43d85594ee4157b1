"""The one place where training input enters."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from multiview.arrays import Bools, Floats, Ints
from multiview.blocks import scaled
from multiview.core.problem import effective_size
from multiview.errors import InputError, count, examples, warn
from multiview.features.schema import Schema
from multiview.inputs import Blocks, Label, Values
from multiview.measures.sampling import Sampling
from multiview.outcomes.numbers import as_numbers
from multiview.storage.records import recorded
from multiview.views import alignment, episodes
from multiview.views.alignment import Gaps, PerSample
from multiview.views.container import Views, as_views
from multiview.views.indicators import INDICATORS, Indicator
from multiview.views.missing import MissingRules

_INPUTS = ("sample_weight", "offset", "groups", "strata", "cohorts")


@recorded(
    "data",
    "views",
    "y",
    "weights",
    "offset",
    "groups",
    "strata",
    "positions",
    "n_given",
    "scale_observed",
    "patients",
    "indicators",
    "feature_weights",
)
@dataclass(frozen=True)
class Data:
    """Aligned training input. Every field has one row for each of the n samples in use.

    Attributes
    ----------
    offset : (n, k) or None
    positions : (n,)
        Each sample's row in X as it was given, which has `n_given` rows.
    scale_observed : bool
        Whether features are scaled by their observed cells; older files scaled after filling.
    patients : (n,) or None
        The number of each row's patient, if some have several rows of follow-up.
    indicators : list of Indicator
        Those that make up a block of `views`.
    feature_weights : (n,) or None
        The weights under which the features are scaled and transformed, if other responses of
        these samples share them.
    carried : dict
        Tables that only travel with the samples, such as subgroups. They may have gaps.
    """

    views: Views
    y: pd.DataFrame
    weights: Floats
    offset: pd.DataFrame | None
    groups: pd.Series | None
    strata: pd.Series | None
    positions: Ints
    n_given: int
    scale_observed: bool = False
    patients: Ints | None = None
    carried: dict[str, pd.DataFrame] = field(default_factory=dict)
    indicators: list[Indicator] = field(default_factory=list)
    feature_weights: Floats | None = None

    @property
    def for_features(self) -> "Data":
        """The data from which the features are learnt."""
        if self.feature_weights is None:
            return self
        return replace(self, weights=self.feature_weights, feature_weights=None)

    @property
    def n_features(self) -> int:
        """The number of columns that the user gave."""
        return sum(v.shape[1] for name, v in self.views.blocks.items() if name != INDICATORS)

    @property
    def cohorts(self) -> pd.Series | None:
        """Each sample's cohort."""
        return None if self.views.cohorts is None else pd.Series(self.views.cohorts, self.y.index)

    @property
    def cohort_names(self) -> list[Label]:
        """The cohorts that have weight, sorted."""
        if self.views.cohorts is None:
            return []
        return sorted(
            pd.unique(self.views.cohorts[self.weights > 0]),
            key=lambda name: (isinstance(name, str), name),
        )

    @property
    def baselines(self) -> pd.Series | None:
        """The label of each sample's baseline hazard: its stratum, its cohort, or both."""
        if self.cohorts is None or self.strata is None:
            return self.strata if self.cohorts is None else self.cohorts
        return pd.Series(list(zip(self.cohorts, self.strata, strict=True)), self.y.index)

    @property
    def units(self) -> Ints:
        """One row of each patient."""
        if self.patients is None:
            return np.arange(len(self))
        return np.unique(self.patients, return_index=True)[1]

    @property
    def n_counted(self) -> int:
        """The number of patients that have weight."""
        counted = self.weights > 0
        return int(counted.sum()) if self.patients is None else len(set(self.patients[counted]))

    @property
    def size(self) -> float:
        """The number of patients, where a weight of 2 counts twice."""
        return effective_size(self.weights[self.units])

    @property
    def is_related(self) -> bool:
        """Whether any group holds several patients that have weight."""
        if self.groups is None:
            return False
        return bool(self.groups.iloc[self.units][self.weights[self.units] > 0].duplicated().any())

    @property
    def has_counts(self) -> bool:
        """Whether weights count independent samples: they are whole, and no groups were given.

        Other weights are sampling weights. Every patient with several rows is a group unasked.
        """
        grouped = self.is_related or (self.groups is not None and self.patients is None)
        return not grouped and bool((self.weights == self.weights.round()).all())

    @property
    def is_weighted(self) -> bool:
        """Whether any weight is other than 0 or 1."""
        return not np.isin(self.weights, (0, 1)).all()

    @property
    def worth_of_a_weight(self) -> float:
        """The factor that makes the weights sum to Kish's effective number of samples."""
        return float(self.weights.sum() / (self.weights @ self.weights))

    @property
    def group_codes(self) -> Ints:
        """The number of each row's group; without groups, each row is one."""
        return np.arange(len(self)) if self.groups is None else pd.factorize(self.groups)[0]

    @property
    def clusters(self) -> Ints | None:
        """`group_codes`, if related samples or sampling weights call for robust variances."""
        robust = self.is_related or (self.is_weighted and not self.has_counts)
        return self.group_codes if robust else None

    @property
    def n_clusters(self) -> int:
        """The number of independent groups or patients that have weight."""
        return len(np.unique(self.group_codes[self.weights > 0]))

    @property
    def first_rows(self) -> Ints:
        """The earliest row of each row's patient, (n,)."""
        if self.patients is None:
            return np.arange(len(self))
        order = np.lexsort((self.y["entry"], self.patients))
        return order[np.searchsorted(self.patients[order], self.patients)]

    @property
    def is_first_row(self) -> Bools:
        """Marks each patient's earliest row of follow-up, (n,)."""
        return self.first_rows == np.arange(len(self))

    @property
    def sampling(self) -> Sampling:
        """How the rows are related."""
        samples = self.views.samples
        labels = samples.to_flat_index() if self.patients is None else samples.get_level_values(0)
        return Sampling(
            labels.to_numpy(),
            (labels if self.groups is None else self.groups).to_numpy(),
            self.is_first_row,
            np.maximum(self.weights, 1.0) if self.has_counts else np.ones(len(self)),
            self.clusters is None,
        )

    def changes_with_time(self, block: str) -> bool:
        """Tell whether a block differs between the rows of any patient."""
        rows = self.views.rows[block]
        return self.patients is not None and bool((rows[self.units][self.patients] != rows).any())

    def __len__(self) -> int:
        return len(self.weights)

    def take(self, rows: Ints) -> "Data":
        """Return some samples as data of their own."""
        return replace(self.keep(rows), positions=np.arange(len(rows)), n_given=len(rows))

    def without(self, block: str) -> "Data":
        """Leave a block out."""
        return replace(self, views=self.views.select(name for name in self.views if name != block))

    def keep(self, rows: Ints) -> "Data":
        """Drop the other samples."""
        return replace(
            self,
            views=self.views[rows],
            y=self.y.iloc[rows],
            weights=self.weights[rows],
            offset=None if self.offset is None else self.offset.iloc[rows],
            groups=None if self.groups is None else self.groups.iloc[rows],
            strata=None if self.strata is None else self.strata.iloc[rows],
            positions=self.positions[rows],
            patients=None if self.patients is None else pd.factorize(self.patients[rows])[0],
            carried={name: table.iloc[rows] for name, table in self.carried.items()},
            feature_weights=None if self.feature_weights is None else self.feature_weights[rows],
        )


def prepare(
    X: Blocks,
    y: PerSample,
    rules: MissingRules,
    others: Mapping[str, Values | None] | None = None,
    *,
    fewest: int = 2,
    partial: str = "",
    schemas: Callable[[Views], list[Schema]] | None = None,
) -> Data:
    """Align X, y and the keyword inputs of ``fit``, and apply ``missing=``.

    The block named `partial` is expected to cover only some of the samples. `schemas` tells which
    columns the model reads, if not all. `others` that no ``fit`` takes are only carried along.
    """
    others = {name: values for name, values in (others or {}).items() if values is not None}
    if y.episodes:
        X, y = (
            episodes.by_row(X, y.table.index),
            replace(y, table=y.table.set_axis(episodes.numbered(y.table.index))),
        )
        patients = pd.Series(y.table.index.get_level_values(0), y.table.index)
        others = {"groups": patients} | {
            k: episodes.spread(v, y.table.index) for k, v in others.items()
        }
    given = as_views(X)
    rules.check_blocks(given.names)
    views, rows = alignment.join(given, y)
    tables = {"y": _rows_of(y, rows, views.samples)}
    for name, values in others.items():
        read = per_sample(name, values, len(given))
        located = alignment.locate(views if read.labelled else given, read, y)
        tables[name] = _rows_of(read, located, views.samples)
    carried = {name: tables.pop(name) for name in others if name not in _INPUTS}
    lacking = {f"without a value of {name} (absent or NaN)": t.isna() for name, t in tables.items()}
    needed = {what: gaps.any(axis=1).to_numpy() for what, gaps in lacking.items()}
    fillable = alignment.absences(views.select(name for name in views if name != partial))
    if "drop" in rules.actions:
        of_blocks = schemas(views) if schemas else [Schema.learn(views, name) for name in views]
        fillable |= missing_cells(views, of_blocks, rules)
    keep = np.flatnonzero(alignment.usable(views.samples, fillable, needed, rules))
    if len(keep) < fewest:
        raise InputError(f"A fit needs at least two samples, but has {count(len(keep), 'sample')}.")
    if len(bare := views.samples[keep[~views.present.to_numpy()[keep].any(axis=1)]]):
        warn(
            f"{count(len(bare), 'sample')} of y are in no block, and are "
            "filled with training means throughout. Drop them from y if that is not intended.",
            samples=bare,
        )
    tables = {name: table.iloc[keep] for name, table in tables.items()}
    carried = {name: table.iloc[keep] for name, table in carried.items()}
    cohorts = cohort_labels(tables.get("cohorts"))
    if cohorts is not None:  # as they were given, which may be in an order of the user's
        carried["cohorts"] = tables["cohorts"]
    return Data(
        views[keep] if cohorts is None else views[keep].in_cohorts(cohorts),
        tables["y"],
        _weights(tables.get("sample_weight"), len(keep)),
        tables.get("offset"),
        labels_of(tables.get("groups")),
        labels_of(tables.get("strata")),
        keep,
        len(given),
        scale_observed=True,
        patients=_patients(tables["groups"]) if y.episodes else None,
        carried=carried,
    )


def _patients(groups: pd.DataFrame) -> Ints:
    patients = groups.index.get_level_values(0)
    if (split := groups.groupby(patients).nunique().gt(1).any(axis=1)).any():
        raise InputError(
            f"groups differs between the rows of {examples(split.index[split])}. Give one "
            "group for each patient."
        )
    return pd.factorize(patients)[0]


def per_sample(name: str, values: Values, n: int) -> PerSample:
    """Read weights, offsets, groups, strata or cohorts."""
    if name in ("cohorts", "strata") and np.isscalar(values):
        values = np.full(n, values, dtype=object)
    if name == "cohorts" and isinstance(values, tuple):
        raise InputError(
            "cohorts is a tuple, which could be one label or several. Give a list of one label a "
            f"sample or, for a label of several parts, its text: {_as_text(values[:3])!r}."
        )
    if name in ("cohorts", "by"):
        if isinstance(values, list):
            values = [_as_text(label) if isinstance(label, tuple) else label for label in values]
        read = PerSample.of(name, values)
        return replace(read, table=read.table.apply(_joined))
    if name not in ("sample_weight", "offset", "entry"):
        return PerSample.of(name, values)
    read = PerSample.of(name, np.full(n, values) if np.isscalar(values) else values)
    columns = [as_numbers(column, name) for _, column in read.table.items()]
    return replace(read, table=pd.concat(columns, axis=1))


def _joined(labels: pd.Series) -> pd.Series:
    """Write tuples as text, which NumPy and pandas would take for several labels."""
    if not any(isinstance(label, tuple) for label in labels):
        return labels
    return labels.map(lambda label: _as_text(label) if isinstance(label, tuple) else label)


def _as_text(parts: tuple[Label, ...]) -> str:
    """Write equal tuples alike, though pandas may have turned a whole number into a float."""
    whole = (int(p) if isinstance(p, float) and p.is_integer() else p for p in parts)
    return ", ".join(map(str, whole))


def labels_of(table: pd.DataFrame | None) -> pd.Series | None:
    """Return one label a row; several columns make a tuple."""
    if table is None:
        return None
    if table.shape[1] == 1:
        return table.iloc[:, 0]
    table = table[sorted(table.columns, key=str)]  # so that their order does not matter
    return pd.Series(list(table.itertuples(index=False, name=None)), table.index)


def cohort_labels(table: pd.DataFrame | None) -> np.ndarray | None:
    """Return each sample's cohort as a plain label."""
    if table is not None and table.shape[1] != 1:
        raise InputError("cohorts must have one label for each sample.")
    return None if table is None else table.iloc[:, 0].to_numpy(object)


def missing_cells(views: Views, schemas: list[Schema], rules: MissingRules) -> Gaps:
    """Mark the samples that have NaN in each block whose rule drops them."""
    gaps: Gaps = {}
    for schema in schemas:
        if rules[schema.name].action == "drop":
            key = schema.name, f"with NaN in block {schema.name!r}"
            counts = scaled.count_missing(schema.cells(views, False))
            gaps[key] = (counts > 0) | gaps.get(key, False)
    return gaps


def _rows_of(values: PerSample, rows: Ints, samples: pd.Index) -> pd.DataFrame:
    """Return the input's row for each sample, empty where it has none."""
    rows = np.concatenate([rows, np.full(len(samples) - len(rows), -1)])
    return values.table.reset_index(drop=True).reindex(rows).set_axis(samples)


def _weights(table: pd.DataFrame | None, n: int) -> Floats:
    if table is None:
        return np.ones(n)
    if table.shape[1] != 1:
        raise InputError("sample_weight must have one value for each sample.")
    weights = table.to_numpy(float)[:, 0]
    if (weights < 0).any():
        raise InputError(
            f"sample_weight is negative at {examples(table.index[weights < 0])}. Use 0 or more."
        )
    if np.count_nonzero(weights) < min(n, 2):
        raise InputError("sample_weight is zero for all samples, or all but one. Two must count.")
    return weights
