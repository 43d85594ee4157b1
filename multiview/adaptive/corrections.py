"""How far to trust the quadratic expansion along each candidate.

It is exact for normal errors and independent samples. Elsewhere a candidate's evidence is the
lesser of its gain in the true likelihood and of its saddlepoint test, less what related samples
repeat of each other.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse, stats
from scipy.special import ndtri_exp

from multiview.adaptive.modes import find_modes
from multiview.adaptive.saddlepoint import Saddlepoint
from multiview.adaptive.score_statistics import Directions, Scores
from multiview.adaptive.single_effects import Summaries
from multiview.arrays import TINY, Floats, Ints
from multiview.core.batches import batches
from multiview.core.groups import design_effect, membership
from multiview.core.identification import without_strata
from multiview.core.problem import dot, effective_size

_NO_EVIDENCE = 1e-4  # a chi-squared below which the corrections would be rounding error
_ABSORBED = 1e-9  # the share of its information below which the fit has taken all of a direction
_LEAST_STRETCH, _LEAST_POWER = 1e-3, 1e-6  # keep each candidate's curvature positive
_MOST_EXPLAINED = 0.95  # of the noise; beyond it the evidence is overwhelming anyway
_HALF_A_COUNT = 0.5  # keeps the logarithm of a count of 0 finite
_VARYING = 0.01  # the level of the test that an effect differs between the groups
_SOLVED = 400  # groups whose information is computed; the others keep the same share of theirs
_JUDGED = 2**18  # cells of the candidates that are judged together


@dataclass(frozen=True)
class CandidateEvidence:
    """Judges candidates at one ridge fit. No effect's prior variance exceeds `widest`."""

    scores: Scores
    widest: float

    def summaries(self, rows: Floats, columns: Ints) -> Summaries:
        """Judge features with these values, (c, n), each on the predictor of one class, (c,)."""
        scores, training = self.scores, self.scores.training
        weights, strata = training.tuner.data.weights, training.tuner.problem.likelihood.strata
        if strata is not None:
            rows = without_strata(rows, strata)
        elif training.tuner.options.intercept:
            rows = rows - (rows @ weights / weights.sum())[:, None]
        directions = scores.along(np.eye(len(scores.residual))[columns, :, None] * rows[:, None])
        score, dispersion = dot(rows, scores.residual[columns]), scores.dispersion
        cross = directions.predictors @ directions.images.T
        stretch, power = np.ones((2, len(rows)))
        telling = score**2 > _NO_EVIDENCE * dispersion * directions.information
        typical = training.curvature.diagonal[0, : len(weights)].mean() * dot(rows, rows)
        telling &= directions.information > _ABSORBED * typical
        for batch in batches(directions.predictors, _JUDGED):
            if len(at := np.arange(len(rows))[batch][telling[batch]]):
                chosen = Directions(*(part[at] for part in directions))
                stretch[at], power[at] = self._corrections(rows[at], columns[at], score[at], chosen)
        return Summaries(score / dispersion, cross / dispersion, stretch, power)

    def _corrections(
        self, rows: Floats, columns: Ints, score: Floats, directions: Directions
    ) -> tuple[Floats, Floats]:
        """Match a parabola to each mode, and find the power that gives it the right height."""
        dispersion = self.scores.dispersion
        size, gain, slope = find_modes(self.scores.training, directions, dispersion / self.widest)
        size = np.where(size == 0, TINY, size)
        secant = np.maximum((score - slope) / size, _LEAST_STRETCH * directions.information)
        quadratic = score**2 / secant / dispersion
        likelihood_ratio = quadratic * gain / np.maximum(size * (score + slope) / 2, TINY)
        most, tuner = self._by_permutation(rows, columns, directions), self.scores.training.tuner
        exact = not (tuner.response.may_overdisperse or tuner.data.is_weighted)
        if exact and not tuner.problem.likelihood.has_scale:
            # Classes and the order of events have no tails to get wrong, so their likelihood holds.
            most = np.maximum(most, likelihood_ratio * dispersion)
        chi2 = np.minimum(likelihood_ratio, most)
        if self.scores.is_overdispersed:
            nominal = likelihood_ratio * dispersion
            chi2 = np.maximum(chi2, np.minimum(self._on_the_log_scale(rows), nominal))
        design_effects = self._design_effects(directions)
        chi2 = self._with_unknown_scale(chi2 / design_effects)
        if tuner.data.is_related:
            # The ridge shrinks the score of a feature that it follows, but not its terms' spread.
            information = np.maximum(directions.information, self._if_typical(directions))
            variance = dispersion * information * design_effects
            chi2 = self._with_varying_slopes(
                chi2, rows * self.scores.residual[columns], variance, directions
            )
        return secant / directions.information, np.maximum(chi2 / quadratic, _LEAST_POWER)

    @cached_property
    def _tests(self) -> list[Saddlepoint]:
        """Those against the residual of each predictor."""
        counted = (weights := self.scores.training.tuner.data.weights) > 0
        return [Saddlepoint(row[counted] / weights[counted]) for row in self.scores.residual]

    def _by_permutation(self, rows: Floats, columns: Ints, directions: Directions) -> Floats:
        training, chi2 = self.scores.training, np.empty(len(rows))
        counted = (weights := training.tuner.data.weights) > 0
        rows = rows - (rows @ weights / weights.sum())[:, None]
        for column in np.unique(columns):
            among = columns == column
            chi2[among] = self._tests[column].chi_squared((rows[among] * weights)[:, counted])
        # The design effect will take this back.
        chi2 *= weights @ weights / weights.sum() / self.scores.unit_weight
        chi2 *= self.scores.free_share
        # Along a feature that the ridge already follows, the residuals vary less than elsewhere.
        return chi2 * self._if_typical(directions) / directions.information

    def _if_typical(self, directions: Directions) -> Floats:
        """Return the information if the ridge followed each direction no more than any other."""
        hessian = self.scores.training.curvature.hessian
        return self.scores.retained * dot(directions.predictors, hessian(directions.predictors))

    def _on_the_log_scale(self, rows: Floats) -> Floats:
        """Test the logarithms of observed over expected counts, by permutation.

        The score itself then rests on the few largest counts, and shows little.
        """
        training = self.scores.training
        problem, weights = training.tuner.problem, training.tuner.data.weights
        counted = weights > 0
        expected = training.curvature.diagonal[0, : len(weights)][counted] / weights[counted]
        observed = np.maximum(expected + self.scores.residual[0, counted] / weights[counted], 0.0)
        logs = np.log((observed + _HALF_A_COUNT) / (expected + _HALF_A_COUNT))
        root = np.sqrt(expected / (1 + expected))  # small counts say less
        covariates = np.vstack([root, problem.covariates[:, counted] * root])
        basis = linalg.orth(covariates.T)
        values = np.vstack([logs, rows[:, counted]]) * root
        values -= values @ basis @ basis.T
        features = values[1:] - values[1:].mean(axis=1, keepdims=True)
        # The design effect will take this back.
        return Saddlepoint(values[0]).chi_squared(features) * (weights @ weights / weights.sum())

    def _with_unknown_scale(self, chi2: Floats) -> Floats:
        """Allow for a linear model's noise being smaller if the effect is there."""
        training = self.scores.training
        problem, objective = training.tuner.problem, min(training.objective, -TINY)
        size, flat = effective_size(problem.weights), problem.n_flat
        if not problem.likelihood.has_scale:
            return chi2
        scale = problem.likelihood.dispersion(objective, size - flat)
        explained = np.minimum(chi2 * scale / (-2 * objective), _MOST_EXPLAINED)
        return np.maximum(-(size - flat) * np.log1p(-explained), chi2)

    @cached_property
    def _groups(self) -> tuple[sparse.csr_array, Floats, float] | None:
        """The groups' indicators, the information on their levels, and their excess dispersion."""
        scores, data = self.scores, self.scores.training.tuner.data
        # Copies of a sample share all its features, so they are related even if they are counts.
        if not (data.is_related or data.is_weighted):
            return None
        k, n = scores.residual.shape
        members = membership(data.group_codes)
        unabsorbed = members @ scores.training.curvature.diagonal[0, :n]
        ranks = (
            np.linspace(0, len(unabsorbed) - 1, min(_SOLVED, len(unabsorbed))).round().astype(int)
        )
        some = np.argsort(unabsorbed)[ranks]
        levels = members[some].toarray()[:, None]
        solved = sum(scores.along(unit[:, None] * levels).information for unit in np.eye(k))
        information = unabsorbed * np.sum(solved) / max(unabsorbed[some].sum(), TINY)
        information[some] = solved
        information[information < _ABSORBED * unabsorbed] = 0.0  # a group that is a stratum
        independent = max(information.sum() * scores.dispersion, TINY)
        return members, information, design_effect(members, scores.residual, independent) - 1

    def _design_effects(self, directions: Directions) -> Floats | float:
        """Return by how much related samples raise each score's variance.

        That is the groups' excess dispersion, for the share of the information between groups.
        """
        if self._groups is None:
            return 1.0
        members, information, excess = self._groups
        images = self.scores.training.tuner.problem.split(directions.images)[0]
        sums = (images.reshape(-1, images.shape[2]) @ members.T).reshape(*images.shape[:2], -1)
        each = information / images.shape[1]
        between = np.divide(sums**2, each, out=0 * sums, where=each > _ABSORBED * each.max())
        return 1 + excess * np.minimum(between.sum(axis=(1, 2)) / directions.information, 1.0)

    def _with_varying_slopes(
        self, chi2: Floats, terms: Floats, variance: Floats, directions: Directions
    ) -> Floats:
        """Where an effect clearly differs between the groups, judge its mean by their t test.

        `terms`, (c, n), sum to each score, which would otherwise have this `variance`.
        """
        tuner = self.scores.training.tuner
        members = membership(tuner.data.group_codes)
        by_sample = tuner.problem.split(directions.predictors * directions.images)[0].sum(axis=1)
        shares = np.abs(by_sample @ members.T) + TINY
        shares /= shares.sum(axis=1, keepdims=True)
        sums, concentration = terms @ members.T, (shares**2).sum(axis=1)
        spread = ((sums - shares * sums.sum(axis=1, keepdims=True)) ** 2).sum(axis=1)
        excess = spread / np.maximum((1 - concentration) * variance, TINY)
        dof = np.maximum(1 / concentration - 1, 1.0)
        varies = excess * dof > stats.chi2.isf(_VARYING, dof)
        t = np.sqrt(chi2 / np.where(varies, excess, 1.0))
        robust = ndtri_exp(stats.t.logsf(t, dof)) ** 2
        return np.where(varies, np.minimum(robust, chi2), chi2)
