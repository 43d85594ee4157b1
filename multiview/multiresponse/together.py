"""Fit linear responses together, so that they borrow strength from each other.

Their penalties share a prior. And where their residuals are correlated, each fit is averaged with
a second one: a ridge for each leading principal component of the responses, plus one for what
those leave of the response. benchmarks/many_responses.py judges the values here.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from multiview.arrays import TINY, Floats, Ints
from multiview.core.problem import effective_size
from multiview.fitting.response import offset_columns
from multiview.fitting.splits import generator
from multiview.linear.family import LinearFamily
from multiview.measures.sampling import label_ranks
from multiview.multiresponse.duals import DualForm, Duals
from multiview.multiresponse.each import OneFit
from multiview.multiresponse.fits import response_index
from multiview.multiresponse.grid import Grid, Solution
from multiview.multiresponse.responses import Responses

MOST_SAMPLES = 3000  # beyond them the grid's eigendecompositions cost more than they save
_MOST_GAPS = 0.3  # the share beyond which a response is tuned alone, on its own samples
_FEWEST_COMPONENTS = 5  # if there is one at all
_BEYOND_CHANCE = 1.15  # times the largest eigenvalue that independent responses would give
_WEIGHT = 0.5  # of the second fit
_LEAST_UNSHARED = 0.05  # of a residual's variance


@dataclass(frozen=True)
class Together:
    """Fits the `responses` on a `grid`; `fit_alone` fits one of them by its number."""

    grid: Grid
    responses: Responses
    fit_alone: Callable[[int], OneFit]

    @cached_property
    def _y(self) -> Floats:
        """The responses less any offset, (n, responses), with NaN where a sample does not count."""
        data = self.responses.data
        y = data.y.to_numpy(float) - offset_columns(data.offset, len(data), None)
        return np.where(data.weights[:, None] > 0, y, np.nan)

    @cached_property
    def _alone(self) -> dict[int, OneFit]:
        """The fits of the responses that have too many gaps for the grid."""
        observed = self.responses.observed
        gaps = 1 - observed[self.responses.data.weights > 0].mean(axis=0)
        return {
            j: self.fit_alone(j)
            for j in np.flatnonzero(gaps).tolist()
            if gaps[j] > _MOST_GAPS or not self.grid.identifies(observed[:, j])
        }

    def fit(self) -> tuple[list[OneFit], int]:
        """Return each response's fit, and the number of components that they share."""
        grid, sharings, y = self.grid, self.grid.sharings(), self._y
        centred = np.nan_to_num(y - np.nanmean(y, axis=0))
        centred /= np.abs(centred).max(axis=0) + TINY
        rough = grid.losses(centred, sharings[:1], _squares)
        pilot = self._solved(grid.chosen(rough, sharings[:1], True), rough[0])
        residuals = _Residuals.of(pilot, self.responses)
        # Filled with draws, a response has the noise that its penalties must be tuned for.
        noise = generator(grid.tuner.plan.random_state).normal(size=y.shape)[np.ix_(*self._ranks)]
        drawn = self._completed(pilot, residuals.expected + residuals.unknown_sd * noise)
        spread = np.sqrt((grid.residuals(drawn) ** 2).mean(axis=0)) + TINY
        loadings = _leading(grid.residuals(drawn) / spread, residuals.n_components)
        measure = partial(_with_components, loadings.astype(np.float32))
        losses = grid.losses(drawn / spread, sharings, measure)
        of_responses, of_rest, of_components = np.split(
            losses, np.cumsum([len(spread)] * 2), axis=1
        )
        errors = of_responses.min(axis=0) * spread**2 / grid.tuner.data.weights.sum()
        fits = self._solved(grid.chosen(of_responses, sharings, True), errors)
        if not loadings.size:
            return fits, 0
        complete = self._completed(fits, _Residuals.of(fits, self.responses).expected) / spread
        components = complete @ loadings
        second = self._duals(components, grid.chosen(of_components, sharings, False)).mixed(
            loadings
        )
        if loadings.shape[1] < len(loadings):
            rest = complete - components @ loadings.T
            second = second.plus(self._duals(rest, grid.chosen(of_rest, sharings, True)))
        first = Duals.stacked([fit.duals for fit in fits]).times(np.full(len(fits), 1 - _WEIGHT))
        both = first.plus(second.times(_WEIGHT * spread))
        averaged = [replace(fit, duals=both.take(slice(j, j + 1))) for j, fit in enumerate(fits)]
        return averaged, loadings.shape[1]

    @property
    def _ranks(self) -> tuple[Ints, Ints]:
        """The samples' and responses' places among the sorted labels, so that no order matters."""
        names = response_index(self.responses.names)
        return label_ranks(self.responses.data.views.samples), label_ranks(names)

    def _duals(self, y: Floats, weights: Floats) -> Duals:
        return self._as_duals(self.grid.solve(y, weights), weights)

    def _as_duals(self, solution: Solution, weights: Floats) -> Duals:
        tuner = self.grid.tuner
        terms, cohorts = tuner.design.unpenalized, tuner.data.cohort_names
        return Duals.of(weights, solution.alpha, solution.gamma, terms, cohorts)

    def _solved(self, weights: Floats, errors: Floats) -> list[OneFit]:
        """Fit each response on its own samples. `errors` are their held-out mean squares."""
        tuner, fits = self.grid.tuner, dict(self._alone)
        others = np.setdiff1d(np.arange(len(weights)), list(fits))
        solution = self.grid.solve(self._y[:, others], weights[others])
        duals, n_flat = self._as_duals(solution, weights[others]), tuner.problem.n_flat
        with np.errstate(divide="ignore"):
            penalties = 1 / weights
        for place, j in enumerate(others.tolist()):
            counted = tuner.data.weights * self.responses.observed[:, j]
            size = effective_size(counted)
            family = LinearFamily(solution.rss[place], size - n_flat, counted.sum() / size)
            fits[j] = OneFit(
                family, penalties[j], duals.take(slice(place, place + 1)), -errors[j], {}
            )
        return [fits[j] for j in range(len(weights))]

    def _completed(self, fits: list[OneFit], residuals: Floats) -> Floats:
        """Put in each gap the response's prediction, plus a residual."""
        tuner, y = self.grid.tuner, self._y
        if not np.isnan(y).any():
            return y
        form = DualForm(tuner.design, Duals.stacked([fit.duals for fit in fits]))
        predicted = form.total(form.of_training(), tuner.data.cohort_names, tuner.data.views)
        return np.where(np.isnan(y), predicted + residuals, y)


@dataclass(frozen=True)
class _Residuals:
    """What the fits' held-out residuals say of those in the gaps, each (n, responses).

    `n_components` of them stand out from chance.
    """

    expected: Floats
    unknown_sd: Floats
    n_components: int

    @classmethod
    def of(cls, fits: list[OneFit], responses: Responses) -> "_Residuals":
        """Take alpha for them: it is the leave-one-out residual, times about a constant."""
        weights = responses.data.weights
        observed = responses.observed & (weights > 0)[:, None]
        root = np.sqrt(np.where(weights > 0, weights, np.inf))[:, None]
        # The duals hold alpha over each penalty.
        alpha = np.column_stack(
            [f.duals.by_term[0].sum(axis=0) / max((1 / f.penalties).sum(), TINY) for f in fits]
        )
        counts = observed.sum(axis=0)
        size = np.sqrt(((alpha / root) ** 2).sum(axis=0) / counts) + TINY
        standard, n = alpha / root / size, np.count_nonzero(weights)
        sd = np.array([fit.family.noise.variance for fit in fits]) / size / root
        _, singular, axes = np.linalg.svd(standard / np.sqrt(counts), full_matrices=False)
        by_chance = _BEYOND_CHANCE * (1 + np.sqrt(len(fits) / n)) ** 2
        k = int((singular**2 > by_chance).sum())
        expected, known = np.zeros_like(standard), np.zeros_like(standard)
        unshared = max(np.mean(singular[k:] ** 2) * min(n / len(fits), 1.0), _LEAST_UNSHARED)
        loadings = axes[:k].T * np.sqrt(np.maximum(singular[:k] ** 2 - unshared, 0.0))
        for i in np.flatnonzero((weights > 0) & ~observed.all(axis=1)) if k else []:
            seen = loadings[observed[i]]
            covariance = np.linalg.inv(np.eye(k) + seen.T @ seen / unshared)
            expected[i] = loadings @ covariance @ (seen.T @ standard[i, observed[i]]) / unshared
            known[i] = (loadings @ (np.eye(k) - covariance) * loadings).sum(axis=1)
        return cls(sd * expected, sd * np.sqrt(np.maximum(1 - known, _LEAST_UNSHARED)), k)


def _leading(y: Floats, n_components: int) -> Floats:
    """Return the loadings of the responses' leading principal components, (responses, k)."""
    if not n_components:
        return np.zeros((y.shape[1], 0))
    return np.linalg.svd(y, full_matrices=False)[2][: max(n_components, _FEWEST_COMPONENTS)].T


def _squares(residuals: Floats) -> Floats:
    return np.einsum("ij,ij->j", residuals, residuals)


def _with_components(loadings: Floats, residuals: Floats) -> Floats:
    """Return the sums of squares of the responses, of what the components leave, and of those."""
    components, of_responses = residuals @ loadings, _squares(residuals)
    residuals -= components @ loadings.T
    return np.concatenate([of_responses, _squares(residuals), _squares(components)])
