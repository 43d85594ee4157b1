"""Choose the criterion, search it in stages, and record the search."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from multiview import memory
from multiview.arrays import Floats, Ints
from multiview.core.laplace import require_memory
from multiview.core.newton import maximize
from multiview.core.problem import Problem
from multiview.errors import ConvergenceWarning, InputError, examples, warn
from multiview.fitting.data import Data
from multiview.fitting.design import Design
from multiview.fitting.options import Options
from multiview.fitting.response import Response
from multiview.fitting.splits import generator, make_splits
from multiview.fitting.tuning_record import Tuning
from multiview.inputs import Scoring, Seed
from multiview.tuning.coordinates import Coordinates, Scales
from multiview.tuning.criterion import Criterion
from multiview.tuning.folds import CV, Split, repeats_of
from multiview.tuning.kfold import KFold
from multiview.tuning.loo import LeaveOneOut
from multiview.tuning.objective import Prior
from multiview.tuning.scores import HeldOut, Score
from multiview.tuning.search import Search, by_gradient, without_gradient
from multiview.tuning.shrinkage import Shrinkage

_UNBOUNDED = (
    "With few samples, the flat prior of the unpenalized terms can make the marginal "
    "likelihood rise without limit. Either the block predicts y almost without error"
)


@dataclass(frozen=True)
class Plan:
    """The options that choose a criterion; `prior_sd` adds the prior of `Shrinkage`."""

    method: str
    scoring: Scoring | None
    cv: CV
    random_state: Seed
    prior_sd: float | None = None
    prior_strength: float = 1.0
    prior_cap: float = 1.5  # chosen by benchmarks/accuracy.py
    within_strata: bool = True  # False only for a saved model that was tuned across them

    def check(self, response: Response) -> None:
        """Refuse a score that the method cannot use."""
        name, score = response.score(self.scoring)
        if self.method in ("ml", "pm") and self.scoring is not None:
            raise InputError(
                f"scoring= rates held-out predictions, and tuning={self.method!r} holds nothing "
                "out. Drop scoring=, or use tuning='cv'."
            )
        if self.method == "loo" and score.needs_refits:
            raise InputError(
                f"scoring={name!r} needs each fold's fit at all samples, which tuning='loo' never "
                "computes. Use tuning='cv'."
            )


@dataclass
class Tuner:
    """The criterion of one fit, kept so that it can be asked again."""

    plan: Plan
    data: Data
    response: Response
    options: Options
    design: Design
    problem: Problem
    splits: list[Split] | None = None
    prior: Prior | None = None

    def folds(self) -> list[Split]:
        """Return the folds, drawing them on first use."""
        if self.splits is None:
            self.splits = make_splits(
                self.plan.cv, self.data, self.response, self.plan.random_state
            )
        return self.splits

    @property
    def _strata(self) -> Ints | None:
        return self.response.likelihood.several_strata if self.plan.within_strata else None

    @cached_property
    def _folded(self) -> tuple[Problem, HeldOut]:
        folds, n, m = len(self.folds()), len(self.data), self.response.likelihood.n_outputs
        each = 40 * n * m + self.design.grams.floats_a_fit(n // folds)
        memory.require(folds * each, f"{folds:,} folds", "Use fewer folds, or tuning='loo'.")
        held = held_out(self.folds(), self.data.weights, self._strata)
        return self.design.unpenalized.problem(self.response, self.data, held.train), held

    def without(self, rows: Ints) -> "Tuner":
        """Return the tuner of a fit in which these samples weigh nothing, and so are predicted."""
        weights = self.data.weights.copy()
        weights[rows] = 0.0
        data = replace(self.data, weights=weights)
        problem = self.design.unpenalized.problem(self.response, data, weights[None])
        return replace(self, data=data, problem=problem)

    def held_out_predictor(self, penalties: Floats) -> tuple[Ints, Floats]:
        """Return the samples that the folds' first repeat holds out, and their eta, (m, k)."""
        (problem, held), structure = self._folded, self.options.structure
        kernel = self.design.grams.combine(structure.weights(structure.reciprocal(penalties)))
        outputs = self.response.to_columns
        pooled, weights = held.pool(maximize(problem, kernel, tolerance=1e-9).state.z, len(outputs))
        rows = np.flatnonzero(weights[0])
        return rows, (pooled[0].reshape(len(outputs), -1).T @ outputs)[rows]

    def _scored(self, method: str, score: Score) -> Criterion:
        size, weights = self.data.size, self.problem.weights
        if method == "loo":
            everyone = HeldOut(weights, weights, np.zeros(1, dtype=int))
            return LeaveOneOut(self.problem, self.design.grams, everyone, score, size)
        return KFold(self._folded[0], self.design.grams, self._folded[1], score, size)

    @cached_property
    def criterion(self) -> Criterion:
        """The criterion that the plan names."""
        if self.plan.method != "cv":
            require_memory(self.problem, self.design.grams, "Use tuning='cv', which needs less.")
        if self.plan.method in ("ml", "pm"):
            return self.response.evidence(self.problem, self.design.grams)
        return self._scored(self.plan.method, self.response.score(self.plan.scoring)[1])

    @cached_property
    def scales(self) -> Scales:
        """The scale of each block's penalty."""
        shift_free = self.options.intercept or self.response.likelihood.strata is not None
        n_blocks = len(self.options.penalized)
        scales = Scales.of(self.problem, self.design.grams, n_blocks, shift_free, self._strata)
        return replace(scales, size=self.data.size)

    @property
    def label(self) -> str:
        """The name of the criterion."""
        label = {"ml": "log marginal likelihood", "pm": "log posterior"}.get(self.plan.method)
        return label or self.response.score(self.plan.scoring)[0]

    def value(self, penalties: Floats) -> float:
        """Return the criterion at a vector of all penalties."""
        if not len(penalties):
            return self.criterion(penalties).value
        structure = self.options.structure
        levels = structure.reciprocal(penalties)
        evaluation = self.criterion(structure.weights(levels))
        if not evaluation.converged:
            warn("The fits behind this criterion did not converge.", ConvergenceWarning)
        if self.plan.method == "pm" and self.prior is None:
            self.prior = self._exponential_prior(np.full(len(penalties), np.nan))
        if self.prior is None:
            return float(evaluation.value)
        return float(self.criterion.with_prior(evaluation.value, self.prior(levels)))

    def run(self, fixed: Floats) -> tuple[Floats, Tuning]:
        """Fill in the penalties that are NaN."""
        names, method = self.options.names, self.plan.method
        label = self.label
        tuned = [name for name, value in zip(names, fixed, strict=True) if np.isnan(value)]
        if not tuned:
            path = pd.DataFrame(columns=[*names, "criterion"], dtype=float)
            return fixed, Tuning(method, label, None, path, True, {}, [])
        self.choose_prior(fixed)
        label += " with a weak prior" * (self.plan.prior_sd is not None)
        penalties, stages = self.search(fixed)
        at_bound = {names[j]: side for search in stages for j, side in search.bounds_met}
        converged = all(search.converged for search in stages)
        if not converged:
            warn(
                "The search for the penalties did not converge; see tuning_.path. Try another "
                "tuning method, or fix the penalties of the blocks that run to a bound.",
                ConvergenceWarning,
            )
        low = [name for name in self.options.penalized if at_bound.get(name) == "lower"]
        if low and not self.response.interpolates:
            cause = _UNBOUNDED if method == "ml" else "Either it predicts y almost without error"
            warn(
                f"The penalty of {examples(low)} ran to its lower bound. {cause}, or the "
                "criterion misleads here: check on held-out samples, or try another tuning=."
            )
        if method == "cv" and not self.problem.precision[np.isfinite(self.problem.precision)].any():
            self.design.unpenalized.warn_of_separation(self._folded[0])
        rows = [[*trial.penalties, trial.value] for search in stages for trial in search.path]
        path = pd.DataFrame(rows, columns=[*names, "criterion"]).rename_axis("evaluation")
        return penalties, Tuning(
            method, label, stages[-1].best.value, path, converged, at_bound, tuned
        )

    def search(self, fixed: Floats) -> tuple[Floats, list[Search]]:
        """Tune the preferred blocks with the others switched off, then the rest beside them."""
        structure, stages = self.options.structure, []
        blocks = [name in self.options.prefer for name in self.options.penalized]
        preferred = np.array(blocks + [all(blocks[j] for j in group) for group in structure.pairs])
        if np.isnan(fixed[preferred]).any() and not preferred.all():
            off = np.where(np.arange(len(fixed)) < len(blocks), np.inf, 0.0)
            stages.append(
                self._search(Coordinates(structure, self.scales, np.where(preferred, fixed, off)))
            )
            fixed = np.where(preferred, stages[-1].best.penalties, fixed)
        stages.append(self._search(Coordinates(structure, self.scales, fixed)))
        return np.where(np.isnan(fixed), stages[-1].best.penalties, fixed), stages

    def _search(self, box: Coordinates) -> Search:
        if self.criterion.smooth:
            return by_gradient(self.criterion, box, self.prior)
        guide = by_gradient(self._scored(self.plan.method, self.response.score(None)[1]), box)
        rng = generator(self.plan.random_state)
        return without_gradient(self.criterion, box, self.prior, guide.best.x, rng)

    def choose_prior(self, fixed: Floats) -> None:
        """Set the prior on the penalties that are NaN, if the plan has one."""
        if not np.isnan(fixed).any():
            return
        if self.plan.method == "pm":
            self.prior = self._exponential_prior(fixed)
        elif self.plan.prior_sd is not None:
            self.prior = self._shrinkage(fixed, self.plan.prior_sd)

    def _shrinkage(self, fixed: Floats, sd: float) -> Prior:
        # Without a noise scale, the marginal likelihood grows with the predictor's variance for
        # each unpenalized term, since its prior is flat. The damping cancels that growth.
        lifted = self.plan.method == "ml" and not self.response.interpolates
        flat = self.problem.n_flat * lifted
        blocks = np.flatnonzero(np.isnan(fixed[: len(self.options.penalized)]))
        strength, cap = self.plan.prior_strength, self.plan.prior_cap
        return Shrinkage(self.scales, blocks, sd, strength, cap, (flat + 1) / 2)

    def _exponential_prior(self, fixed: Floats) -> Prior:
        """Return Perrakis and Mukherjee's prior, whose means are the leave-one-out penalties."""
        loo = replace(self, plan=replace(self.plan, method="loo"), prior=None)
        means = loo.search(fixed)[0]
        blocks = np.flatnonzero(np.isnan(fixed[: len(self.options.penalized)]))
        return partial(_log_exponential, blocks, means[blocks])


def _log_exponential(blocks: np.ndarray, means: Floats, levels: Floats) -> Any:
    """Return the log density without its constant. Blocks that a stage leaves out do not count."""
    on = levels[blocks].real > 0
    return -np.sum(1 / (levels[blocks][on] * means[on]))


def held_out(splits: list[Split], weights: Floats, strata: Ints | None) -> HeldOut:
    """Turn folds into the weights of a batch of fits."""
    train, test = (
        np.array([np.bincount(rows, minlength=len(weights)) * weights for rows in side])
        for side in zip(*splits, strict=True)
    )
    return HeldOut(train, test, repeats_of(splits), strata)
