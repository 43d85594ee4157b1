"""How `NormalGamma` is fitted, and what it finds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import pandas as pd
from sklearn.utils.class_weight import compute_class_weight

from multiview.arrays import Floats
from multiview.base.categorical import CategoricalFamily
from multiview.base.learner import RidgeLearner, WrappingLearner
from multiview.errors import ConvergenceWarning, InputError, check_choice, recording, warn
from multiview.fitting.data import Data
from multiview.fitting.design import Design
from multiview.fitting.options import Options
from multiview.fitting.splits import generator
from multiview.inference.effects import Effects
from multiview.inputs import Label
from multiview.later import Later
from multiview.results.family import Family
from multiview.results.findings import SelectionFindings
from multiview.results.fitted import FittedModel
from multiview.sparse.model import SparseModels
from multiview.sparse.normal_gamma.losses import with_loss
from multiview.sparse.normal_gamma.prior import Prior
from multiview.sparse.normal_gamma.safeguards import safeguarded
from multiview.sparse.normal_gamma.selector import Selector
from multiview.sparse.normal_gamma.solution import Solution
from multiview.storage.records import recorded

_MANY = 20  # features from which some are likely to be kept by chance


@recorded("normal_gamma_findings", "k", "delta", "history", "grid", "floor", "shrinkage")
@dataclass(frozen=True, eq=False)
class NormalGammaFindings(SelectionFindings):
    """The prior that was used, and the way to the selection. The defaults are older files'."""

    k: float
    delta: float
    history: pd.DataFrame
    grid: pd.DataFrame | None = None
    floor: float = 10.0
    shrinkage: float = 1.0

    @property
    def how(self) -> str:
        """The prior, in words."""
        prior = f" with k = {self.k:g} and delta = {self.delta:g}"
        if self.grid is not None:
            prior += f", the best of {len(self.grid)} by cross-validation"
        if 0 < self.shrinkage < 1:
            prior += f", shrunk by a factor of {self.shrinkage:g}"
        return prior


@dataclass(frozen=True, eq=False)
class NormalGammaLearner(WrappingLearner[FittedModel]):
    """Chooses the prior, and selects features under it."""

    k: float | Sequence[float]
    delta: float | Sequence[float] | str
    loss: str | None
    class_weight: Mapping[Label, float] | str | None
    floor: float | str

    @property
    def family(self) -> Family:
        """The estimator's response; under the hinge it gives no probabilities."""
        family = self.inner.family
        if self.loss == "hinge" and isinstance(family, CategoricalFamily):
            return replace(family, has_probabilities=False)
        return family

    def learn(self, data: Data) -> FittedModel:
        """Fit aligned data."""
        return self._model(data, *self._select(data))

    def alternatives(self, data: Data, removals: int, restarts: int) -> dict[str, FittedModel]:
        """Return the first solution, its alternatives and their average, each with its warnings."""
        with recording() as notes:
            selector, prior, solution, grid = self._select(data)
            first = self._model(data, selector, prior, solution, grid)
        models, rng = (
            {"first": replace(first, notes=notes)},
            generator(self.options["random_state"]),
        )
        for name, other in selector.alternatives(prior, solution, removals, restarts, rng).items():
            with recording() as notes:
                models[name] = replace(self._model(data, selector, prior, other, None), notes=notes)
        return models

    def _select(self, data: Data) -> tuple[Selector, Prior, Solution, pd.DataFrame | None]:
        selector, grid = self._selector(data), None
        paths, plan = self._priors(selector), self.family.plan(self.options)
        prior, floors = paths[0][0], self.floor == "auto"
        if sum(map(len, paths)) > 1:
            if plan.method != "cv":
                raise InputError(
                    "A grid of k and delta is chosen by k-fold cross-validation, not by "
                    f"tuning={plan.method!r}. Remove that from the estimator."
                )
            automatic = isinstance(self.delta, str)
            grid, prior = selector.cross_validate(paths, plan, floors=floors, stop_early=automatic)
        elif floors and prior.k < 1 and (selector.is_wide or selector.width >= _MANY):
            prior = safeguarded(selector, prior, plan)
        task = selector.task(selector.data.weights)
        selector.design.unpenalized.warn_of_separation(task.problem)
        solution = selector.solve(task, prior)
        if not len(solution.positions):
            warn(
                "Every feature dropped out, so the model has only its unpenalized terms. Lower "
                "delta, or try the lasso: k=1, delta='auto'. If the signal is spread "
                "thinly over many features, the ridge estimator suits better."
            )
        return selector, prior, solution, grid

    def _priors(self, selector: Selector) -> list[list[Prior]]:
        """Return for each k its priors, one for each delta."""
        ks, deltas = (np.array(v, dtype=object).ravel().tolist() for v in (self.k, self.delta))
        floor, paths = 0.0 if self.floor == "auto" else cast(float, self.floor), []
        if isinstance(self.delta, str):
            check_choice("delta", self.delta, ["auto"])
        for k in ks:
            rates = selector.deltas(Prior(k, 1.0).k) if isinstance(self.delta, str) else deltas
            paths.append([prior for d in rates if (prior := Prior(k, d, floor)).penalizes])
        if not any(paths):
            raise InputError(
                "With k of 0.5 or more, delta=0 means no penalty at all, so nothing is selected. "
                "Give a positive delta or delta='auto', or k below 0.5."
            )
        return [path for path in paths if path]

    def _selector(self, data: Data) -> Selector:
        family, given = self.family, self.options
        if not isinstance(self.inner, RidgeLearner):
            raise InputError(
                "NormalGamma has a prior of its own, so it cannot refine another wrapper. Give it "
                "the ridge estimator itself."
            )
        options = Options.read(given, data)
        ridge_only = {name: getattr(options, name) for name in ("kernels", "pairs", "prefer")}
        for name, value in (ridge_only | {"penalties": given["penalties"] is not None}).items():
            if value:
                raise InputError(
                    f"NormalGamma gives each feature its own penalty, so it cannot use {name}= "
                    "(or mv.Gram). Remove that from the estimator."
                )
        if not options.penalized:
            raise InputError("Every block is unpenalized, so there is nothing to select from.")
        if not family.is_refinable:
            raise InputError(f"NormalGamma has no {self.inner.name}. Use mv.LogisticRidge.")
        data = self._weighted(data)
        if np.array_equal(self.delta, 0):
            # Without a rate to set against them, heavy weights would pass for evidence.
            data = _at_a_mean_weight_of_one(data)
        response = with_loss(family.response(data), self.loss, family.losses)
        design = Design.build(data, options, response)
        return Selector(data, response, design, options.penalized)

    def _weighted(self, data: Data) -> Data:
        if self.class_weight is None:
            return data
        labels = data.y.iloc[:, 0]
        if not isinstance(labels.dtype, pd.CategoricalDtype):
            raise InputError("class_weight= needs a response with classes. Use sample_weight=.")
        codes, names = pd.factorize(labels)
        if isinstance(self.class_weight, Mapping):
            for name in self.class_weight:
                check_choice("class_weight", name, labels.cat.categories)
            factors = np.array([self.class_weight.get(name, 1.0) for name in names], dtype=float)
        else:
            check_choice("class_weight", self.class_weight, ["balanced"])
            classes = np.arange(len(names))
            factors = compute_class_weight("balanced", classes=classes, y=codes)
        if not (np.isfinite(factors) & (factors > 0)).all():
            raise InputError("class_weight must hold positive numbers.")
        return replace(data, weights=data.weights * factors[codes])

    def _model(
        self,
        given: Data,
        selector: Selector,
        prior: Prior,
        solution: Solution,
        grid: pd.DataFrame | None,
    ) -> FittedModel:
        if not solution.converged:
            warn("The selection did not converge; see history_. Raise delta.", ConvergenceWarning)
        data, response, design = selector.data, selector.response, selector.design
        widths = [len(design.schemas[name].features) for name in selector.names]
        beta: Floats = np.zeros((sum(widths), solution.beta.shape[1]))
        beta[solution.positions] = solution.beta
        outputs, q = response.to_columns, len(design.unpenalized.rows)
        rows = [[*counts, counts.sum(), *fit] for counts, *fit in solution.history]
        columns = [*selector.names, "total", "log_likelihood", "scale"]
        history = pd.DataFrame(rows, columns=columns).rename_axis("iteration")
        coefficients = dict(
            zip(selector.names, np.split(beta, np.cumsum(widths)[:-1]), strict=True)
        )
        gamma = outputs.T @ solution.gamma[0, : len(outputs) * q].reshape(len(outputs), q)
        models = SparseModels(self, data, response, design)
        effects = None
        if self.loss is None and design.unpenalized.places:  # another loss gives no errors
            weighted = self._weighted(given)
            if not weighted.has_counts:  # the scale of sampling weights means nothing
                weighted = _at_a_mean_weight_of_one(weighted)
            fit = weighted, self.family.response(weighted), design
            effects = Later.known(Effects.given_selection(*fit, coefficients, gamma, solution.z))
        findings = NormalGammaFindings(
            float(prior.k), float(prior.delta), history, grid, float(prior.floor), prior.shrinkage
        )
        family = self.family.fitted(data, solution.z[0])
        return models.model(coefficients, gamma, family, findings=findings, effects=effects)


def _at_a_mean_weight_of_one(data: Data) -> Data:
    return replace(data, weights=data.weights / data.weights[data.weights > 0].mean())
