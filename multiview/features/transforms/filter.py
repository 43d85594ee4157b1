"""`Filter`."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import TypeAlias

import numpy as np

from multiview.arrays import Floats, Ints
from multiview.blocks.jobs import Result
from multiview.blocks.selection import Selection
from multiview.blocks.streaming import sweep
from multiview.errors import InputError
from multiview.features.columns import moments
from multiview.storage.records import recorded


@recorded("Filter", "prevalence", "most_variable")
@dataclass(frozen=True)
class Filter:
    """A step of ``transforms=`` that keeps some of a block's features. It never looks at y.

    Parameters
    ----------
    prevalence : float, optional
        Keep the features that are not 0 in at least this share of the training samples. It is
        judged on the values as given, wherever the filter stands among the steps. In a block
        without any 0, such as logarithms with a pseudo-count, a tied least value stands for 0.
    most_variable : int, optional
        Then keep this many, with the largest variance after the steps before the filter.

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("linear", 60, {"rna": 300})
    >>> model = mv.LinearRidge(transforms={"rna": mv.Filter(most_variable=50)})
    >>> len(model.fit(X, y).coef_)
    50
    """

    prevalence: float | None = None
    most_variable: int | None = None

    def __post_init__(self) -> None:
        prevalence, most = self.prevalence, self.most_variable
        if prevalence is None and most is None:
            raise InputError("Filter needs prevalence=, most_variable=, or both.")
        if prevalence is not None and not (isinstance(prevalence, Real) and 0 <= prevalence <= 1):
            raise InputError(f"prevalence must be a share, such as 0.2, not {prevalence!r}.")
        if most is not None and not (isinstance(most, Integral) and most > 0):
            raise InputError(f"most_variable must be a number of features, not {most!r}.")

    def __repr__(self) -> str:
        given = (f"{name}={value!r}" for name, value in vars(self).items() if value is not None)
        return f"Filter({', '.join(given)})"


def kept_by(rule: Filter, as_given: Selection, so_far: Selection) -> Ints:
    """Return the places of the features that pass, from their cells before and after any steps."""
    kept = np.arange(as_given.shape[1])
    if rule.prevalence is not None:
        shares = _prevalences(as_given)
        if not len(kept := np.flatnonzero(shares >= rule.prevalence)):
            raise InputError(
                f"{rule!r} leaves nothing of block {as_given.name!r}: its commonest feature is in "
                f"{shares.max():.0%} of the samples. Lower the prevalence."
            )
    if rule.most_variable is not None:
        (variances,) = sweep(_variance, [so_far.take(kept)], title="Filtering").by_column
        kept = np.sort(kept[np.argsort(-variances, kind="stable")[: rule.most_variable]])
    return kept


def _prevalences(cells: Selection) -> Floats:
    """Return the share of the samples in which each feature was detected."""
    observed, zeros, least, at_least = sweep(_floors, [cells], title="Filtering").by_column
    at_floor = at_least * (least == least.min())
    undetected = zeros if zeros.any() or at_floor.sum() < 2 else at_floor
    return (observed - undetected) / cells.shape[0]


def _floors(chunk: Floats) -> Result:
    is_observed = ~np.isnan(chunk)
    least = np.min(chunk, axis=0, where=is_observed, initial=np.inf)
    return Result((is_observed.sum(0), (chunk == 0).sum(0), least, (chunk == least).sum(0)))


def _variance(chunk: Floats) -> Result:
    return Result((moments(chunk)[1],))


# What ``transforms=`` holds for one block.
Steps: TypeAlias = str | Filter | Sequence[str | Filter]
