"""The signs that a block's new values are unlike its training values.

Each must be both beyond chance, whatever the features' correlation, and large enough to matter.
benchmarks/shifts.py counts their false alarms on real data.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from multiview.arrays import Bools, Floats, Ints
from multiview.errors import count, show
from multiview.features.columns import column_quantiles, moments
from multiview.shift.profile import BlockProfile, Profile

_SEVERAL = 10  # samples from which a cohort's own distribution is judged
_CHANCE = 12.0  # chi-squared on 1 df, as if all features moved as one: p = 0.0005
_WIDE_SHIFT, _NARROW_SHIFT = 0.5, 1.5  # standard deviations; case mix alone moves a covariate by 1
_MATERIAL = np.array([0.3, np.log(1.5), np.log(1.5)])  # changes of a sample's three summaries
_MATERIAL_FALL = np.array([0.3, np.log(8), np.log(8)])  # a lone sample may just lack rare features
_BEYOND = 0.25  # of the training range, which a lone sample must exceed; more if that is of few
_RARELY = 1e-5  # the chance of so many samples beyond a feature's training range
_MANY_OUTSIDE = 0.25  # the share of them that speaks for another unit rather than another case mix
_NEARLY_ALL = 0.9  # the share beyond one quartile that does so too
_BUNCHED = 0.1  # of the training interquartile range
_MISSING_CODES = np.outer([-1, 1], 10 ** np.arange(1, 7) - 1)  # 9, 99, 999 and so on
_SHORT_CODE, _SHORT_SCALE = 9, 5  # a code only beside scores up to this; elsewhere a usual value
_ROUNDING = 0.02  # of the stored quantiles
_FAR, _FARTHEST = 4.0, 100.0  # times the training tail; more where that tail is heavy
_EXTRA_LOOKS = 8.0  # allows for the training tail itself being short by chance
_SPLINE_TAIL = 0.06  # of the range: the scale of an exponential tail as long as a normal one
_SPLINE_MARGIN = 0.15  # of the range: so far, a spline is still near a straight line
_SPLINE_ODDS = 1000.0  # against any of the samples lying beyond a spline's allowance

_PLATFORM = (
    "Check that it has the same platform, normalization and scale. If it cannot, fit with "
    "transforms= such as 'rank' or 'within_cohort', or update the model with mv.recalibrate."
)
_UNIT = "Check its unit and coding. If these patients truly differ so, use mv.recalibrate."


class Sign(NamedTuple):
    """What is unlike the training data, the remedy, and the rows that show it if not all do."""

    what: str
    remedy: str
    rows: Ints | None = None


def _as_evidence(values: Floats) -> Floats:
    """Count a column once if it is constant, as it is when a user asks what one value would do."""
    is_constant = (values == values[:1]).all(axis=0)
    return np.where(is_constant & (np.arange(len(values)) > 0)[:, None], np.nan, values)


def mean_shift(profile: BlockProfile, values: Floats) -> float:
    """Return how far the typical feature's mean has moved, in standard deviations."""
    means, observed = moments(profile.clipped(values))[0], (~np.isnan(values)).sum(axis=0)
    return float(np.sqrt(np.average(means**2, weights=observed)))


def moved_as_a_whole(profile: BlockProfile, values: Floats, is_narrow: bool) -> Sign | None:
    """Compare the features' means. A few samples say nothing of those of a narrow block."""
    values = _as_evidence(values) if is_narrow else values
    observed = (~np.isnan(values)).sum(axis=0)
    size = profile.independent(observed[observed > 0].mean()) if observed.any() else 0
    if size < (_SEVERAL if is_narrow else 1):
        return None
    shift, chance = mean_shift(profile, values), _CHANCE * (1 / size + 1 / profile.samples)
    if shift**2 < (_NARROW_SHIFT if is_narrow else _WIDE_SHIFT) ** 2 + chance:
        return None
    distance = "at least " * (shift > 3) + f"{shift:.2g}"
    return Sign(
        f"its features lie {distance} standard deviations from their training means", _PLATFORM
    )


def unlike_any_sample(profile: BlockProfile, values: Floats) -> Sign | None:
    """Compare the typical sample's level, spread and size with those of all training samples."""
    if profile.summaries is None:
        return None
    typical, (low, high) = np.median(profile.sample_summaries(values), axis=0), profile.summaries
    # One sample in n lies beyond the range of n others, but hardly the median of several.
    are_few = profile.independent(len(values)) < _SEVERAL
    allowance = (high - low) * are_few * (_BEYOND + _SEVERAL / profile.samples)
    is_outside = (typical < low - allowance) | (typical > high + allowance)
    change = typical - (low + high) / 2
    material = np.where(are_few & (change < 0), _MATERIAL_FALL, _MATERIAL)
    if not (signs := is_outside & (np.abs(change) > material)).any():
        return None
    side = "higher" if change[0] > 0 else "lower"
    words = (
        f"its values are {abs(change[0]):.2g} standard deviations {side} than in training",
        f"its values lie {np.exp(change[1]):.2g} times as far from the training means as they did",
        f"its values are {np.exp(change[2]):.2g} times as large as in training",
    )
    return Sign(words[int(signs.argmax())], _PLATFORM)


def on_another_scale(profile: BlockProfile, values: Floats) -> Sign | None:
    """Compare the samples' largest values, which alone show the scale among many zeros."""
    if profile.peaks is None or profile.independent(len(values)) < _SEVERAL:
        return None
    typical, (low, high) = np.median(profile.sample_peaks(values)), profile.peaks
    margin = _BEYOND * (high - low)
    may_lack_the_largest = np.isnan(values).any()
    if typical <= high + margin and (typical >= low - margin or may_lack_the_largest):
        return None
    side = "higher" if typical > high else "lower"
    return Sign(f"a typical sample's largest value is {side} than any in training", _PLATFORM)


def in_another_unit(
    profile: BlockProfile, values: Floats, names: pd.Index, is_one_population: bool
) -> Sign | None:
    """Find a feature of a narrow block of which too many samples lie beyond the training range.

    In one population, several samples also must not lie mostly beyond a training quartile, nor
    far away on average, nor bunched on one side of the median.
    """
    if profile.quantiles is None:
        return None
    z = profile.standardized(_as_evidence(values))
    low, first, median, third, high = profile.quantiles
    observed = (~np.isnan(z)).sum(axis=0)
    outside = ((z < low - _ROUNDING) | (z > high + _ROUNDING)).sum(axis=0)
    beyond = np.maximum((z < first - _ROUNDING).sum(axis=0), (z > third + _ROUNDING).sum(axis=0))

    def is_rare(counts: Ints, many: Bools, *shape: float) -> Bools:
        """Test counts against a share that has this beta distribution, given the training data."""
        rare = np.zeros(len(counts), dtype=bool)
        if many.any():
            hits, trials = counts[many] // profile.group_size, profile.independent(observed[many])
            rare[many] = stats.betabinom.sf(hits - 1, trials, *shape) < _RARELY
        return rare

    signs = is_rare(outside, outside > _MANY_OUTSIDE * observed, 2, profile.samples - 1)
    if is_one_population:
        quarter = profile.samples / 4 + 1, 3 * profile.samples / 4
        signs |= is_rare(beyond, beyond > _NEARLY_ALL * observed, *quarter)
        one_side = np.maximum((z < median - _ROUNDING).sum(0), (z > median + _ROUNDING).sum(0))
        is_bunched = one_side > _NEARLY_ALL * observed
        if is_bunched.any():
            spread = np.ptp(column_quantiles(np.array([0.25, 0.75]), z[:, is_bunched]), axis=1)
            is_bunched[is_bunched] = spread < _BUNCHED * (third - first)[is_bunched]
        signs |= is_rare(one_side, is_bunched, profile.samples / 2 + 1, profile.samples / 2)
        signs |= _is_far_on_average(profile, _as_evidence(values))
    if not signs.any():
        return None
    j = int(np.flatnonzero(signs)[np.abs(np.nanmedian(z[:, signs], axis=0)).argmax()])
    others = f", and {count(signs.sum() - 1, 'other feature')} moved too" * bool(signs.sum() > 1)
    what = (
        f"{show(names[j])} runs from {np.nanmin(values[:, j]):.3g} to "
        f"{np.nanmax(values[:, j]):.3g}, {_training_range(profile, j)}{others}"
    )
    return Sign(what, _PLATFORM if signs.sum() > 2 else _UNIT)


def _is_far_on_average(profile: BlockProfile, values: Floats) -> Bools:
    """Mark the features whose mean has moved, as it does when a code is renumbered."""
    size = profile.independent((~np.isnan(values)).sum(axis=0))
    chance = _CHANCE * (1 / size.clip(min=1) + 1 / profile.samples)
    return (size >= _SEVERAL) & (
        moments(profile.clipped(values))[0] ** 2 > _NARROW_SHIFT**2 + chance
    )


def far_values(
    profile: BlockProfile, values: Floats, names: pd.Index, is_spline: Bools
) -> Sign | None:
    """Find the values of a narrow block that no sample of the same population would have.

    A spline is wild much nearer to its knots, so its variable has a tighter allowance.
    """
    if profile.quantiles is None:
        limits = np.outer([-1, 1], np.full(len(names), _FARTHEST / _FAR))
    else:
        low, first, median, third, high = profile.quantiles
        tails, bodies = (
            np.array([median - low, high - median]),
            np.array([median - first, third - median]),
        )
        heaviness = np.minimum(tails / np.maximum(bodies, _ROUNDING), _FARTHEST)
        # The more values are looked at, the further the farthest lies: as under a t with 3 df.
        looks = max(_EXTRA_LOOKS * values.size / profile.samples, 1.0) ** (1 / 3)
        reach = np.maximum(heaviness, _FAR) * np.maximum(tails, (high - low) / 2) * looks
        draws = (~np.isnan(_as_evidence(values))).sum(axis=0).clip(min=1)
        unlikely = np.log(_SPLINE_ODDS * draws / profile.samples)
        beyond = np.maximum(_SPLINE_TAIL * unlikely * heaviness / _FAR, _SPLINE_MARGIN)
        near = tails + beyond * (high - low)
        limits = median + np.where(is_spline, np.minimum(near, reach), reach) * [[-1], [1]]
    z = profile.standardized(values)
    far = (z < limits[0]) | (z > limits[1])
    far |= _are_missing_codes(profile, values)
    if not far.any():
        return None
    i, j = np.unravel_index(np.where(far, np.abs(z), 0).argmax(), z.shape)
    rows, value = np.flatnonzero(far.any(axis=1)), values[i, j]
    rounded = value if value in _MISSING_CODES else float(f"{value:.2g}")
    what = (
        f"in {count(len(rows), 'sample')} of {len(values):,} a value lies far outside them. "
        f"{show(names[j])} reaches {rounded:g}, {_training_range(profile, int(j))}"
    )
    what += ", so its spline is extrapolated" * bool(is_spline[j])
    return Sign(what, "Check for another unit, a code for missing, or a slip in typing.", rows)


def _are_missing_codes(profile: BlockProfile, values: Floats) -> Bools:
    """Mark values such as 999 beyond the training range, if far off, repeated or newly negative."""
    is_code = np.isin(values, _MISSING_CODES)
    if profile.quantiles is None or not is_code.any():
        return np.zeros(values.shape, dtype=bool)
    z, (low, high) = profile.standardized(values), profile.quantiles[[0, -1]]
    beyond = np.maximum(low - z, z - high) / (high - low)
    is_short_scale = profile.mean + profile.sd * (high - _ROUNDING) <= _SHORT_SCALE
    is_code &= (beyond > _ROUNDING) & ((values != _SHORT_CODE) | is_short_scale)
    others_beyond = ((beyond > _ROUNDING) & ~is_code).sum(axis=0)
    is_repeated = (is_code & ~np.isnan(_as_evidence(values))).sum(axis=0) > 2 + others_beyond
    was_positive = profile.mean + profile.sd * (low + _ROUNDING) >= 0
    return is_code & ((beyond > 1) | is_repeated | (was_positive & (values < 0)))


def moved_the_prediction(part: Floats, training: Profile) -> Sign | None:
    """Catch a shift that is small in each feature, but adds up in a block's part, (m, k)."""
    predictor_sd, samples = training.predictor_sd, training.samples
    size = len(np.unique(part[:, 0])) / training.group_size
    if size < _SEVERAL or not predictor_sd:
        return None
    lower, median, upper = np.quantile(part, [0.25, 0.5, 0.75], axis=0)
    spread = np.maximum(upper - lower, predictor_sd)
    chance = spread * np.sqrt(_CHANCE * (1 / size + 1 / samples))
    if (np.minimum(np.abs(median), np.abs(part.mean(axis=0))) <= predictor_sd + chance).all():
        return None
    return Sign(
        "its features have moved together, in the way that the model responds to", _PLATFORM
    )


def _training_range(profile: BlockProfile, j: int) -> str:
    mean, sd = profile.mean[j], profile.sd[j]
    if profile.quantiles is None:
        return f"and was fitted at a mean of {mean:.3g} (standard deviation {sd:.2g})"
    ends, precision = mean + sd * profile.quantiles[[0, -1], j], _ROUNDING * sd / 2
    low, high = np.where(np.abs(ends) < precision, 0.0, ends).round(-round(np.log10(precision)))
    return f"and was fitted from {low:,g} to {high:,g}"
