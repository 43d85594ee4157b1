"""`Participants`: what a report says of the patients behind a fit or an evaluation."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from multiview.arrays import Bools, Ints
from multiview.blocks.gram import Gram
from multiview.fitting.data import Data
from multiview.fitting.same_patients import equal_rows, recognized
from multiview.outcomes.time_units import unit_of
from multiview.views.container import Views
from multiview.views.indicators import INDICATORS, NARROW, gaps_by_sample

_GLIMPSED = 20  # columns of a wide block by which a change of its values shows


@dataclass(frozen=True, eq=False)
class Participants:
    """A row for each of m patients that have weight. No file holds them.

    Attributes
    ----------
    outcomes : DataFrame of shape (m, columns)
        With several rows of follow-up, the last.
    covariates : dict
        A copy of each narrow block with named columns, at the start of follow-up.
    glimpses : dict
        Those, and the first few columns of each other block that has features.
    design : DataFrame of shape (m, inputs)
        Any ``weights``, ``offsets``, ``groups``, ``strata`` and ``cohorts``.
    gaps : DataFrame of shape (m, blocks)
        The share of a block's values that a patient lacks; NaN for one without the block.
    widths, features : dict
        The number of columns of each block, and any names of them.
    kernels : list of str
        The blocks that are precomputed similarities.
    n_given : int or None
        The samples of X, before any were dropped.
    n_weightless, n_rows, n_groups, n_strata : int
        The patients of weight 0, and the rows of follow-up. There are 0 groups if none is shared.
    development : Participants or None
        If these recalibrated a model, those to whom it was fitted, where they are known.
    """

    outcomes: pd.DataFrame
    covariates: dict[str, pd.DataFrame]
    glimpses: dict[str, pd.DataFrame]
    design: pd.DataFrame
    gaps: pd.DataFrame
    widths: dict[str, int]
    features: dict[str, pd.Index | None]
    kernels: list[str]
    cohorts: pd.Series | None
    n_given: int | None
    n_weightless: int
    n_rows: int
    n_groups: int
    n_strata: int
    is_weighted: bool
    has_offset: bool
    time_unit: str | None
    development: "Participants | None" = None

    @classmethod
    def of(cls, data: Data) -> "Participants":
        """Copy what is needed, since the user's tables may change later."""
        first, last = _first_and_last_rows(data)
        views = data.views[first]
        blocks = {name: block for name, block in views.blocks.items() if name != INDICATORS}
        kernels = [name for name, block in blocks.items() if isinstance(block, Gram)]
        glimpses = {name: _glimpse(views, name) for name in blocks if name not in kernels}
        named = [name for name in glimpses if blocks[name].features is not None]
        labels = pd.Index(data.sampling.patients[first], tupleize_cols=False)
        cohorts = data.carried["cohorts"].iloc[first, 0] if "cohorts" in data.carried else None
        return cls(
            outcomes=data.y.iloc[last].set_axis(labels),
            covariates={name: glimpses[name] for name in named if blocks[name].shape[1] <= NARROW},
            glimpses=glimpses,
            design=_design(data, first),
            gaps=pd.DataFrame({name: gaps_by_sample(views, name) for name in blocks}),
            widths={name: block.shape[1] for name, block in blocks.items()},
            features={name: block.features for name, block in blocks.items()},
            kernels=kernels,
            cohorts=cohorts,
            n_given=data.n_given if data.patients is None else None,
            n_weightless=len(data.units) - len(first),
            n_rows=int(np.count_nonzero(data.weights)),
            n_groups=data.n_clusters if data.is_related else 0,
            n_strata=0 if data.strata is None else data.strata.nunique(),
            is_weighted=data.is_weighted,
            has_offset=data.offset is not None,
            time_unit=unit_of(data.y),
        )

    def __len__(self) -> int:
        return len(self.outcomes)

    def shared_with(self, other: "Participants") -> int:
        """Count the patients that both have, known by the label and a block or the outcome."""
        rows, tables = self.rows_in_common(other), list(self.glimpses_in_common(other).values())
        if self.outcomes.shape[1] == other.outcomes.shape[1]:
            tables.append((self.outcomes, other.outcomes))
        return int(np.any([recognized(*pair, rows) for pair in tables], axis=0).sum())

    def glimpses_in_common(
        self, other: "Participants"
    ) -> dict[str, tuple[pd.DataFrame, pd.DataFrame]]:
        """Return each one's values in the columns that both have kept, by block."""
        pairs = {k: (v, other.glimpses[k]) for k, v in self.glimpses.items() if k in other.glimpses}
        return {
            name: (mine[columns], theirs[columns])
            for name, (mine, theirs) in pairs.items()
            if len(columns := mine.columns.intersection(theirs.columns))
        }

    def rows_in_common(self, other: "Participants") -> tuple[Ints, Ints]:
        """Return where each has the labels that both have."""
        mine, theirs = (
            pd.Series(range(len(one)), one.outcomes.index)[~one.outcomes.index.duplicated()]
            for one in (self, other)
        )
        labels = mine.index.intersection(theirs.index)
        return mine.loc[labels].to_numpy(), theirs.loc[labels].to_numpy()

    def same_outcomes(self, other: "Participants") -> Bools:
        """Tell for each label that both have whether they agree on its outcome."""
        mine, theirs = self.rows_in_common(other)
        if self.outcomes.shape[1] != other.outcomes.shape[1]:
            return np.zeros(len(mine), dtype=bool)
        return equal_rows(self.outcomes.iloc[mine], other.outcomes.iloc[theirs])


def _first_and_last_rows(data: Data) -> tuple[Ints, Ints]:
    counted = np.flatnonzero(data.weights > 0)
    if data.patients is None:
        return counted, counted
    entries = pd.Series(data.y["entry"].to_numpy()[counted], counted)
    by_patient = entries.groupby(data.patients[counted])
    return by_patient.idxmin().to_numpy(), by_patient.idxmax().to_numpy()


def _design(data: Data, rows: Ints) -> pd.DataFrame:
    cohorts = data.carried.get("cohorts")
    inputs = {
        "weights": data.weights if data.is_weighted else None,
        "offsets": None if data.offset is None else data.offset.iloc[:, -1],
        "groups": data.groups if data.is_related else None,
        "strata": data.strata,
        "cohorts": None if cohorts is None else cohorts.iloc[:, 0],
    }
    return pd.DataFrame({k: np.asarray(v)[rows] for k, v in inputs.items() if v is not None})


def _glimpse(views: Views, name: str) -> pd.DataFrame:
    """Return a narrow block, or the start of a wide one, with NaN for each sample that it lacks."""
    block, rows = views.blocks[name], views.rows[name]
    width = block.shape[1] if block.shape[1] <= NARROW else _GLIMPSED
    general = {j: column for j, column in block.categorical().items() if j < width}
    numeric, places = np.setdiff1d(np.arange(width), list(general)), np.flatnonzero(rows >= 0)
    cells = block.read(rows[places], numeric) if len(numeric) and len(places) else None
    table = pd.DataFrame(cells, places, numeric, dtype=float, copy=True)
    for j, column in general.items():
        table[j] = column.iloc[rows[places]].set_axis(places)
    table = table.reindex(index=range(len(rows)), columns=range(width))
    return table if block.features is None else table.set_axis(block.features[:width], axis=1)
