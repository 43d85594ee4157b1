"""What ``floor="auto"`` settles by cross-validation: the floor, and whether to shrink the result.

The prior hardly shrinks the features that it keeps, so a selection with a strong signal can score
worse than no feature at all. Each floor is therefore judged at its best uniform shrinkage.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from multiview import progress
from multiview.arrays import Floats
from multiview.fitting.tuner import Plan
from multiview.sparse.normal_gamma.prior import Prior
from multiview.sparse.normal_gamma.selector import FLOOR, SelectionFolds, Selector

_FLOORS = (FLOOR, 10.0)  # the last suits classes that a feature or two separate
_FOLDS, _SMALL_STUDY = 5, 60  # five folds are enough, unless they take much of a small study
_SHRINKAGES = np.arange(21) / 20
# Gains in held-out log-likelihood.
_OF_ANY_USE = 0.25  # for each feature of a selection, over none
_BEYOND_CHANCE = 1.35  # which a floor must bring: a one-sided test at 5%
_WORTH_A_FEATURE = 0.5  # for each further feature that a higher floor keeps
_WORTH_SHRINKING = 2.0  # below it, and without a floor, the paper's own estimate stands
_STANDARD_ERROR = 0.5  # what is lost one standard error from the best shrinkage


class _Judged(NamedTuple):
    """A prior, its held-out gain over no features at each shrinkage, and its mean size."""

    prior: Prior
    gains: Floats
    features: float


def safeguarded(selector: Selector, prior: Prior, plan: Plan) -> Prior:
    """Return the prior with the floor that predicts best; at delta = 0, with any shrinkage too."""
    if isinstance(plan.cv, int) and len(selector.data) > _SMALL_STUDY:
        plan = replace(plan, cv=min(plan.cv, _FOLDS))
    with progress.showing(False):
        folds = SelectionFolds(selector, replace(plan, scoring=None))
        best = _Judged(prior, *folds.gains(prior, _SHRINKAGES))
        for floor in _FLOORS if selector.is_wide else ():
            floored = replace(prior, floor=floor)
            trial = _Judged(floored, *folds.gains(floored, _SHRINKAGES))
            price = _WORTH_A_FEATURE * max(trial.features - best.features, 1.0)
            if trial.gains.max() < max(best.gains.max() + price, _BEYOND_CHANCE):
                break
            best = trial
    if prior.delta > 0:  # the user has said how much to shrink
        return best.prior
    if best.gains.max() < _OF_ANY_USE * max(best.features, 1.0):
        return replace(best.prior, shrinkage=0.0)
    if best.prior.floor:
        # A floor may let all samples select more than the folds did, so err toward shrinking.
        near_best = best.gains >= best.gains.max() - _STANDARD_ERROR
        near_best[0] = False
        return replace(best.prior, shrinkage=float(_SHRINKAGES[near_best.argmax()]))
    if best.gains.max() - best.gains[-1] > _WORTH_SHRINKING:
        return replace(best.prior, shrinkage=float(_SHRINKAGES[best.gains.argmax()]))
    return best.prior
