"""How `SurrogateRegression` is fitted."""

from dataclasses import dataclass
from numbers import Integral
from typing import Self

import numpy as np

from multiview import memory, progress, threads
from multiview.arrays import Bools
from multiview.base.learner import Learner
from multiview.errors import ConvergenceWarning, InputError, check_choice, warn
from multiview.fitting.data import Data, prepare
from multiview.fitting.splits import generator
from multiview.inputs import Blocks, Carried, Parameters, Values
from multiview.linear.family import LinearFamily
from multiview.outcomes.numbers import read_numbers
from multiview.surrogate import chain
from multiview.surrogate.assays import ASSAY, Tables, surrogate_rules, together
from multiview.surrogate.diagnostics import diagnose
from multiview.surrogate.gibbs import Priors, Sampler
from multiview.surrogate.result import SurrogateFit
from multiview.surrogate.summary import Summary


@dataclass(frozen=True, eq=False)
class SurrogateLearner(Learner[SurrogateFit]):
    """Runs the sampler under the estimator's `arguments`."""

    arguments: Parameters

    @property
    def name(self) -> str:
        """The estimator's name."""
        return "SurrogateRegression"

    @property
    def family(self) -> LinearFamily:
        """The response."""
        return LinearFamily()

    @property
    def options(self) -> Parameters:
        """The estimator's arguments."""
        return self.arguments

    @property
    def inputs(self) -> tuple[str, ...]:
        """What ``fit`` takes beside X and y."""
        return ("surrogate",)

    def align(
        self, X: Blocks, y: Values, carried: Carried | None = None, /, **inputs: Values | None
    ) -> Data:
        """Align the assay, the surrogate and y."""
        self.check_inputs(inputs)
        if X is None or (surrogate := inputs.get("surrogate")) is None:
            raise InputError("SurrogateRegression needs both tables: fit(X, y, surrogate=W).")
        return prepare(
            together(X, surrogate),
            read_numbers(y),
            surrogate_rules(self.options["missing"]),
            carried,
            partial=ASSAY,
        )

    def scorable(self, data: Data) -> Bools:
        """Mark the samples that have the assay."""
        return data.views.rows[ASSAY] >= 0

    def without(self, block: str) -> Self:
        """Refuse, as there is one table of features."""
        raise InputError("SurrogateRegression has one table of features, so no block to leave out.")

    def _check_options(self) -> chain.Method:
        options = self.options
        check_choice("method", options["method"], chain.METHODS)
        check_choice("measurement", options["measurement"], ["shared", "per_feature"])
        check_choice("estimate", options["estimate"], ["predictive", "mean"])
        check_choice("standardize", options["standardize"], [True, False])
        for name, least in {"burn_in": 0, "draws": 4, "chains": 1, "update_every": 1}.items():
            if not isinstance(value := options[name], Integral) or int(value) < least:
                raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}.")
        return chain.METHODS[options["method"]]

    def learn(self, data: Data) -> SurrogateFit:
        """Run the sampler on aligned data."""
        method, options = self._check_options(), self.options
        tables = Tables.read(data, options["standardize"], options["missing"] == "mean")
        n, p = tables.w.shape
        if method.penalty == "flat" and p >= n - 1:
            raise InputError(
                f"method={options['method']!r} has a flat prior, which needs more samples ({n}) "
                f"than features plus one ({p} + 1). Use 'ebbetas', 'hierbetas' or 'ebboth'."
            )
        origins = tables.origins() if options["measurement"] == "shared" else None
        x, w = np.nan_to_num(tables.x), np.nan_to_num(tables.w)  # at their means, to start from
        priors = Priors(penalty_scale=float(np.nanvar(tables.x, axis=0, ddof=1).sum()))
        record, schedule = (
            chain.Record(options["keep_moments"]),
            (options["burn_in"], options["draws"], options["update_every"]),
        )
        if options["keep_moments"]:
            memory.require(
                3 * options["chains"] * options["draws"] * p**2, "keep_moments", "Keep fewer draws."
            )
        sweeps = options["chains"] * (options["burn_in"] + options["draws"])
        with threads.for_order(p), progress.bar("Sampling", sweeps, "sweeps") as bar:
            for rng in generator(options["random_state"]).spawn(options["chains"]):
                sampler = Sampler(tables.x, tables.y, tables.w, origins, priors, rng)
                state = chain.start(x[: self.scorable(data).sum()], tables.y, w, rng)
                chain.run(sampler, state, method, schedule, record, bar)
        summary = Summary(data, tables, record)
        estimates = summary.estimates()
        regressions = summary.regressions(estimates[options["estimate"]].to_numpy())
        draws = summary.draws(
            options["chains"], options["measurement"] == "shared", method.penalty != "flat"
        )
        if method.penalty == "estimated" and n * priors.penalty_scale < 0.5 * np.median(
            draws["penalty"]
        ):
            warn(
                "The estimated penalty is so large that the prior alone sets the coefficients, and "
                "their intervals are too short. Use method='hierbetas', which allows for that.",
                ConvergenceWarning,
            )
        return SurrogateFit(
            n_samples=n,
            n_features=p,
            description=f"{self.scorable(data).sum()} with the assay",
            options=dict(options),
            regressions=regressions,
            estimates=estimates,
            draws=draws,
            diagnostics=diagnose(draws, regressions[ASSAY].at_means, estimates.index),
            imputation=summary.imputation(),
        )
