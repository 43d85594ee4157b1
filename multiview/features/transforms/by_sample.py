"""The steps that measure each feature against its sample's other features."""

from dataclasses import replace
from functools import partial

import numpy as np

from multiview.arrays import TINY, Floats
from multiview.blocks.cell_maps import CellMap, require_within
from multiview.blocks.jobs import Result
from multiview.blocks.scaled import missing_weight
from multiview.blocks.selection import Selection
from multiview.blocks.streaming import sweep, sweep_samples
from multiview.features.transforms.step import CellsOf, Rule, Step, check_cells
from multiview.views.container import Views

_RANKS = 4096  # distinct values of a sample that are ranked exactly; all would copy the block
_LEAST_MEASURED = 1e-6  # share of a library; keeps that of an empty sample finite


def _sums(fill: bool, chunk: Floats) -> Result:
    """Add up each sample's values, the logs of the positive ones, and the counts of both kinds."""
    check_cells(chunk, fill)
    require_within(chunk, 0.0, np.inf)
    positive = chunk > 0
    logs = np.log(chunk, out=np.zeros_like(chunk), where=positive).sum(axis=1)
    return Result(
        sums=(np.nansum(chunk, axis=1), logs, positive.sum(axis=1), (chunk == 0).sum(axis=1))
    )


def _totals(fill: bool, chunk: Floats) -> Result:
    check_cells(chunk, fill)
    require_within(chunk, 0.0, np.inf)
    return Result(sums=(np.nansum(chunk, axis=1),))


def _library_sizes(cells: Selection) -> Floats:
    (totals,) = sweep(partial(_totals, cells.fill), [cells], title="Summing").sums
    return totals


def _means(chunk: Floats) -> Result:
    return Result((np.nansum(chunk, axis=0) / np.maximum((~np.isnan(chunk)).sum(axis=0), 1),))


def _typical(cells: Selection) -> Floats:
    return sweep(_means, [cells], title="Transforming").by_column[0]


def _typical_of_gaps(step: Step, cells: Selection) -> Floats | float:
    """Sum the typical values of the features that each sample lacks, (n,)."""
    if step.typical is None or not cells.fill:
        return 0.0
    return missing_weight(cells, step.typical[:, None])[:, 0]


class LogCpm(Rule):
    """The log counts per million of limma's voom."""

    recipe = (
        "Take log2((x + 0.5) / (total + 1) * 1e6), where total is the sample's sum over the "
        "features listed for this step, none of which may be missing."
    )
    across_features = removes_shifts = True

    def learn(self, step: Step, cells: Selection, views: Views) -> Step:
        """Find each feature's typical share of a library."""
        totals = np.maximum(_library_sizes(cells), TINY)
        shares = _typical(cells.mapped(CellMap(_shares, by_sample=(totals,))))
        return replace(step, typical=shares / max(shares.sum(), TINY))

    def cell_map(self, step: Step, cells: Selection, views: Views, cells_of: CellsOf) -> CellMap:
        """Sum each sample's counts, with its missing features at their typical shares."""
        measured = np.maximum(1 - _typical_of_gaps(step, cells), _LEAST_MEASURED)
        return CellMap(_log_cpm, by_sample=(_library_sizes(cells) / measured,))


def _shares(chunk: Floats, totals: Floats) -> Floats:
    return np.divide(chunk, totals[:, None], out=chunk)


def _log_cpm(chunk: Floats, totals: Floats) -> Floats:
    chunk += 0.5
    chunk *= 1e6 / (totals[:, None] + 1)
    return np.log2(chunk, out=chunk)


class CentredLogRatio(Rule):
    """Aitchison's transform of a composition."""

    recipe = (
        "Divide x by the sample's sum over the features listed for this step, and replace a share "
        "of 0 by the constant 'zero'. Take the natural logarithm, less its mean over them. None "
        "may be missing."
    )
    across_features = removes_shifts = True

    def learn(self, step: Step, cells: Selection, views: Views) -> Step:
        """Let 0 stand for half the smallest share that was detected in the block."""
        job = partial(_smallest_share, np.maximum(_library_sizes(cells), TINY))
        (smallest,) = sweep(job, [cells], title="Transforming").by_column
        step = replace(step, constants={"zero": np.full(len(smallest), smallest.min() / 2)})
        ratios = _typical(cells.mapped(self._ratios(step, cells)))
        return replace(step, typical=ratios - ratios.mean())

    def cell_map(self, step: Step, cells: Selection, views: Views, cells_of: CellsOf) -> CellMap:
        """Find each sample's geometric mean, with its missing features at their typical ratios."""
        return self._ratios(step, cells)

    def _ratios(self, step: Step, cells: Selection) -> CellMap:
        totals, logs, positive, zeros = sweep(
            partial(_sums, cells.fill), [cells], title="Summing"
        ).sums
        zero = step.constants["zero"][0] * np.where(totals > 0, totals, 1.0)
        logs = logs + zeros * np.log(zero) + _typical_of_gaps(step, cells)
        centre = logs / np.maximum(positive + zeros, 1)
        return CellMap(_centred_log, by_sample=(zero, centre))


def _smallest_share(totals: Floats, chunk: Floats) -> Result:
    return Result((np.min(chunk / totals[:, None], axis=0, where=chunk > 0, initial=1.0),))


def _centred_log(chunk: Floats, zero: Floats, centre: Floats) -> Floats:
    np.copyto(chunk, zero[:, None], where=chunk == 0)
    return np.log(chunk, out=chunk) - centre[:, None]


class Rank(Rule):
    """Ranks within a sample, as shares."""

    recipe = (
        "Rank x among the sample's values of the p features listed for this step, giving ties "
        "their mean rank. Take (rank - 0.5) / p."
    )
    across_features = removes_shifts = True

    def cell_map(self, step: Step, cells: Selection, views: Views, cells_of: CellsOf) -> CellMap:
        """Sort a few samples at a time, and keep each one's distribution."""
        each = sweep_samples(partial(_distributions, cells.fill), cells)
        return CellMap(_rank, by_sample=(np.fromiter(each, dtype=object),))


def _distributions(fill: bool, rows: Floats) -> list[tuple[Floats, Floats]]:
    check_cells(rows, fill)
    return [_distribution(row[~np.isnan(row)]) for row in rows]


def _distribution(values: Floats) -> tuple[Floats, Floats]:
    """Return a sample's distinct values, or enough of them, with their ranks as shares."""
    distinct, counts = np.unique(values, return_counts=True)
    reached = np.cumsum(counts)
    kept = np.arange(len(distinct))
    if len(distinct) > _RANKS:
        spaced = np.searchsorted(reached, np.linspace(1, len(values), _RANKS))
        # The ranks jump at a large tie, so its neighbours are kept too.
        ties = np.flatnonzero(counts > len(values) / _RANKS)
        kept = np.unique(np.concatenate([spaced, ties - 1, ties, ties + 1]).clip(0, kept[-1]))
    return distinct[kept], (reached - counts / 2)[kept] / max(len(values), 1)


def _rank(chunk: Floats, distributions: np.ndarray) -> Floats:
    for row, (values, shares) in zip(chunk, distributions, strict=True):
        if len(values):
            row[:] = np.where(np.isnan(row), np.nan, np.interp(row, values, shares))
    return chunk
