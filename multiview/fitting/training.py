"""One fit, step by step, and what it keeps for later questions."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from multiview import threads
from multiview.arrays import Floats
from multiview.core import degrees
from multiview.core.factor import DiagonalFactor
from multiview.core.kernel import SharedKernel
from multiview.core.laplace import Laplace, require_memory
from multiview.core.likelihood import Expansion
from multiview.core.problem import Problem, State
from multiview.errors import ConvergenceWarning, InputError, examples, warn
from multiview.fitting.block_table import block_sizes, block_table
from multiview.fitting.data import Data
from multiview.fitting.design import Design
from multiview.fitting.held_out import Predicted
from multiview.fitting.options import Options
from multiview.fitting.predictor import KernelPart, LinearPart, Predictor
from multiview.fitting.response import Response
from multiview.fitting.splits import make_splits
from multiview.fitting.tuner import Plan, Tuner
from multiview.fitting.unpenalized import Unpenalized, refuse_too_many
from multiview.inputs import Missing, Parameters
from multiview.tuning.folds import Split

_FAR_FROM_ONE = 10.0  # a factor in the mean of sampling weights


def prepare_tuning(
    response: Response,
    plan: Plan,
    given: Parameters,
    data: Data,
    splits: list[Split] | None = None,
    to_reweight: bool = False,
) -> tuple[Tuner, Floats]:
    """Return the tuner for a ridge estimator's arguments, and its penalties, NaN where free.

    What is cheap to check comes before the blocks are read. `splits` are those of an earlier fit.
    """
    options = Options.read(given, data)
    fixed = options.fixed(given["penalties"])
    splits = _checked_splits(response, plan, data, fixed, splits)
    design = Design.build(data, options, response, to_reweight=to_reweight)
    tuner = Tuner(plan, data, response, options, design, _problem(design, response, data), splits)
    if not options.intercept and response.likelihood.strata is None:
        _warn_of_centring(design, options, fixed)
    _warn_of_the_unit_of_weights(data, response)
    return tuner, fixed


def for_response(tuner: Tuner, response: Response, data: Data) -> Tuner:
    """Return the tuner of another response, or other weights, without reading the blocks again."""
    design, options = tuner.design, tuner.options
    blocks = {name: design.blocks[name] for name in options.unpenalized}
    widths = {name: block.selection.shape[1] for name, block in blocks.items()}
    refuse_too_many(widths, options.intercept, int(np.count_nonzero(data.weights)))
    unpenalized = Unpenalized.build(blocks, options.intercept, data, response.likelihood)
    design = replace(design, unpenalized=unpenalized)
    return Tuner(tuner.plan, data, response, options, design, _problem(design, response, data))


def _problem(design: Design, response: Response, data: Data) -> Problem:
    with threads.for_order(design.span):
        problem = design.unpenalized.problem(response, data, data.weights[None])
    design.unpenalized.warn_of_separation(problem)
    return problem


def _warn_of_the_unit_of_weights(data: Data, response: Response) -> None:
    mean = data.weights[data.weights > 0].mean()
    # A noise variance takes up small weights, which are then precisions.
    is_small = mean < 1 / _FAR_FROM_ONE and not response.likelihood.has_scale
    if not data.has_counts and (is_small or mean > _FAR_FROM_ONE):
        warn(
            f"The sampling weights have a mean of {mean:.3g}, so the priors and the marginal "
            "likelihood see that many times the data that you have. Divide them by their mean."
        )


def _checked_splits(
    response: Response, plan: Plan, data: Data, fixed: Floats, splits: list[Split] | None
) -> list[Split] | None:
    plan.check(response)
    if plan.method in ("loo", "pm") and data.groups is not None and data.groups.duplicated().any():
        raise InputError(
            f"tuning={plan.method!r} leaves out single samples, whose groups would give them away. "
            "Use tuning='cv', which keeps groups whole."
        )
    if splits is None and plan.method == "cv" and np.isnan(fixed).any():
        return make_splits(plan.cv, data, response, plan.random_state)
    return splits


def _warn_of_centring(design: Design, options: Options, fixed: Floats) -> None:
    centred, n = design.centred(), design.unpenalized.rows.shape[1]
    tuned = any(np.isnan(fixed[options.names.index(name)]) for name in centred)
    if not (centred and (tuned or centred == options.penalized)):
        return
    # A column of ones in a narrow block is an intercept by another name.
    narrow = [block.rows() for block in design.blocks.values() if block.selection.shape[1] < n]
    rows = np.vstack([design.unpenalized.rows, *narrow])
    has_constant = ((np.ptp(rows, axis=1) == 0) & (rows[:, 0] != 0)).any()
    if not has_constant:
        warn(
            f"fit_intercept=False meets centred data ({examples(centred)}). Centred rows sum to "
            "zero, so the training rows give a held-out row away, and tuning can drive the "
            "penalties to 0. Keep the intercept, or use uncentred data with standardize=False."
        )


@dataclass
class Training:
    """The fit at chosen penalties. It refers to the training blocks, and is not saved."""

    tuner: Tuner
    penalties: Floats
    state: State
    curvature: Expansion
    objective: float
    factor: DiagonalFactor

    @classmethod
    def at(cls, tuner: Tuner, penalties: Floats) -> "Training":
        """Fit all samples at these penalties."""
        structure = tuner.options.structure
        weights = structure.weights(structure.reciprocal(penalties))
        with threads.for_order(tuner.design.grams.span):
            method = tuner.response.evidence(tuner.problem, tuner.design.grams)
            kernel = tuner.design.grams.combine(weights)
            point, curvature, converged = method.posterior(kernel)
            # The degrees of freedom need a factor: any near one, or in a large problem a fresh one.
            factor = getattr(point, "factor", None)
            cheap = degrees.is_cheap(tuner.problem, tuner.design.grams)
            if factor is None or not (cheap or factor.is_exact(curvature)):
                factor = kernel.factor(tuner.problem, curvature)
        if not converged:
            warn(
                "The fit did not converge. Raise the smallest penalties, or standardize the "
                "blocks, and look for extreme values in the data.",
                ConvergenceWarning,
            )
        return cls(tuner, penalties, point.state, curvature, float(point.objective[0]), factor)

    def with_covariates(self, rows: Floats) -> "Training":
        """Fit again at the same penalties, with further unpenalized rows, (g, n)."""
        tuner, unpenalized = self.tuner, self.tuner.design.unpenalized
        wider = replace(unpenalized, rows=np.vstack([unpenalized.rows, rows]))
        problem = wider.problem(tuner.response, tuner.data, tuner.data.weights[None])
        return Training.at(replace(tuner, problem=problem), self.penalties)

    def predicted(self) -> Predicted:
        """Return `eta` with the cohorts' part of it."""
        eta, shifts = self.eta(), self.tuner.design.unpenalized.cohort_shifts(self.duals()[1])
        return Predicted(eta, 0 * eta if shifts is None else shifts.of(self.tuner.data.views))

    def labelled_penalties(self) -> pd.Series:
        """Return the penalties by the name of their block or coupling."""
        names = pd.Index(self.tuner.options.names, name="block", dtype=object)
        return pd.Series(self.penalties, names, name="penalty", dtype=float)

    @property
    def weights(self) -> Floats:
        """The weight of each term of the kernel."""
        structure = self.tuner.options.structure
        return structure.weights(structure.reciprocal(self.penalties))

    @property
    def kernel(self) -> SharedKernel:
        """The prior covariance of the predictor, (n, n)."""
        return self.tuner.design.grams.combine(self.weights)

    def posterior(self) -> Laplace:
        """Return the Gaussian posterior."""
        require_memory(self.tuner.problem, self.tuner.design.grams, "Use fewer samples or classes.")
        return Laplace(self.tuner.problem, self.kernel, self.curvature)

    def at_mode(self) -> Laplace:
        """Return `posterior`, or for related samples that of the likelihood's own curvature.

        A sandwich needs that one, which the probit's approximations replace.
        """
        if self.tuner.data.clusters is None:
            return self.posterior()
        return replace(self, curvature=self.tuner.problem.expand(self.state.z)).posterior()

    def left_out(self) -> Floats:
        """Approximate a single predictor at each training sample, had the fit not seen it, (n,)."""
        n = len(self.tuner.data)
        return self.state.z[0, :n] - self.factor.influence() * self.state.alpha[0, :n]

    def eta(self) -> Floats:
        """Return the training predictor without its offset, (n, k)."""
        problem = self.tuner.problem
        return problem.split(self.state.z - problem.offset)[0][0].T @ self.tuner.response.to_columns

    def duals(self) -> tuple[Floats, Floats]:
        """Return alpha, (k, n), and gamma, (k, q), for the predictors that users see."""
        outputs, split = self.tuner.response.to_columns, self.tuner.problem.split
        return outputs.T @ split(self.state.alpha)[0][0], outputs.T @ split(self.state.gamma)[0][0]

    def predictor(self, missing: Missing, estimator: str) -> Predictor:
        """Go back to the blocks for the coefficients."""
        design, (alpha, gamma) = self.tuner.design, self.duals()
        kernels = {
            term.left: KernelPart(design.kernels[term.left], weight * alpha.T)
            for term, weight in zip(design.terms, self.weights, strict=True)
            if term.left in design.kernels
        }
        coefficients = design.coefficients(self.weights, alpha, gamma)
        parts = linear_parts(design, coefficients) | kernels
        ordered = {name: parts[name] for name in self.tuner.data.views}
        level = predictor_at_means(design, gamma, parts)
        return Predictor(
            ordered,
            level,
            missing,
            estimator,
            self.tuner.response.columns,
            cohorts=design.unpenalized.cohort_shifts(gamma),
        )

    def contributions(self) -> dict[str, Floats]:
        """Return each block's part of the training predictor, (k, n)."""
        design, (alpha, gamma) = self.tuner.design, self.duals()
        parts = {name: np.zeros_like(alpha) for name in self.tuner.data.views}
        for name, place in design.unpenalized.places.items():
            parts[name] += gamma[:, place] @ design.unpenalized.rows[place]
        for t, (term, weight) in enumerate(zip(design.terms, self.weights, strict=True)):
            parts[term.left] += weight * design.grams.apply(t, alpha)
        return parts

    def block_table(self) -> pd.DataFrame:
        """Return each block's size, degrees of freedom and share of the predictor."""
        tuner, design = self.tuner, self.tuner.design
        free = np.isfinite(tuner.problem.precision[0]) * tuner.response.likelihood.n_outputs
        df: dict[str, Any] = dict.fromkeys(tuner.data.views, 0.0)
        df |= {name: free[place].sum() for name, place in design.unpenalized.places.items()}
        if design.terms:
            with threads.for_order(design.grams.span):
                used = self.weights * degrees.traces(
                    tuner.problem, design.grams, self.curvature, self.factor
                )
            for term, amount in zip(design.terms, used, strict=True):
                df[term.left] += amount
        sizes = block_sizes(tuner.data, design.schemas)
        return block_table(sizes, df, self.contributions(), tuner.data.weights)


def linear_parts(design: Design, coefficients: dict[str, Floats]) -> dict[str, Any]:
    """Return each linear block's part, from coefficients on the model's scale."""
    return {
        name: LinearPart.of(schema, design.blocks[name], coefficients[name])
        for name, schema in design.schemas.items()
    }


def predictor_at_means(design: Design, gamma: Floats, parts: dict[str, Any]) -> Floats:
    """Return the predictor at the training means, (k,)."""
    level = gamma[:, 0].copy() if design.unpenalized.intercept else np.zeros(len(gamma))
    for name, block in design.blocks.items():
        if not block.scaling.centre:
            level += parts[name].mean @ parts[name].coef
    return level
