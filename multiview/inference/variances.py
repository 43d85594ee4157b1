"""Posterior variances of new predictors and of coefficients, in units of the noise."""

from functools import cached_property, partial

import numpy as np

from multiview import threads
from multiview.arrays import Floats, Ints, runs
from multiview.blocks import chunks
from multiview.blocks.jobs import Result
from multiview.blocks.scaled import Scaled
from multiview.blocks.streaming import sweep
from multiview.core.laplace import Variance
from multiview.core.problem import dot
from multiview.fitting.design import part_of
from multiview.fitting.matching import Match
from multiview.fitting.predictor import Predictor
from multiview.fitting.training import Training
from multiview.views.container import Views

_CELLS = 10_000_000  # in the kernel of one batch of new samples
_SOME = 300  # training samples that are enough for an average


class Variances:
    """Asks the training blocks again, a chunk at a time; nothing is p x p.

    New samples are read as the `predictor` reads them, which may know more cohorts than the fit.
    """

    def __init__(self, training: Training, predictor: Predictor | None = None) -> None:
        self._schemas = training.tuner.options.schemas | (
            {} if predictor is None else predictor.schemas
        )
        self._training, self._design = training, training.tuner.design
        self._terms = list(zip(self._design.terms, training.weights, strict=True))

    @cached_property
    def _variances(self) -> list[Variance]:
        """One for each predictor that users see."""
        with threads.for_order(self._design.grams.span):
            posterior = self._training.posterior()
            return [posterior.variance(d) for d in self._training.tuner.response.to_columns.T]

    @property
    def _prior_share(self) -> Floats:
        """What is left of each predictor's prior variance once the classes sum to zero."""
        return (self._training.tuner.response.to_columns**2).sum(axis=0)

    def of_new(self, views: Views, less: Floats | None = None) -> Floats:
        """Return the variance of the linear predictor of new samples, (m, k).

        With weights on the training samples, (t, n), it is that of a single predictor less each
        weighted sum of the training predictor, (m, t).
        """
        for name in self._training.tuner.options.penalized:
            if name in self._design.blocks:
                self._design.blocks[name].require_unchanged()
        batches = runs(0, len(views), max(_CELLS // len(self._training.tuner.data), 1))
        return np.vstack([self._of_batch(views[batch], less) for batch in batches])

    def _of_batch(self, views: Views, less: Floats | None) -> Floats:
        design, fills = self._design, self._training.tuner.options.missing.fills
        new = {
            name: Scaled(self._schemas[name].select(views, fills(name)), block.scaling)
            for name, block in design.blocks.items()
        }
        prior, kernel = np.zeros(len(views)), np.zeros((len(views), len(self._training.tuner.data)))
        for (left, right, i, j), weight in self._terms:
            if left in design.kernels:
                similarity = design.kernels[left]
                if left in self._schemas:
                    similarity = similarity.reading(self._schemas[left])
                cross = similarity.with_training(views, fills(left))
                with_itself = similarity.with_itself(views, fills(left))
            else:
                cross, with_itself = part_of(new[left], i).cross(part_of(design.blocks[right], j))
                if left != right:
                    with_itself = part_of(new[left], i).lengths(part_of(new[right], j))
            prior += weight * with_itself
            kernel += weight * cross
        rows = [new[name].rows() for name in design.unpenalized.places]
        covariates = np.vstack([design.unpenalized.leading_rows(views), *rows]).T
        if less is not None:
            variance, new_samples = self._variances[0], (kernel, covariates)
            sums = self._training.kernel.apply(less[None])[0], less @ design.unpenalized.rows.T
            shared = variance.between(kernel @ less.T, new_samples, sums)
            separate = variance.of(prior, *new_samples)[:, None] + variance.of(
                dot(sums[0], less), *sums
            )
            return np.maximum(separate - 2 * shared, 0.0)
        pairs = zip(self._variances, self._prior_share, strict=True)
        return np.column_stack([v.of(share * prior, kernel, covariates) for v, share in pairs])

    def of_block_contribution(self, name: str, have: Ints) -> Floats:
        """Return the mean variance of a block's centred part in these training samples, (k,)."""
        design, data = self._design, self._training.tuner.data
        some = have[:: max(len(have) // _SOME, 1)]
        centring = np.zeros((len(some), len(data)))
        centring[:, have] = -data.weights[have] / data.weights[have].sum()
        centring[np.arange(len(some)), some] += 1
        prior, kernel = np.zeros(len(some)), np.zeros_like(centring)
        for t, (term, weight) in enumerate(self._terms):
            if term.right == name:
                image = weight * design.grams.apply(t, centring)
                kernel += image
                prior += dot(image, centring) * (term.left == name)
        covariates = np.zeros((len(some), len(design.unpenalized.rows)))
        place = design.unpenalized.places.get(name, slice(0))
        covariates[:, place] = centring @ design.unpenalized.rows[place].T
        pairs = zip(self._variances, self._prior_share, strict=True)
        each = [v.of(share * prior, kernel, covariates) for v, share in pairs]
        return np.average(each, axis=1, weights=data.weights[some])

    def of_coefficients(self, *, scaled: bool = False) -> dict[str, Floats]:
        """Return each linear block's variances, (p, k), in the input's units unless `scaled`."""
        result = {}
        for name, block in self._design.blocks.items():
            pairs = zip(self._variances, self._prior_share, strict=True)
            result[name] = np.column_stack([self._of_block(name, *pair) for pair in pairs])
            if not scaled:
                # The data say nothing of a constant feature, so it keeps its prior.
                result[name] *= (
                    np.where(block.scaling.factor, block.scaling.factor, 1)[:, None] ** 2
                )
        return {name: result[name] for name in self._design.schemas}

    def _of_block(self, name: str, variance: Variance, share: float) -> Floats:
        if name in self._design.unpenalized.places:
            estimated = np.isfinite(self._training.tuner.problem.precision[0])
            variances = np.where(estimated, np.diag(variance.covariates), np.nan)
            return variances[self._design.unpenalized.places[name]]
        (_, weight), *coupled = [(term, w) for term, w in self._terms if term.left == name]
        result = self._design.blocks[name].squares(weight * variance.explained)
        np.subtract(share * weight, result, out=result)
        for match in self._training.tuner.options.matches:
            if (features := match.places.get(name)) is not None:
                weights = {t.right: w for t, w in coupled if t.left_features is features}
                weights[name] += weight
                explained = self._of_coupled(match, weights, variance.explained)
                result[features] = share * weights[name] - explained
        return np.maximum(result, 0.0, out=result)

    def _of_coupled(self, match: Match, weights: dict[str, float], rows: Floats) -> Floats:
        """Return the explained variance of coupled features, which their partners inform too."""
        blocks = [self._design.blocks[name].take(match.places[name]) for name in weights]
        job = partial(_mixed_squares, [b.treatment for b in blocks], list(weights.values()), rows)
        moments = [vector for block in blocks for vector in block.moments]
        return sweep(job, [b.selection for b in blocks], moments, "Variances of").by_column[0]


def _mixed_squares(
    hows: list[chunks.Treatment], weights: list[float], rows: Floats, *given: Floats
) -> Result:
    """`given` holds each block's chunk, then each block's means and factors."""
    moments = given[len(hows) :]
    mixed = sum(
        weight * how.apply(given[j], moments[2 * j], moments[2 * j + 1], j)
        for j, (how, weight) in enumerate(zip(hows, weights, strict=True))
    )
    return Result((((rows @ mixed) ** 2).sum(axis=0),))
