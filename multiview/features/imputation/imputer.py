"""`Imputer`: the components of all blocks, and the regressions among them."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from multiview.arrays import TINY, Bools, Floats, Ints
from multiview.blocks.filled import FilledBlock, Predictability
from multiview.blocks.scaled import count_missing
from multiview.blocks.selection import Selection
from multiview.errors import recording
from multiview.features.imputation.components import Components
from multiview.features.imputation.regressions import Regressions
from multiview.features.schema import Schema
from multiview.storage.records import recorded
from multiview.views.container import Views
from multiview.views.indicators import lacks_block

# Components of one wide block, and of all together. benchmarks/imputation.py judges these values.
_MOST, _FEWEST, _IN_ALL = 30, 5, 200
_LEAST_UNEXPLAINED = 0.1  # of the variance that missing values hide


class _Scores(NamedTuple):
    """Each (m, d): the scores, which of them were predicted, and the R squared of each."""

    values: Floats
    was_predicted: Bools
    r2: Floats


# A prediction reads the same samples several times.
_KNOWN: WeakKeyDictionary[Views, tuple["Imputer", _Scores]] = WeakKeyDictionary()


@recorded("imputer", "components", "regressions", "imputed")
@dataclass(frozen=True, eq=False)
class Imputer:
    """Fills the blocks that are `imputed`. It holds loadings and covariances, and no sample."""

    components: dict[str, Components]
    regressions: list[Regressions]
    imputed: list[str]

    @classmethod
    def learn(
        cls,
        schemas: Mapping[str, Schema],
        imputed: Collection[str],
        views: Views,
        rows: Ints,
        groups: Ints,
        standardize: Mapping[str, bool],
    ) -> "Imputer":
        """Learn from the samples at these `rows`, which are in these `groups`."""
        n_wide = sum(not schema.is_narrow for schema in schemas.values())
        most = int(np.clip(_IN_ALL // max(n_wide, 1), _FEWEST, _MOST))
        with recording(hold=True):  # the fit warns of what it reads
            components = {
                name: Components.learn(schema, views, having, standardize[name], most)
                for name, schema in schemas.items()
                if len(having := rows[~lacks_block(views, name)[rows]])
            }
        imputed = [name for name in imputed if name in components]
        scores, regressions = _measured(components, views)[rows], []
        for name in imputed:
            places, together = _places(components)[name], not schemas[name].is_narrow
            patterns, which = np.unique(~np.isnan(scores[:, places].T), axis=0, return_inverse=True)
            regressions += [
                Regressions.learn(scores[has], places[which.ravel() == k], groups[has], together)
                for k, has in enumerate(patterns)
                if has.any()
            ]
        return cls(components, regressions, imputed)

    def _all_scores(self, views: Views) -> _Scores:
        if views not in _KNOWN or _KNOWN[views][0] is not self:
            measured = _measured(self.components, views)
            scores = _Scores(np.nan_to_num(measured), np.isnan(measured), np.zeros_like(measured))
            with recording(hold=True):  # the model warns of what it reads
                for name, places in _places(self.components).items():
                    if name in self.imputed:
                        scores.r2[:, places] = self.components[name].reliability(views)
            scores.r2[scores.was_predicted] = 0.0
            for regressions in self.regressions:
                for rows, columns, predicted, r2 in regressions.predict(measured):
                    scores.values[np.ix_(rows, columns)] = predicted
                    scores.r2[np.ix_(rows, columns)] = r2
            _KNOWN[views] = self, scores
        return _KNOWN[views][1]

    def _scores(self, views: Views, name: str) -> _Scores:
        """Return those of one block."""
        (values, was_predicted, r2), at = self._all_scores(views), _places(self.components)[name]
        return _Scores(values[:, at] * self.components[name].unit, was_predicted[:, at], r2[:, at])

    def completed(self, measured: Selection, views: Views) -> Selection:
        """Return some features of these samples without gaps."""
        if not (measured.shape[1] and measured.name in self.imputed):
            return measured
        if not ((measured.rows < 0).any() or count_missing(measured).any()):
            return measured
        block, scores = self.components[measured.name], self._scores(views, measured.name)
        features = block.schema.features.get_indexer(measured.features)
        return FilledBlock(
            measured,
            block.scaling.mean[features],
            block.for_filling(scores.values, scores.was_predicted),
            block.in_own_units(features),
            Predictability(scores.r2, block.shares(features)),
        ).selection()

    def unexplained(self, schema: Schema, coef: Floats, views: Views, hidden: Floats) -> Floats:
        """Return the share that imputing leaves of the variance that a block's gaps hide, (m, k).

        `hidden`, (m, k), is that variance under these coefficients, (p, k), and mean filling.
        """
        if schema.name not in self.imputed or not hidden.any():
            return np.ones_like(hidden)
        block = self.components[schema.name]
        if block.schema.is_narrow:
            features = block.schema.features.get_indexer(schema.features)
            left = self._left_of_features(schema.name, block.in_own_units(features).T @ coef, views)
        else:
            left = self._left_of_components(schema.unimputed.select(views, True), coef, views)
        return left.clip(_LEAST_UNEXPLAINED, 1.0)

    def _left_of_features(self, name: str, effects: Floats, views: Views) -> Floats:
        """Return that share for a narrow block, from the covariance of its imputation errors."""
        r2, left = self._scores(views, name).r2, np.ones((len(views), effects.shape[1]))
        for rows, wanted, plain, given in self._correlations(name, views):
            lacking = effects[wanted]
            errors = lacking * np.sqrt(1 - r2[rows[0]][wanted, None])
            before, after = (plain @ lacking * lacking), (given @ errors * errors)
            left[rows] = after.sum(0) / np.maximum(before.sum(0), TINY)
        return left

    def _left_of_components(self, gaps: Selection, coef: Floats, views: Views) -> Floats:
        """Return it for a wide block. What only that block tells is spread over its components."""
        r2, left = self._scores(views, gaps.name).r2, []
        correlations = list(self._correlations(gaps.name, views))
        for column in coef.T:
            effects, noise = self.components[gaps.name].hidden(gaps, column)
            errors = effects * np.sqrt(1 - r2)
            after = (errors**2).sum(axis=1)
            for rows, _, _, given in correlations:
                after[rows] = (errors[rows] @ given * errors[rows]).sum(axis=1)
            left.append((after + noise) / np.maximum((effects**2).sum(axis=1) + noise, TINY))
        return np.column_stack(left)

    def _correlations(
        self, name: str, views: Views
    ) -> Iterator[tuple[Ints, Bools, Floats, Floats]]:
        """Yield samples, the block's scores that they lack, and those scores' correlations.

        The correlations are given as they are, and given the scores that the samples have.
        """
        places = _places(self.components)[name]
        patterns, which = np.unique(
            self._all_scores(views).was_predicted, axis=0, return_inverse=True
        )
        for number, pattern in enumerate(patterns):
            wanted = places[pattern[places]]
            if among := [one for one in self.regressions if np.isin(one.targets, wanted).any()]:
                smallest = min(among, key=lambda regressions: regressions.size)
                plain, given = smallest.correlations(wanted, np.flatnonzero(~pattern))
                yield np.flatnonzero(which.ravel() == number), pattern[places], plain, given

    def with_reference(self, views: Views) -> "Imputer":
        """Standardize the cohorts of these samples by them from now on, where a block is so."""
        components = {
            name: replace(block, schema=block.schema.with_reference(views, True))
            for name, block in self.components.items()
        }
        return replace(self, components=components)


def _places(components: Mapping[str, Components]) -> dict[str, Ints]:
    """Return where each block's scores stand among all."""
    ends = np.cumsum([len(block.variances) for block in components.values()])
    return dict(zip(components, np.split(np.arange(ends[-1]), ends[:-1]), strict=True))


def _measured(components: Mapping[str, Components], views: Views) -> Floats:
    """Return all blocks' scores side by side, (m, d), with NaN for those that a sample lacks."""
    with recording(hold=True):  # the model warns of what it reads
        each = [block.scores(views) / block.unit for block in components.values()]
    return np.hstack([np.empty((len(views), 0)), *each])
