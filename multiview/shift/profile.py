"""What a model keeps of its training data's distribution. It holds no sample's row."""

from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy.special import ndtri

from multiview.arrays import Floats, Ints
from multiview.errors import recording
from multiview.features.coding import holds_numbers
from multiview.features.columns import column_quantiles, moments
from multiview.features.glimpse import glimpsed
from multiview.features.schema import Schema
from multiview.fitting.data import Data
from multiview.fitting.predictor import LinearPart, Predictor
from multiview.storage.records import recorded
from multiview.views.container import Views

_SHARES = (0.0, 0.25, 0.5, 0.75, 1.0)
_DIGITS = 2  # of a quantile in standard deviations: enough to judge by, and no patient's own value
_CLIPPED = 5.0  # standard deviations, so that no single value decides a block's figures
_SINGLE_PRECISION = 1e-7  # a feature that varies less, against its mean, does so by rounding
_PEAK_UNIT = 0.1  # of a standard deviation: coarse enough to be no patient's own value
_FLOOR = 1e-3  # keeps the logarithm finite for a sample of zeros


@recorded(
    "block_profile",
    "places",
    "samples",
    "mean",
    "sd",
    "quantiles",
    "summaries",
    "group_size",
    "peaks",
)
@dataclass(frozen=True)
class BlockProfile:
    """The `mean` and `sd`, (g,), of the g features at `places`, over this many `samples`.

    Attributes
    ----------
    places : (g,)
        Among the block's features, or among the variables of its formula.
    quantiles : (5, g) or None
        For a narrow block: the least value, the quartiles and the largest, in standard deviations.
    summaries : (2, 3) or None
        The range over the training samples of each figure of `sample_summaries`.
    group_size : float
        The rows that a group of related samples typically had, which count as one here.
    peaks : (2,) or None
        For a wide block: the range of the samples' largest values, rounded outward.
    """

    places: Ints
    samples: int
    mean: Floats
    sd: Floats
    quantiles: Floats | None = None
    summaries: Floats | None = None
    group_size: float = 1.0
    peaks: Floats | None = None

    @classmethod
    def learn(
        cls, schema: Schema, views: Views, weights: Floats, group_size: float
    ) -> "BlockProfile | None":
        """Describe the features that vary; None if there are none."""
        if schema.formula is None:
            places = glimpsed(len(schema.features))
        else:
            block = views.blocks[schema.name]
            general = block.categorical()
            columns = [general.get(j) for j in cast(Ints, schema.positions)]
            places = np.flatnonzero([column is None or holds_numbers(column) for column in columns])
        if not len(places):
            return None
        values, rows = _read(schema, places, views)
        values = values[weights[rows] > 0]
        mean, variance = moments(values)
        varies = variance > (_SINGLE_PRECISION * mean) ** 2
        if not varies.any():
            return None
        profile = cls(
            places[varies],
            max(round(len(values) / group_size), 2),
            mean[varies],
            np.sqrt(variance[varies]),
            group_size=group_size,
        )
        values = values[:, varies]
        if schema.is_narrow:
            quantiles = column_quantiles(np.array(_SHARES), profile.standardized(values)).T
            return replace(profile, quantiles=quantiles.round(_DIGITS))
        summaries, peaks = profile.sample_summaries(values), profile.sample_peaks(values)
        return replace(
            profile,
            summaries=np.array([summaries.min(axis=0), summaries.max(axis=0)]),
            peaks=np.array([np.floor(peaks.min()), np.ceil(peaks.max())]),
        )

    @classmethod
    def of_older_file(cls, part: LinearPart, samples: int) -> "BlockProfile | None":
        """Return what can be told from the means, scales and percentiles that prediction needs."""
        if (formula := part.schema.formula) is not None:
            grids = {
                j: grid
                for j, grid in enumerate(formula.grids.values())
                if not isinstance(grid, list)
            }
            grids = {j: grid for j, grid in grids.items() if grid[-1] > grid[0]}
            if not grids:
                return None
            percentiles = np.column_stack(list(grids.values()))
            mean, sd = percentiles[2], (percentiles[-1] - percentiles[0]) / (2 * ndtri(0.99))
            return cls(
                np.array(list(grids)), min(samples, 100), mean, sd, (percentiles - mean) / sd
            )
        if part.factor is None:
            return None
        places = glimpsed(len(part.mean))
        if not len(places := places[part.factor[places] > 0]):
            return None
        return cls(places, samples, part.mean[places], 1 / part.factor[places])

    def completed_by(self, earlier: "BlockProfile | None") -> "BlockProfile":
        """Take from an `earlier` profile of a narrow block the features that did not vary here."""
        if earlier is None or earlier.quantiles is None or self.quantiles is None:
            return self
        places, first = np.unique(np.append(self.places, earlier.places), return_index=True)
        return replace(
            self,
            places=places,
            mean=np.append(self.mean, earlier.mean)[first],
            sd=np.append(self.sd, earlier.sd)[first],
            quantiles=np.hstack([self.quantiles, earlier.quantiles])[:, first],
        )

    def read(self, schema: Schema, views: Views) -> tuple[Floats, Ints]:
        """Return these features of the samples that have any, and the places of those samples."""
        return _read(schema, self.places, views)

    def names(self, schema: Schema) -> pd.Index:
        """Return the names of these features."""
        return (schema.features if schema.formula is None else schema.columns)[self.places]

    def independent(self, rows: Any) -> Any:
        """Count new rows as independent samples, if they are grouped as in training."""
        return np.ceil(rows / self.group_size)

    def standardized(self, values: Floats) -> Floats:
        """Return values, (m, g), in training standard deviations from the training means."""
        return (values - self.mean) / self.sd

    def clipped(self, values: Floats) -> Floats:
        """Return `standardized`, with the extremes pulled in."""
        return self.standardized(values).clip(-_CLIPPED, _CLIPPED)

    def sample_peaks(self, values: Floats) -> Floats:
        """Return each sample's largest value, in tenths of a typical standard deviation, (m,)."""
        return np.fmax.reduce(values, axis=1, initial=-np.inf) / (_PEAK_UNIT * self.sd.mean())

    def sample_summaries(self, values: Floats) -> Floats:
        """Return each sample's level, log distance from the means, and log size, (m, 3)."""
        z, observed = np.nan_to_num(self.clipped(values)), (~np.isnan(values)).sum(axis=1)
        usual = np.abs(self.mean) + self.sd
        size = np.nan_to_num(np.minimum(np.abs(values) / usual, _CLIPPED)).sum(axis=1) / observed
        distance = np.sqrt((z**2).sum(axis=1) / observed)
        return np.column_stack(
            [z.sum(axis=1) / observed, np.log(np.add([distance, size], _FLOOR)).T]
        )


def _read(schema: Schema, places: Ints, views: Views) -> tuple[Floats, Ints]:
    schema = schema.unimputed
    with recording(hold=True):  # predicting or fitting has warned of what these samples lack
        if schema.formula is not None:
            cells = replace(schema, formula=None).narrowed(places)[0].select(views, True)
        else:
            transform = schema.transform and schema.transform.unclipped()
            cells = replace(schema, transform=transform).select(views, True).take(places)
    values = cells.load(slice(0, len(places)))
    rows = np.flatnonzero((cells.rows >= 0) & ~np.isnan(values).all(axis=1))
    return values[rows], rows


@recorded("profile", "blocks", "samples", "predictor_sd", "group_size", "centres")
@dataclass(frozen=True)
class Profile:
    """That of each block that has one, and the spread of the training samples' linear predictor.

    `centres` holds each block's mean part of it, (k,), if recalibration moved that from 0.
    """

    blocks: dict[str, BlockProfile]
    samples: int
    predictor_sd: float
    group_size: float = 1.0
    centres: dict[str, Floats] = field(default_factory=dict)

    @classmethod
    def learn(cls, predictor: Predictor, data: Data, eta: Floats) -> "Profile":
        """Describe the training data, whose linear predictor is (n, k)."""
        weights = data.weights
        sizes = np.bincount(data.group_codes[weights > 0])
        group_size = float(sizes @ sizes / sizes.sum())
        blocks = {
            name: BlockProfile.learn(schema, data.views, weights, group_size)
            for name, schema in predictor.schemas.items()
            if name in data.views.blocks
        }
        spread = float(np.sqrt(eta[weights > 0].var(axis=0).mean()))
        return cls(
            {name: one for name, one in blocks.items() if one is not None},
            data.n_clusters,
            spread,
            group_size,
        )

    def completed_by(self, earlier: "Profile") -> "Profile":
        """Take from an `earlier` profile the blocks and features that did not vary here."""
        blocks = {k: v.completed_by(earlier.blocks.get(k)) for k, v in self.blocks.items()}
        return replace(self, blocks=earlier.blocks | blocks)

    @classmethod
    def of_older_file(cls, predictor: Predictor, samples: int, block_sds: Floats) -> "Profile":
        """Return what can be told from a model that was saved without a profile."""
        blocks = {
            name: BlockProfile.of_older_file(part, samples)
            for name, part in predictor.linear.items()
        }
        spread = float(np.nansum(block_sds))
        return cls({name: one for name, one in blocks.items() if one is not None}, samples, spread)
