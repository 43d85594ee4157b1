"""`NormalGamma`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.class_weight import compute_class_weight

from multiview.base.categorical import CategoricalFamily
from multiview.base.estimator import saved_as
from multiview.base.family import Family
from multiview.base.fitted import FittedModel
from multiview.base.inspection import Inspection
from multiview.base.ridge import RidgeEstimator
from multiview.base.wrapper import Wrapper
from multiview.display.card import Card
from multiview.errors import ConvergenceWarning, InputError, check_choice, recording, warn
from multiview.fitting.data import Data
from multiview.fitting.design import Design
from multiview.fitting.options import Options
from multiview.fitting.splits import generator
from multiview.inputs import Label
from multiview.plots.models import SelectionPlots
from multiview.sparse.normal_gamma.losses import with_loss
from multiview.sparse.normal_gamma.prior import Prior
from multiview.sparse.normal_gamma.safeguards import safeguarded
from multiview.sparse.normal_gamma.selector import Selector
from multiview.sparse.normal_gamma.solution import Solution

_MANY = 20  # features from which some are likely to be kept by chance


@saved_as("NormalGamma")
class NormalGamma(Wrapper):
    """A sparse model under Kiiveri's normal-gamma prior.

    The default needs no tuning and keeps very few features. Other sets of features often predict
    as well: see `alternative_solutions`, and ``selection`` in the result of `cross_validate`.

    Parameters
    ----------
    estimator : LinearRidge, LogisticRidge, OrdinalRidge, PoissonRidge or CoxRidge
        Gives the response and the input options. Its ``unpenalized`` blocks are forced in, and
        its ``cv`` and ``scoring`` choose from a grid.
    k : float or list
        The prior's shape, from 0 (sparsest) to 1, which is the lasso with penalty `delta` on the
        ridge's log-likelihood. Below 1, a linear model also estimates its noise variance.
    delta : float, list or "auto"
        The prior's rate; larger shrinks more. It must be positive if k is 0.5 or more. Lists make
        a grid to cross-validate, without the cells that have no penalty. ``"auto"`` follows a
        path down from the rate at which the first feature enters, until the score worsens.
    loss : {None, "hinge", "absolute"}
        In place of the likelihood: the hinge for `LogisticRidge` with two classes, or the absolute
        error for `LinearRidge`.
    class_weight : mapping or "balanced", optional
        Multiplies the weight of each class's samples.
    floor : float or "auto"
        Among thousands of features the algorithm can lose the true ones. A floor under the prior
        variance of the linear predictor prevents that, but keeps chance features. ``"auto"``
        takes the floor that predicts held-out samples best. At ``delta=0`` it also shrinks the
        coefficients if they are too large, and to 0 if they predict no better than chance.

    Attributes
    ----------
    coef_ : Series of shape (p,)
        By (block, feature), with zeros; a column a class for more than two classes.
    selected_ : MultiIndex of shape (selected,)
    k_, delta_, floor_ : float
    shrinkage_ : float
        The factor by which the coefficients were multiplied; 1 if they were not.
    grid_ : DataFrame of shape (cells, 2) or None
        The cross-validated ``score`` and mean number of ``features`` by (k, delta).
    history_ : DataFrame of shape (iterations, blocks + 3)
        The active features of each block and in ``total``, the ``log_likelihood``, and the
        ``scale`` (the noise variance of a linear model).

    Examples
    --------
    >>> import multiview as mv
    >>> data = mv.datasets.load_leukaemia()
    >>> model = mv.NormalGamma(mv.LogisticRidge())
    >>> len(model.fit(data.views["expression"], data.outcomes["lineage"]).selected_) < 4
    True
    """

    def __init__(
        self,
        estimator: RidgeEstimator,
        k: float | Sequence[float] = 0.0,
        delta: float | Sequence[float] | str = 0.0,
        loss: str | None = None,
        *,
        class_weight: Mapping[Label, float] | str | None = None,
        floor: float | str = "auto",
    ) -> None:
        self.estimator = estimator
        self.k = k
        self.delta = delta
        self.loss = loss
        self.class_weight = class_weight
        self.floor = floor

    @property
    def k_(self) -> float:
        """The prior's shape."""
        return self._result.details["k"]

    @property
    def delta_(self) -> float:
        """The prior's rate."""
        return self._result.details["delta"]

    @property
    def floor_(self) -> float:
        """The floor that was used."""
        return self._result.details.get("floor", 10.0)  # as it was before it was an option

    @property
    def shrinkage_(self) -> float:
        """The factor by which the coefficients were multiplied."""
        return self._result.details.get("shrinkage", 1.0)

    @property
    def grid_(self) -> pd.DataFrame | None:
        """The cross-validation of the priors, if there were several."""
        return self._result.details["grid"]

    @property
    def history_(self) -> pd.DataFrame:
        """The features and the fit at each iteration."""
        return self._result.details["history"]

    @property
    def plot(self) -> SelectionPlots:
        """Plots: ``blocks``, ``coefficients`` and ``history``."""
        return SelectionPlots(Inspection(self._result), self.history_)

    def _card(self) -> Card:
        """Describe the model, with its prior."""
        card = super()._card()
        if not hasattr(self, "result_"):
            return card
        prior = f" with k = {self.k_:g} and delta = {self.delta_:g}"
        if self.grid_ is not None:
            prior += f", the best of {len(self.grid_)} by cross-validation"
        if 0 < self.shrinkage_ < 1:
            prior += f", shrunk by a factor of {self.shrinkage_:g}"
        return replace(card, facts=[card.facts[0], card.facts[1] + prior])

    def family(self) -> Family:
        """Return the estimator's response; under the hinge it gives no probabilities."""
        family = super().family()
        if self.loss == "hinge" and isinstance(family, CategoricalFamily):
            return replace(family, has_probabilities=False)
        return family

    def _learn(self, data: Data) -> FittedModel:
        """Choose the prior, and select features."""
        return self._model(*self._select(data))

    def alternatives(self, data: Data, removals: int, restarts: int) -> dict[str, "NormalGamma"]:
        """Return fitted copies for the first solution, its alternatives, and their average."""
        with recording() as notes:
            selector, prior, solution, grid = self._select(data)
        rng = generator(self.innermost().random_state)
        first = clone(self).keep(partial(self._model, selector, prior, solution, grid))
        first.result_ = replace(first.result_, notes=[*notes, *first.result_.notes])
        return {"first": first} | {
            name: clone(self).keep(partial(self._model, selector, prior, other, None))
            for name, other in selector.alternatives(
                prior, solution, removals, restarts, rng
            ).items()
        }

    def _select(self, data: Data) -> tuple[Selector, Prior, Solution, pd.DataFrame | None]:
        selector, grid = self._selector(data), None
        paths, plan = self._priors(selector), self.family().plan(self.estimator.get_params())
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
            own = selector.deltas(Prior(k, 1.0).k) if isinstance(self.delta, str) else deltas
            paths.append([prior for d in own if (prior := Prior(k, d, floor)).penalizes])
        if not any(paths):
            raise InputError(
                "With k of 0.5 or more, delta=0 means no penalty at all, so nothing is selected. "
                "Give a positive delta or delta='auto', or k below 0.5."
            )
        return [path for path in paths if path]

    def _selector(self, data: Data) -> Selector:
        family, given = self.family(), self.estimator.get_params(deep=False)
        if isinstance(self.estimator, Wrapper):
            raise InputError(
                "NormalGamma has a prior of its own, so it cannot refine another wrapper. Give it "
                "the ridge estimator itself."
            )
        options = Options.read(given, data.views)
        ridge_only = {name: getattr(options, name) for name in ("kernels", "pairs", "prefer")}
        for name, value in (ridge_only | {"penalties": given["penalties"] is not None}).items():
            if value:
                raise InputError(
                    f"NormalGamma gives each feature its own penalty, so it cannot use {name}= "
                    "(or mv.Gram). Remove that from the estimator."
                )
        if not options.penalized:
            raise InputError("Every block is unpenalized, so there is nothing to select from.")
        if family.losses is None:
            raise InputError(
                f"NormalGamma has no {type(self.estimator).__name__}. Use mv.LogisticRidge."
            )
        data = self._weighted(data)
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
        self, selector: Selector, prior: Prior, solution: Solution, grid: pd.DataFrame | None
    ) -> FittedModel:
        if not solution.converged:
            warn("The selection did not converge; see history_. Raise delta.", ConvergenceWarning)
        data, response, design = selector.data, selector.response, selector.design
        widths = [len(design.schemas[name].features) for name in selector.names]
        beta = np.zeros((sum(widths), solution.beta.shape[1]))
        beta[solution.positions] = solution.beta
        outputs, q = response.to_columns, len(design.unpenalized.rows)
        rows = [[*counts, counts.sum(), *fit] for counts, *fit in solution.history]
        columns = [*selector.names, "total", "log_likelihood", "scale"]
        history = pd.DataFrame(rows, columns=columns).rename_axis("iteration")
        details = {"k": float(prior.k), "delta": float(prior.delta), "floor": float(prior.floor)}
        return self._sparse_model(
            data,
            response,
            design,
            dict(zip(selector.names, np.split(beta, np.cumsum(widths)[:-1]), strict=True)),
            outputs.T @ solution.gamma[0, : len(outputs) * q].reshape(len(outputs), q),
            None if self.loss in (self.family().losses or ()) else solution.z,
            family=self.family().fitted(data, solution.z[0]),
            details=details | {"shrinkage": prior.shrinkage, "grid": grid, "history": history},
        )
