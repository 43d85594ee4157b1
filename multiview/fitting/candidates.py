"""The penalized features of all blocks in one row, each at unit variance."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from multiview.arrays import Floats, Ints
from multiview.blocks.scaled import Scaled
from multiview.features.glimpse import glimpsed
from multiview.fitting.design import Design
from multiview.fitting.feature_labels import feature_index
from multiview.fitting.within_strata import spread_ratio


@dataclass(frozen=True)
class Candidates:
    """p features. Each array has shape (p,).

    Attributes
    ----------
    unit : array
        What takes a feature from the model's scale to unit variance; 0 for a constant.
    variance : array
        After that: 1, or less for the narrower half of a block that is not standardized.
    tails : array
        The kurtosis over that of the normal distribution, and at least 1.
    """

    blocks: dict[str, Scaled]
    unit: Floats
    variance: Floats
    tails: Floats

    @classmethod
    def of(cls, design: Design, weights: Floats) -> "Candidates":
        """Read each penalized block that has features, once."""
        blocks = {k: v for k, v in design.blocks.items() if k not in design.unpenalized.places}
        each = [_measure(block, weights / weights.sum()) for block in blocks.values()]
        return cls(blocks, *np.hstack(each))

    def within(self, strata: Ints | None) -> "Candidates":
        """Give each block's typical feature unit variance within strata, where effects show."""
        if strata is None:
            return self
        ratios = [
            spread_ratio(block.take(glimpsed(block.selection.shape[1])).rows().T, strata)
            for block in self.blocks.values()
        ]
        ratio = np.repeat(ratios, np.diff(self._ends, prepend=0))
        return replace(self, unit=self.unit * ratio, variance=self.variance * ratio**2)

    @property
    def index(self) -> pd.MultiIndex:
        """The (block, feature) of each."""
        return feature_index({k: block.selection.features for k, block in self.blocks.items()})

    @property
    def n_samples(self) -> int:
        """The length of each feature."""
        return next(iter(self.blocks.values())).selection.shape[0]

    @property
    def is_single(self) -> bool:
        """Whether any products are taken in single precision."""
        return any(block.is_single for block in self.blocks.values())

    @property
    def _ends(self) -> Ints:
        return np.cumsum([block.selection.shape[1] for block in self.blocks.values()])

    def by_block(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """Cut values of shape (p, ...) into those of each block."""
        return dict(zip(self.blocks, np.split(values, self._ends[:-1]), strict=True))

    def project(self, rows: Floats) -> Floats:
        """Return each feature's inner product with each row of a (k, n) array, (p, k)."""
        return (
            np.vstack([block.project(rows) for block in self.blocks.values()]) * self.unit[:, None]
        )

    def rough_project(self, rows: Floats, out: Floats | None = None) -> Floats:
        """Do as `project` does, to no more digits than the features have; in `out` if given."""
        products = np.empty((len(self.unit), len(rows))) if out is None else out
        units, outs = self.by_block(self.unit), self.by_block(products)
        for name, block in self.blocks.items():
            block.rough_project(rows, units[name], outs[name])
        return products

    def rough_squares(self, rows: Floats) -> Floats:
        """Return the squared length of each row of `project`, (p,), to about six digits."""
        each = [block.rough_squares(rows) for block in self.blocks.values()]
        return np.concatenate(each) * self.unit**2

    def rows(self, places: Ints) -> Floats:
        """Return the values of these features, (len(places), n)."""
        unique, back = np.unique(places, return_inverse=True)
        parts = np.split(unique, np.searchsorted(unique, self._ends[:-1]))
        rows = np.empty((len(unique), self.n_samples))
        outs = np.split(rows, np.cumsum([len(at) for at in parts])[:-1])
        each = zip(self.blocks.values(), parts, [0, *self._ends], outs, strict=False)
        for block, at, start, out in each:
            if len(at):
                block.take(at - start).rows(out)
        rows *= self.unit[unique, None]
        return rows if np.array_equal(unique, places) else rows[back]


def _measure(block: Scaled, share: Floats) -> tuple[Floats, Floats, Floats]:
    (variance, kurtosis), scaling = block.shape(share), block.scaling
    sd = np.sqrt(variance) / np.where(scaling.factor > 0, scaling.factor, 1.0)
    varies = sd > 1e-13 * np.abs(scaling.mean)
    typical = np.median(sd[varies]) if varies.any() else 1.0
    if not scaling.scale:  # standardized features may each be in a unit of their own
        varies &= sd > 1e-9 * typical
    # A block that is used as given keeps its narrow features narrow.
    divisor = np.sqrt(variance) if scaling.scale else np.maximum(sd, typical)
    unit = varies / np.where(varies, divisor, 1.0)
    return unit, variance * unit**2, np.maximum(kurtosis / 3, 1)
