"""Fit linear responses together, so that they borrow strength from each other.

Their penalties share a prior. And where their residuals are correlated, each fit is averaged with
a second one: a ridge for each leading principal component of the responses, plus one for what
those leave of the response. benchmarks/many_responses.py judges the values here.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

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
from multiview.multiresponse.residuals import Residuals
from multiview.multiresponse.responses import Responses

MOST_SAMPLES = 3000  # beyond them the grid's eigendecompositions cost more than they save
_MOST_GAPS = 0.3  # the share beyond which a response is tuned alone, on its own samples
_FEWEST_COMPONENTS = 20  # if there is one at all
_WEIGHT, _WEIGHT_SD = 0.5, 0.25  # of the second fit, and how far a response's best may lie from it
_MOST_ADDED = 0.1  # the share of its error that filling its gaps may add to a response on the grid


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
    def _alone(self) -> Callable[[int], OneFit]:
        return cache(self.fit_alone)

    def _needs_own_tuning(self, losses: Floats) -> Ints:
        """Return the responses whose filled gaps would mislead the grid, which found these losses.

        A filled value lacks some of the signal, which in a precise response outweighs the noise.
        """
        observed = self.responses.observed
        gaps = 1 - observed[self.responses.data.weights > 0].mean(axis=0)
        unexplained = losses.min(axis=0) / np.maximum(losses[0], TINY)
        misleads = (gaps > _MOST_GAPS) | (gaps * (1 - unexplained) > _MOST_ADDED * unexplained)
        for j in np.flatnonzero((gaps > 0) & ~misleads):
            misleads[j] = not self.grid.identifies(observed[:, j])
        return np.flatnonzero(misleads)

    def fit(self) -> tuple[list[OneFit], int]:
        """Return each response's fit, and the number of components that they share."""
        grid, sharings = self.grid, self.grid.sharings()
        filled = grid.filled(self._y)
        rough = grid.losses(filled / self._spread(filled), sharings[:1], _squares)
        alone = self._needs_own_tuning(rough)
        pilot = self._solved(grid.chosen(rough, sharings[:1], True), rough[0], alone)
        residuals = Residuals.of(pilot, self.responses)
        # Filled with draws, a response has the noise that its penalties must be tuned for.
        draws = residuals.expected + residuals.unknown_sd * self._noise(filled)
        drawn = self._completed(pilot, draws)
        drawn = drawn / (spread := self._spread(drawn))
        loadings = _leading(grid.residuals(drawn), residuals.n_components)
        losses = grid.losses(
            drawn, sharings, partial(_with_components, loadings.astype(np.float32))
        )
        of_responses, of_rest, of_components = np.split(
            losses, np.cumsum([len(spread)] * 2), axis=1
        )
        errors = of_responses.min(axis=0) * spread**2 / grid.tuner.data.weights.sum()
        alone = np.union1d(alone, self._needs_own_tuning(of_responses))
        fits = self._solved(weights := grid.chosen(of_responses, sharings, True), errors, alone)
        if not loadings.size:
            return fits, 0
        second = _SecondFit(
            grid,
            loadings,
            grid.chosen(of_components, sharings, False),
            grid.chosen(of_rest, sharings, True) if loadings.shape[1] < len(loadings) else None,
        )
        observed = self.responses.observed
        shares = _second_weights(
            grid.held_out(drawn, sharings, weights) * observed,
            second.held_out(drawn, sharings) * observed,
        )
        complete = self._completed(fits, Residuals.of(fits, self.responses).expected)
        first = Duals.stacked([fit.duals for fit in fits]).times(1 - shares)
        both = first.plus(second.duals(complete / spread).times(shares * spread))
        averaged = [replace(fit, duals=both.take(slice(j, j + 1))) for j, fit in enumerate(fits)]
        return averaged, loadings.shape[1]

    def _spread(self, y: Floats) -> Floats:
        return np.sqrt((self.grid.residuals(y) ** 2).mean(axis=0)) + TINY

    def _noise(self, y: Floats) -> Floats:
        """Return standard normal draws that follow any change of order, or of a response's sign."""
        draws = generator(self.grid.tuner.plan.random_state).normal(size=y.shape)
        skewness = ((self.grid.residuals(y) / self._spread(y)) ** 3).sum(axis=0)
        return draws[np.ix_(*self._ranks)] * np.where(skewness < 0, -1, 1)

    @property
    def _ranks(self) -> tuple[Ints, Ints]:
        """The samples' and responses' places among the sorted labels, so that no order matters."""
        names = response_index(self.responses.names)
        return label_ranks(self.responses.data.views.samples), label_ranks(names)

    def _solved(self, weights: Floats, errors: Floats, alone: Ints) -> list[OneFit]:
        """Fit each response on its own samples. `errors` are their held-out mean squares."""
        tuner, fits = self.grid.tuner, {j: self._alone(j) for j in alone.tolist()}
        others = np.setdiff1d(np.arange(len(weights)), list(fits))
        solution = self.grid.solve(self._y[:, others], weights[others])
        duals, n_flat = _as_duals(self.grid, solution, weights[others]), tuner.problem.n_flat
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
class _SecondFit:
    """A ridge for each component with these `loadings`, and one for the rest of each response.

    Their weights are 1 over the penalties; there is no rest if the components span the responses.
    """

    grid: Grid
    loadings: Floats
    component_weights: Floats
    rest_weights: Floats | None

    def _rest(self, y: Floats) -> Floats:
        return y - y @ self.loadings @ self.loadings.T

    def held_out(self, y: Floats, sharings: Floats) -> Floats:
        """Return the held-out residuals of standardized responses, (n, responses)."""
        of_components = self.grid.held_out(y @ self.loadings, sharings, self.component_weights)
        residuals = of_components @ self.loadings.T
        if self.rest_weights is not None:
            residuals += self.grid.held_out(self._rest(y), sharings, self.rest_weights)
        return residuals

    def duals(self, y: Floats) -> Duals:
        """Fit standardized responses, (n, responses)."""

        def fitted(columns: Floats, weights: Floats) -> Duals:
            return _as_duals(self.grid, self.grid.solve(columns, weights), weights)

        duals = fitted(y @ self.loadings, self.component_weights).mixed(self.loadings)
        if self.rest_weights is None:
            return duals
        return duals.plus(fitted(self._rest(y), self.rest_weights))


def _as_duals(grid: Grid, solution: Solution, weights: Floats) -> Duals:
    terms, cohorts = grid.tuner.design.unpenalized, grid.tuner.data.cohort_names
    return Duals.of(weights, solution.alpha, solution.gamma, terms, cohorts)


def _second_weights(first: Floats, second: Floats) -> Floats:
    """Weigh each response's second fit, from both fits' held-out residuals, (n, responses).

    It is the posterior mean of the best weight, up to the usual one. Gaps hold 0.
    """
    change, n = first - second, np.maximum(np.count_nonzero(first, axis=0), 1)
    size, overlap = _squares(change) + TINY, np.einsum("ij,ij->j", first, change)
    noise = (_squares(first) - overlap**2 / size) / n
    prior = noise / _WEIGHT_SD**2
    return ((overlap + prior * _WEIGHT) / (size + prior)).clip(0, _WEIGHT)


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
