"""Many ridge fits of one design, as weights on the training samples and not on the features."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from multiview.arrays import Floats, Ints, runs
from multiview.blocks.scaled import Scaled
from multiview.errors import InputError
from multiview.fitting.cohorts import CohortShifts, cohort_codes
from multiview.fitting.design import Design, part_of
from multiview.fitting.predictor import KernelPart, LinearPart, Predictor
from multiview.fitting.unpenalized import Unpenalized
from multiview.inputs import Label
from multiview.views.container import Views

_CELLS = 2**22  # of the new samples' products with the training samples, at a time


class Duals(NamedTuple):
    """k linear predictors; each array's first axis is theirs.

    Attributes
    ----------
    by_term : (k, terms, n)
        alpha times the weight of each term of the kernel.
    covariates : (k, q)
        The coefficients of the unpenalized blocks, on the model's scale.
    level : (k,)
    shifts : (k, cohorts)
    """

    by_term: Floats
    covariates: Floats
    level: Floats
    shifts: Floats

    @classmethod
    def of(
        cls, weights: Floats, alpha: Floats, gamma: Floats, terms: Unpenalized, cohorts: list[Label]
    ) -> "Duals":
        """Describe fits with alpha, (k, n), gamma, (k, q), and weights, (k, terms) or (terms,)."""
        covariates = [gamma[:, place] for place in terms.places.values()]
        shifts = np.zeros((len(gamma), len(cohorts)))
        if (known := terms.cohort_shifts(gamma)) is not None:
            shifts[:, [cohorts.index(name) for name in known.names]] = known.shifts.T
        return cls(
            weights[..., None] * alpha[:, None],
            np.hstack([gamma[:, :0], *covariates]),
            gamma[:, 0] if terms.intercept else np.zeros(len(gamma)),
            shifts,
        )

    @classmethod
    def stacked(cls, each: Sequence["Duals"]) -> "Duals":
        """Put the predictors of several after one another."""
        return cls(*map(np.concatenate, zip(*each, strict=True)))

    def take(self, columns: Ints | slice) -> "Duals":
        """Keep some of the predictors."""
        return Duals(*(values[columns] for values in self))

    def times(self, factors: Floats) -> "Duals":
        """Multiply each predictor by a number, (k,)."""
        return Duals(*((values.T * factors).T for values in self))

    def mixed(self, matrix: Floats) -> "Duals":
        """Return the sums of the predictors under each row of an (l, k) matrix."""
        return Duals(*(np.tensordot(matrix, values, 1) for values in self))

    def plus(self, other: "Duals") -> "Duals":
        """Add other predictors, one to each."""
        return Duals(*(a + b for a, b in zip(self, other, strict=True)))


@dataclass(frozen=True)
class DualForm:
    """Predicts from `duals` and the training blocks of a `design`.

    Each method takes a predictor without columns, which says how new samples are read.
    """

    design: Design
    duals: Duals

    def _covariates(self) -> dict[str, Floats]:
        """Return each unpenalized block's coefficients, (p, k)."""
        places = self.design.unpenalized.places
        ends = np.cumsum([place.stop - place.start for place in places.values()], dtype=int)
        return dict(zip(places, np.split(self.duals.covariates.T, ends), strict=False))

    def _require_unchanged(self) -> None:
        for name, block in self.design.blocks.items():
            if name not in self.design.unpenalized.places and not block.unchanged():
                raise InputError(
                    f"Block {name!r} was changed in place after the fit. A model of many responses "
                    "predicts from the training values, which it refers to and never copies. Fit "
                    "again, and save the model or fit a copy of X before you change it."
                )

    def of_training(self) -> dict[str, Floats]:
        """Return each block's part of the training samples' predictors, (n, k)."""
        design, terms = self.design, self.design.unpenalized
        parts: dict[str, Floats] = {
            name: terms.rows[terms.places[name]].T @ c for name, c in self._covariates().items()
        }
        for t, term in enumerate(design.terms):
            part = design.grams.apply(t, self.duals.by_term[:, t]).T
            parts[term.left] = parts.get(term.left, 0.0) + part
        return parts

    def total(self, parts: dict[str, Floats], cohorts: list[Label], views: Views) -> Floats:
        """Return the predictors without any offset, (m, k), from the blocks' parts."""
        shifts = np.vstack([self.duals.shifts.T, np.zeros(len(self.duals.level))])
        return self.duals.level + shifts[cohort_codes(cohorts, views)] + sum(parts.values(), 0.0)

    def by_block(self, reading: Predictor, views: Views) -> dict[str, Floats]:
        """Return each block's part of new samples' predictors, (m, k)."""
        self._require_unchanged()
        design, fills = self.design, reading.rules.fills
        new = {
            name: Scaled(
                part.schema.select(views, fills(name), reading.estimator),
                design.blocks[name].scaling,
            )
            for name, part in reading.linear.items()
        }
        parts: dict[str, Floats] = {
            name: np.zeros((len(views), len(self.duals.level))) for name in reading.parts
        }
        for name, coefficients in self._covariates().items():
            parts[name] += new[name].rows().T @ coefficients
        for t, (left, right, i, j) in enumerate(design.terms):
            duals, part = self.duals.by_term[:, t], reading.parts[left]
            if isinstance(part, KernelPart):
                parts[left] += part.similarity.with_training(views, fills(left)) @ duals.T
            else:
                parts[left] += _through(
                    part_of(new[left], i), part_of(design.blocks[right], j), duals
                )
        return parts

    def predictor(self, reading: Predictor, columns: slice) -> Predictor:
        """Go back to the blocks for the coefficients of some predictors."""
        self._require_unchanged()
        design, duals = self.design, self.duals.take(columns)
        coefficients = {k: c[:, columns].copy() for k, c in self._covariates().items()}
        parts, level = dict(reading.parts), duals.level.copy()
        for t, (left, right, i, j) in enumerate(design.terms):
            if isinstance(part := parts[left], KernelPart):
                parts[left] = replace(part, dual=duals.by_term[:, t].T)
            elif i is None:
                coefficients[left] = design.blocks[left].project(duals.by_term[:, t])
            else:
                coefficients[left][i] += part_of(design.blocks[right], j).project(
                    duals.by_term[:, t]
                )
        for name, part in reading.linear.items():
            block = design.blocks[name]
            parts[name] = linear = LinearPart.of(part.schema, block, coefficients.pop(name))
            level += 0.0 if block.scaling.centre else linear.mean @ linear.coef
        cohorts = reading.cohorts and CohortShifts(reading.cohorts.names, duals.shifts.T)
        return replace(reading, parts=parts, at_means=level, cohorts=cohorts)


def _through(new: Scaled, training: Scaled, duals: Floats) -> Floats:
    """Return new samples' products with the training samples, times duals, (k, n), as (m, k)."""
    (m, p), n = new.selection.shape, training.selection.shape[0]
    if p <= n:  # the coefficients then take no more room than the duals
        return new.times(training.project(duals))
    batches = runs(0, m, max(_CELLS // n, 1))
    return np.vstack([new.of_samples(batch).cross(training)[0] @ duals.T for batch in batches])
