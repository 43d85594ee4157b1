"""How much of the features' spread lies between strata or cohorts, where it tells nothing."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from multiview.arrays import Bools, Floats, Ints
from multiview.blocks.block import Block
from multiview.blocks.gram import Gram
from multiview.errors import examples, warn
from multiview.features.glimpse import glimpsed
from multiview.fitting.data import Data
from multiview.inputs import Parameters
from multiview.views.missing import MissingRules

_FAR_MORE = 3.0  # times the standard deviation within strata
_DILUTED = 1.1  # times the sum of squares within strata; an effect shrinks by as much
_APART = 1.3  # a ratio of standard deviations that small strata seldom reach by chance
_SOME = 0.02  # share of a block's features
_ENOUGH = 20  # degrees of freedom within strata, to judge a feature by
_MOST_CATEGORIES, _MOST_LEVELS = 100, 20  # that are looked at
_ROUNDING = 1e-12  # share of the variance


class _Spread:
    """The spread of some features, (n, p), with NaN for gaps. Each result has shape (p,)."""

    def __init__(self, cells: Floats, strata: Ints) -> None:
        self._values = pd.DataFrame(np.where(np.isfinite(cells), cells, np.nan))
        self._strata, counts = strata, self._values.groupby(strata).count()
        self.dof = (counts - 1).clip(lower=0).sum().to_numpy()
        self._within = self._squares_within(self._values)

    def _squares_within(self, values: pd.DataFrame) -> pd.Series:
        return ((values - values.groupby(self._strata).transform("mean")) ** 2).sum()

    @property
    def ratio(self) -> Floats:
        """The standard deviation over that within strata.

        It is NaN for a feature on which the sets were matched exactly, which has no effect to lose.
        """
        within, overall = self._within / self.dof, self._values.var()
        return np.sqrt(overall / within.where(within > _ROUNDING * overall)).to_numpy()

    @property
    def dilution(self) -> Floats:
        """The factor by which filling in the mean of all raises the squares within strata."""
        filled = self._values.fillna(self._values.mean())
        return (self._squares_within(filled) / self._within).to_numpy()


def spread_ratio(cells: Floats, strata: Ints) -> float:
    """Return how many times as much a typical feature, of (n, p), varies as within strata."""
    ratios = _Spread(cells, strata).ratio
    return max(float(np.nanmedian(ratios)), 1.0) if np.isfinite(ratios).any() else 1.0


def warn_if_between_strata(data: Data, options: Parameters, rules: MissingRules) -> None:
    """Warn of blocks that suffer from it. One that ``transforms=`` names is as the user wants."""
    if data.baselines is None:
        return
    counted, transforms = data.weights > 0, options.get("transforms")
    strata, unpenalized = pd.factorize(data.baselines)[0][counted], options.get("unpenalized") or ()
    unpenalized = [unpenalized] if isinstance(unpenalized, str) else list(unpenalized)
    groups = "cohorts" if data.strata is None else "strata"
    for name, block in data.views.blocks.items():
        is_settled = isinstance(transforms, Mapping) and name in transforms
        if is_settled or isinstance(block, Gram) or block.own_study:
            continue
        cells, labels, is_number = _some_features(block, data.views.rows[name][counted])
        with np.errstate(over="ignore", invalid="ignore"):  # bad cells are named later
            spread = _Spread(cells, strata)
            ratio = np.where(spread.dof >= _ENOUGH, spread.ratio, 1.0)
            is_diluted = (ratio > _APART) & (spread.dilution > _DILUTED)
        remedy = _remedy(name, groups, bool(is_number.all()))
        if rules.fills(name) and _are_some(is_diluted):
            warn(
                f"Features of block {name!r} that have gaps differ between the {groups}: "
                f"{examples(labels[is_diluted].unique())}. Gaps are filled without regard to the "
                f"{groups}, which can bias effects toward 0. Fill them within each of the {groups} "
                f"yourself, or centre the features. {remedy}"
            )
        elif name not in unpenalized and _are_some(is_apart := is_number & (ratio > _FAR_MORE)):
            warn(
                f"Features of block {name!r} vary up to {ratio[is_apart].max():.0f} times as much "
                f"overall as within {groups}: {examples(labels[is_apart])}. Only differences "
                f"within {groups} count, but standardizing and some intervals go by the whole "
                f"spread. So effects may be shrunk too much, and intervals too wide. {remedy}"
            )


def _some_features(block: Block, rows: Ints) -> tuple[Floats, pd.Index, Bools]:
    """Return their values, (n, g), their labels, and which are numbers, not a category's level."""
    categories, present = block.categorical(), rows[rows >= 0]
    columns = np.setdiff1d(glimpsed(block.shape[1]), list(categories))
    parts, places = [block.read(present, columns)], columns.tolist()
    for place, column in list(categories.items())[:_MOST_CATEGORIES]:
        values = column.iloc[present]
        codes = np.where(values.isna(), np.nan, pd.factorize(values.astype(str))[0])[:, None]
        if len(levels := np.unique(codes[~np.isnan(codes)])) <= _MOST_LEVELS:
            parts.append(np.where(np.isnan(codes), np.nan, codes == levels))
            places += [place] * len(levels)
    cells = np.full((len(rows), len(places)), np.nan)
    cells[rows >= 0] = np.hstack(parts)
    labels = pd.Index(places) if block.features is None else block.features[places]
    return cells, labels, np.arange(len(places)) < len(columns)


def _are_some(marks: Bools) -> bool:
    return bool(marks.any() and marks.mean() >= _SOME)


def _remedy(name: str, groups: str, has_only_numbers: bool) -> str:
    centre = (
        f"Pass transforms={{{name!r}: 'within_cohort'}}."
        if groups == "cohorts" and has_only_numbers
        else f"Subtract the training means of the {groups}, and those same means from new patients."
    )
    return f"{centre} To use the values as they are, pass transforms={{{name!r}: []}}."
