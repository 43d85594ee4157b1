"""The intercept, the cohorts and the unpenalized blocks, as the matrix Z."""

from dataclasses import dataclass

import numpy as np

from multiview.arrays import Floats
from multiview.blocks.scaled import Scaled
from multiview.core import identification
from multiview.core.likelihood import Likelihood
from multiview.core.problem import Problem
from multiview.errors import InputError, count, examples, warn
from multiview.fitting.cohorts import CohortCoding, CohortShifts
from multiview.fitting.data import Data
from multiview.fitting.response import Response
from multiview.views.container import Views

_NAMED = 8  # columns that a warning lists
_LACKS_AN_OUTCOME = (
    "A cohort with one outcome throughout, or that lacks a class, does not count toward a new "
    "cohort's intercept. Merge it, or leave it out."
)
_HARDLY_OVERLAP = (
    "If the cohorts' outcomes hardly overlap, the probabilities for a new cohort are not to be "
    "trusted. Merge cohorts or classes, or use mv.recalibrate there."
)


@dataclass(frozen=True)
class Unpenalized:
    """Z transposed, (q, n), the name of each row, and the rows of each block."""

    rows: Floats
    names: list[str]
    places: dict[str, slice]
    intercept: bool
    cohorts: CohortCoding | None

    @classmethod
    def build(
        cls, blocks: dict[str, Scaled], intercept: bool, data: Data, likelihood: Likelihood
    ) -> "Unpenalized":
        """Read the blocks, and warn of columns that cannot be told apart."""
        rows: list[Floats] = [np.ones((int(intercept), len(data)))]
        names, places = ["intercept"] * intercept, {}
        # The cohorts come first, so that a covariate which they explain is the one left out.
        if cohorts := CohortCoding.learn(data, likelihood):
            rows.append(cohorts.rows(data.views))
            names += cohorts.column_names
        for name, block in blocks.items():
            rows.append(block.rows())
            places[name] = slice(len(names), len(names) + len(rows[-1]))
            names += [f"{name}: {feature}" for feature in block.selection.features]
        built = cls(np.vstack(rows), names, places, intercept, cohorts)
        built.warn_of_redundant(data.weights, likelihood)
        return built

    def warn_of_redundant(self, weights: Floats, likelihood: Likelihood) -> None:
        """Name the columns that earlier ones explain, which the fit leaves out."""
        informative = identification.informative_weights(likelihood, weights[None])[0]
        weights, strata = informative if informative.any() else weights, likelihood.strata
        aliased = identification.find_aliased(self.rows, weights, strata)
        rows, reasons = self.rows[:, weights > 0], []
        sizes, varies = np.linalg.norm(rows, axis=1), np.ptp(rows, axis=1) > 0
        if strata is not None:
            rows = identification.without_strata(rows, strata[weights > 0])
        for j in np.flatnonzero(aliased)[:_NAMED]:
            others = np.flatnonzero(~aliased[:j])
            share = np.linalg.lstsq(rows[others].T, rows[j], rcond=None)[0]
            used = others[np.abs(share) * np.linalg.norm(rows[others], axis=1) > 1e-6 * sizes[j]]
            partners = examples([self.names[i] for i in used], 8) or "the strata or cohorts"
            reasons.append(
                f"{self.names[j]!r} is {f'collinear with {partners}' if varies[j] else 'constant'}"
            )
        if reasons:
            warn(
                f"The fit leaves out {count(aliased.sum(), 'redundant unpenalized column')}, with "
                f"the coefficient 0 and no interval: {'; '.join(reasons)}."
            )

    def by_block(self, gamma: Floats) -> dict[str, Floats]:
        """Cut gamma, (k, q), into each block's coefficients, (p, k)."""
        return {name: gamma[:, place].T.copy() for name, place in self.places.items()}

    def leading_rows(self, views: Views) -> Floats:
        """Return new samples' values of the intercept and the cohorts, transposed."""
        ones = np.ones((int(self.intercept), len(views)))
        return ones if self.cohorts is None else np.vstack([ones, self.cohorts.rows(views)])

    def cohort_shifts(self, gamma: Floats) -> CohortShifts | None:
        """Return what each cohort adds under gamma, (k, q)."""
        if self.cohorts is None:
            return None
        columns = self.cohorts.columns
        coefficients = gamma[:, int(self.intercept) :][:, : columns.shape[1]]
        return CohortShifts(self.cohorts.names, columns @ coefficients.T)

    def problem(self, response: Response, data: Data, weights: Floats) -> Problem:
        """Return the problem for weights of shape (F, n)."""
        offset = response.flat_offset(data.offset, len(data))
        return identification.build_problem(response.likelihood, self.rows, offset, weights)

    def warn_of_separation(self, problem: Problem) -> None:
        """Name the covariates that separate the outcome."""
        separating = identification.separated(problem)
        if not separating.any():
            return
        names = [self.names[j] for j in np.flatnonzero(separating.any(axis=0))]
        folds = len(separating)
        where = f" in {separating.any(axis=1).sum()} of {folds} folds" * (folds > 1)
        remedy = (
            "Penalize its block, merge rare levels, or check that it is not derived from the "
            "outcome."
        )
        if self.cohorts is not None and set(names) <= set(self.cohorts.column_names):
            remedy = _LACKS_AN_OUTCOME if self.cohorts.leaves_some_out else _HARDLY_OVERLAP
        warn(
            f"The unpenalized {examples(names)} separates the outcome{where}, so its estimate "
            f"would be infinite. It is held finite{' there' * bool(where)} by a weak normal prior "
            f"(sd {identification.SEPARATION_PRIOR} per sd). {remedy}"
        )


def refuse_too_many(widths: dict[str, int], intercept: bool, n: int) -> None:
    """Refuse as many unpenalized columns as samples, before any is read."""
    if widths and sum(widths.values()) + intercept >= n:
        raise InputError(
            f"The unpenalized block(s) {examples(widths)} have {sum(widths.values()):,} columns "
            f"for {n} samples, so they would fit any response. Let the wide ones be penalized."
        )


def refuse_too_many_cohorts(data: Data) -> None:
    """Refuse labels that are more likely those of samples or families."""
    if 2 * (cohorts := len(data.cohort_names)) > max(len(data.units), 2):
        raise InputError(
            f"cohorts has {cohorts:,} different labels for {len(data.units):,} samples, too many "
            "for each to have an intercept. For related samples, use groups=."
        )
