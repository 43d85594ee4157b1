"""The variance of the true linear predictor about a model's, for any new sample."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from multiview.arrays import TINY, Bools, Floats, Ints
from multiview.blocks.scaled import missing_share
from multiview.errors import recording
from multiview.fitting.cohorts import cohort_codes
from multiview.fitting.data import Data
from multiview.fitting.predictor import LinearPart, Predictor
from multiview.shift.profile import Profile
from multiview.storage.records import recorded
from multiview.views.container import Views


@recorded("leading_features", "places", "centre", "covariance")
@dataclass(frozen=True)
class LeadingFeatures:
    """The g features whose coefficients the data determine one by one.

    Attributes
    ----------
    places : dict
        Theirs among all the features of each block.
    centre : (k, g)
        The values, less the training means, at which each predictor is best known. Older files
        have one place for all, (g,).
    covariance : (k, g, g)
        Of their coefficients, in their own units.
    """

    places: dict[str, Ints]
    centre: Floats
    covariance: Floats

    def variance(self, predictor: Predictor, views: Views) -> Floats:
        """Return what their coefficients add to the variance of these samples, (m, k)."""
        distances = centred_values(self.places, predictor, views) - self.centre[..., None, :]
        return ((distances @ self.covariance) * distances).sum(axis=2).T

    def read_by(self, predictor: Predictor) -> "LeadingFeatures":
        """Keep those that a sparse model reads."""
        is_read = {}
        for name, at in self.places.items():
            read = predictor.linear[name].places
            is_read[name] = np.isin(at, at if read is None else read)
        kept = np.flatnonzero(np.concatenate([[], *is_read.values()]))
        places = {name: self.places[name][mask] for name, mask in is_read.items() if mask.any()}
        return LeadingFeatures(places, self.centre[..., kept], self.covariance[:, kept][:, :, kept])


def centred_values(places: dict[str, Ints], predictor: Predictor, views: Views) -> Floats:
    """Return some features of each block, less their training means, (m, g)."""
    rows: list[Floats] = [np.empty((0, len(views)))]
    for name, at in places.items():
        part = predictor.linear[name]
        at = at if part.places is None else np.searchsorted(part.places, at)
        rows.append(part.centred(views, predictor.rules.fills(name)).take(at).rows())
    return np.vstack(rows).T


class VarianceParts(NamedTuple):
    """The three parts of some samples' variance, each (m, k).

    A prediction is shrunk, and so `averaged`, over what the penalized blocks leave unknown. It is
    not over the error `of_estimates` without a penalty, or what missing values leave `hidden`.
    """

    averaged: Floats
    of_estimates: Floats
    hidden: Floats


@recorded(
    "predictor_error",
    *("leading", "by_block", "constant", "by_cohort", "hidden", "dof"),
    *("hidden_covariance", "averages_over_all"),
)
@dataclass(frozen=True)
class PredictorError:
    """The parts of that variance. Each array has one entry for each of the k predictors.

    Attributes
    ----------
    by_block : dict
        What a penalized block adds for a sample at the usual distance from its training means.
    constant : (k,)
    by_cohort : (cohorts + 1, k)
        What each cohort's level adds; the last row is for a new cohort.
    hidden : dict
        The variance of each block's part of the predictor, which missing values hide.
    dof : float
        The degrees of freedom of an interval.
    hidden_covariance : dict
        For a narrow block, that of its features' linear parts of the predictor, (k, p, p).
    averages_over_all : bool
        True in older files, which keep their intervals: all the variance counts as `averaged`.
    """

    leading: LeadingFeatures
    by_block: dict[str, Floats]
    constant: Floats
    by_cohort: Floats
    hidden: dict[str, Floats]
    dof: float
    hidden_covariance: dict[str, Floats] = field(default_factory=dict)
    averages_over_all: bool = True

    def variance(self, predictor: Predictor, profile: Profile, views: Views) -> Floats:
        """Return it for these samples, (m, k)."""
        return np.sum(self.parts(predictor, profile, views), axis=0)

    def parts(self, predictor: Predictor, profile: Profile, views: Views) -> VarianceParts:
        """Return it in parts."""
        cohorts = [] if predictor.cohorts is None else predictor.cohorts.names
        averaged = np.tile(self.constant, (len(views), 1))
        hidden_sd = np.zeros_like(averaged)
        with recording(hold=True):  # predicting has warned of what these samples lack
            of_estimates = self.leading.variance(predictor, views)
            of_estimates += self.by_cohort[cohort_codes(cohorts, views)]
            for name, usual in self.by_block.items():
                averaged += distances(name, predictor, profile, views)[:, None] * usual
            for name in filter(predictor.rules.fills, self.hidden):
                hidden = self._hidden_in(name, predictor, views)
                # Standard deviations add, as the blocks that a sample lacks may be correlated.
                hidden_sd += np.sqrt(hidden * predictor.unexplained(name, views, hidden))
        return VarianceParts(averaged, of_estimates, hidden_sd**2)

    def _hidden_in(self, name: str, predictor: Predictor, views: Views) -> Floats:
        """Return the variance that a block's gaps hide if they are filled with means, (m, k)."""
        share, covariance = _lacking(name, predictor, views), self.hidden_covariance.get(name)
        if covariance is None:
            return share * self.hidden[name]
        # One of two correlated features with opposite effects hides far more than both do.
        gaps = _gaps(predictor.linear[name], views)
        of_trees = np.maximum(self.hidden[name] - covariance.sum(axis=(1, 2)), 0.0)
        return ((gaps @ covariance) * gaps).sum(axis=2).T.clip(min=0.0) + share * of_trees

    def about(
        self, predictor: Predictor, original: Predictor, data: Data, further: Floats
    ) -> "PredictorError":
        """Return that of a model made from the `original`, with a `further` variance, (k,).

        What rests on features that it does not read is replaced by its usual value.
        """
        is_sparse = any(part.places is not None for part in predictor.linear.values())
        leading = self.leading.read_by(predictor)
        if is_sparse:
            with recording(hold=True):
                unread = self.leading.variance(original, data.views)
                unread -= leading.variance(predictor, data.views)
            usual = np.average(unread, axis=0, weights=data.weights).clip(min=0.0)
            further = further + usual + sum(self.by_block.values())
        return replace(
            self,
            leading=leading,
            by_block={} if is_sparse else self.by_block,
            constant=self.constant + further,
            hidden=block_variances(predictor, data),
            # A forest stands in for the part of the linear effects that the average takes away.
            hidden_covariance=feature_covariances(
                predictor, data, predictor if predictor.trees is None else original
            ),
        )


def distances(
    name: str, predictor: Predictor, profile: Profile, views: Views, missing: float = 1.0
) -> Floats:
    """Return each sample's mean squared distance from a block's means, (m,); 1 is usual.

    A value that is absent counts as `missing`.
    """
    if name not in views.blocks:
        return np.full(len(views), missing)
    result = np.where(views.rows[name] < 0, missing, 1.0)
    if name in profile.blocks:
        values, rows = profile.blocks[name].read(predictor.schemas[name], views)
        squares = np.nan_to_num(profile.blocks[name].clipped(values) ** 2, nan=missing)
        result[:], result[rows] = missing, squares.mean(axis=1)
    return result


def block_variances(predictor: Predictor, data: Data) -> dict[str, Floats]:
    """Return the variance of each block's part, (k,), as if no training value were missing."""
    variances, share = {}, data.weights / data.weights.sum()
    with recording(hold=True):
        for name, part in predictor.with_imputer(None).by_block(data.views).items():
            observed = 1 - share @ _lacking(name, predictor, data.views)
            variances[name] = share @ (part - share @ part) ** 2 / np.maximum(observed, TINY)
    return variances


def feature_covariances(predictor: Predictor, data: Data, effects: Predictor) -> dict[str, Floats]:
    """Return each narrow block's `hidden_covariance`, under the coefficients of `effects`."""
    covariances, share = {}, data.weights / data.weights.sum()
    for name, part in predictor.with_imputer(None).linear.items():
        if len(part.mean) and part.schema.is_narrow:
            with recording(hold=True):
                observed = np.maximum(share @ ~_gaps(part, data.views), TINY)
                rows = part.centred(data.views, True).rows() / np.sqrt(observed)[:, None]
            coef = effects.linear[name].all_coef()
            coef = (coef if part.places is None else coef[part.places]).T
            covariances[name] = (rows * share) @ rows.T * coef[:, :, None] * coef[:, None]
    return covariances


def _gaps(part: LinearPart, views: Views) -> Bools:
    """Mark the features that these samples lack, (m, p)."""
    return np.isnan(part.schema.unimputed.select(views, True).load(slice(0, len(part.mean))))


def _lacking(name: str, predictor: Predictor, views: Views) -> Floats:
    """Return the share of a block's part that each sample's missing values hide, (m, 1 or k)."""
    part = predictor.linear.get(name)
    if part is None or not len(part.mean) or not predictor.rules.fills(name):
        is_absent = views.rows[name] < 0 if name in views.blocks else np.ones(len(views))
        return is_absent[:, None] * 1.0
    return missing_share(part.schema.unimputed.select(views, True), part.standardized_coef**2)
