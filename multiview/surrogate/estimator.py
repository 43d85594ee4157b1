"""`SurrogateRegression`."""

from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import RegressorMixin, clone
from sklearn.utils.validation import check_is_fitted

from multiview import progress, threads
from multiview.arrays import Floats
from multiview.base.data import Data, gaps_in, prepare
from multiview.base.fittable import Fittable
from multiview.base.predictor import Samples
from multiview.base.splits import generator, make_splits
from multiview.errors import ConvergenceWarning, InputError, check_choice, check_level, count, warn
from multiview.outcomes import numbers
from multiview.storage.registry import storable
from multiview.surrogate import chain, diagnostics
from multiview.surrogate.gibbs import Priors, Sampler
from multiview.surrogate.inputs import ASSAY, SURROGATE, Tables, together
from multiview.surrogate.plots import SurrogatePlots
from multiview.surrogate.regression import Regression
from multiview.surrogate.summary import Summary
from multiview.tuning.folds import Split
from multiview.views import alignment
from multiview.views.container import Views

_R_HAT, _ESS = 1.1, 50


@storable("SurrogateRegression")
class SurrogateRegression(RegressorMixin, Fittable):
    """Bayesian regression on an assay that few samples have, helped by a surrogate that all have.

    The surrogate is modelled as w = psi + nu x + error, feature by feature, and a Gibbs sampler
    imputes the assay (Boonstra, Mukherjee and Taylor). It takes at most 1,000 features.

    Parameters
    ----------
    method : {"ebbetas", "hierbetas", "ebboth", "vanilla", "ebsigmax"}
        The first three put a ridge prior on the coefficients, whose penalty is estimated or, in
        ``"hierbetas"``, drawn. The last two have a flat prior, need p < n - 1, and predict worse.
        ``"ebboth"`` and ``"ebsigmax"`` also adapt the prior of the assay's covariance.
    burn_in, draws, chains : int
        Sweeps discarded and kept in each chain, and the number of chains.
    measurement : {"shared", "per_feature"}
        One psi and nu for all features, or one each, as suits two different technologies.
    estimate : {"predictive", "mean"}
        Which point estimate `coef_` and `predict` use: the one that minimizes the posterior
        prediction error, or the posterior mean.
    update_every : int
        Sweeps between empirical Bayes updates.
    standardize : bool
        Scale each feature of both tables to unit variance.
    missing : {"raise", "drop", "mean"}
        For gaps other than whole rows of X.
    random_state : int or None
    progress : {"auto", True, False}

    Attributes
    ----------
    coef_ : Series of shape (p,)
    intercept_ : float
    estimates_ : DataFrame of shape (p, 2)
        Both point estimates, ``predictive`` and ``mean``.
    imputed_, imputed_sd_ : DataFrame of shape (n, p)
        The posterior mean and standard deviation of the assay; as measured, and 0, where it was.
    draws_ : dict
        Arrays of shape (chains, draws) or (chains, draws, p), as ArviZ takes them: ``intercept``,
        ``coef``, ``sigma2``, ``psi``, ``nu``, ``tau2`` and, with a ridge prior, ``penalty``.
    diagnostics_ : DataFrame of shape (p + 3, 2)
        Split ``r_hat`` and effective sample size, ``ess``.
    """

    def __init__(
        self,
        method: str = "ebbetas",
        burn_in: int = 2500,
        draws: int = 1000,
        chains: int = 1,
        *,
        measurement: str = "shared",
        estimate: str = "predictive",
        update_every: int = 25,
        standardize: bool = False,
        missing: str = "raise",
        random_state: int | None = 0,
        progress: bool | str = "auto",
    ) -> None:
        self.method = method
        self.burn_in = burn_in
        self.draws = draws
        self.chains = chains
        self.measurement = measurement
        self.estimate = estimate
        self.update_every = update_every
        self.standardize = standardize
        self.missing = missing
        self.random_state = random_state
        self.progress = progress

    def fit(self, X: Any, y: Any, surrogate: Any = None) -> Self:
        """Run the sampler.

        Parameters
        ----------
        X : DataFrame or array of shape (n_A, p)
            The good assay, for some of the samples. An array has all n rows, with NaN throughout
            those that were not measured.
        y : Series or array of shape (n,)
        surrogate : DataFrame or array of shape (n, p)
            The same features, measured with error on every sample.

        Returns
        -------
        self
        """
        return self._fit_input(X, y, surrogate=surrogate)

    def _prepare(self, X: Any, y: Any, **others: Any) -> Data:
        if X is None or (surrogate := others.get("surrogate")) is None:
            raise InputError("SurrogateRegression needs both tables: fit(X, y, surrogate=W).")
        return prepare(together(X, surrogate), numbers.read_numbers(y), self.missing, partial=ASSAY)

    def _check_options(self) -> chain.Method:
        check_choice("method", self.method, chain.METHODS)
        check_choice("measurement", self.measurement, ["shared", "per_feature"])
        check_choice("estimate", self.estimate, ["predictive", "mean"])
        check_choice("standardize", self.standardize, [True, False])
        for name, least in {"burn_in": 0, "draws": 4, "chains": 1, "update_every": 1}.items():
            if not isinstance(value := getattr(self, name), Integral) or int(value) < least:
                raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}.")
        return chain.METHODS[self.method]

    def _fit(self, data: Data) -> None:
        method = self._check_options()
        tables = Tables.read(data, self.standardize, self.missing == "mean")
        n, p = tables.w.shape
        if method.penalty == "flat" and p >= n - 1:
            raise InputError(
                f"method={self.method!r} has a flat prior, which needs more samples ({n}) than "
                f"features plus one ({p} + 1). Use 'ebbetas', 'hierbetas' or 'ebboth'."
            )
        origins = tables.origins() if self.measurement == "shared" else None
        record, schedule = chain.Record(), (self.burn_in, self.draws, self.update_every)
        sweeps = self.chains * (self.burn_in + self.draws)
        with threads.for_order(p), progress.bar("Sampling", sweeps, "sweeps") as bar:
            for rng in generator(self.random_state).spawn(self.chains):
                sampler = Sampler(tables.x, tables.y, tables.w, origins, Priors(), rng)
                state = chain.start(tables.x, tables.y, tables.w, rng)
                chain.run(sampler, state, method, schedule, record, bar)
        found = Summary(data, tables, record)
        self.estimates_ = found.estimates()
        self.coef_ = self.estimates_[self.estimate].rename("coef")
        self._regressions = found.regressions(self.coef_.to_numpy())
        self.intercept_ = float(self._regressions[ASSAY].predict(-self._regressions[ASSAY].mean))
        self.draws_ = found.draws(
            self.chains, self.measurement == "shared", method.penalty != "flat"
        )
        self._imputation: tuple[pd.DataFrame, pd.DataFrame] | None = found.imputation()
        self.n_samples_, self.n_features_in_, self._about = n, p, f"{len(tables.x)} with the assay"
        self._diagnose()

    def _diagnose(self) -> None:
        names = ["sigma2", "tau2", "intercept"]
        # The intercept is judged at the mean of the assay, where it is not tied to the slopes.
        level = self._regressions[ASSAY].level.reshape(self.chains, self.draws)
        draws = np.dstack([self.draws_["sigma2"], self.draws_["tau2"], level, self.draws_["coef"]])
        names += [f"coef[{feature}]" for feature in self.coef_.index]
        columns = {
            "r_hat": diagnostics.split_r_hat(draws),
            "ess": diagnostics.effective_size(draws),
        }
        self.diagnostics_ = table = pd.DataFrame(columns, pd.Index(names, name="parameter"))
        if table["r_hat"].max() > _R_HAT or table["ess"].min() < _ESS:
            warn(
                f"The chains mix poorly: split R-hat reaches {table['r_hat'].max():.2f} and the "
                f"effective sample size falls to {table['ess'].min():.0f} ({table['ess'].idxmin()})"
                ". Raise draws and burn_in; see diagnostics_.",
                ConvergenceWarning,
            )

    def _stored(self, training_data: bool) -> dict[str, Any]:
        return super()._stored(training_data) | ({} if training_data else {"_imputation": None})

    def _imputed(self, which: int) -> pd.DataFrame:
        check_is_fitted(self)
        if self._imputation is None:
            raise AttributeError(
                "The imputed assay holds patients' rows, and this model was saved without them. "
                "Save it with save(path, training_data=True)."
            )
        return self._imputation[which]

    @property
    def imputed_(self) -> pd.DataFrame:
        """The posterior mean of the assay for every training sample, (n, p)."""
        return self._imputed(0)

    @property
    def imputed_sd_(self) -> pd.DataFrame:
        """Its posterior standard deviation, (n, p)."""
        return self._imputed(1)

    def _new(self, views: Views) -> tuple[Samples, list[tuple[Any, Regression, Floats]]]:
        """Return the samples, and for each table the rows that it predicts, with their values."""
        check_is_fitted(self)
        present = views.present.reindex(columns=[ASSAY, SURROGATE], fill_value=False)
        uses = {ASSAY: present[ASSAY].to_numpy(), SURROGATE: ~present[ASSAY].to_numpy()}
        uses = {name: rows for name, rows in uses.items() if rows.any()}
        lacking: dict[str, np.ndarray] = {}
        if self.missing == "drop":
            for name, rows in uses.items():
                gaps = gaps_in(views, [self._regressions[name].schema])
                lacking |= {what: mask & rows for what, mask in gaps.items()}
        kept = np.flatnonzero(alignment.usable(views.samples, lacking, {}, self.missing))
        parts = [
            (at, regression, regression.centred(views[kept[at]], self.missing == "mean"))
            for name, regression in self._regressions.items()
            if name in uses and len(at := np.flatnonzero(uses[name][kept]))
        ]
        return Samples(views[kept], views, kept), parts

    def _predictions(self, views: Views, level: float | None) -> tuple[Samples, pd.DataFrame]:
        samples, parts = self._new(views)
        tails = {} if level is None else {"lower": (1 - level) / 2, "upper": (1 + level) / 2}
        table = np.empty((len(samples.views), 1 + len(tails)))
        for rows, regression, centred in parts:
            bounds = [regression.quantile(centred, tail) for tail in tails.values()]
            table[rows] = np.column_stack([regression.predict(centred), *bounds])
        return samples, pd.DataFrame(table, samples.views.samples, ["mean", *tails])

    def predict(self, X: Any = None, *, surrogate: Any = None) -> Any:
        """Predict from the assay, or from the surrogate for samples that lack the assay.

        Parameters
        ----------
        X, surrogate : DataFrame or array with p columns
            One or both, for m samples in all.

        Returns
        -------
        Series or array of shape (m,)
        """
        samples, table = self._predictions(together(X, surrogate), None)
        return samples.label(table["mean"].to_numpy(), "predicted")

    def predict_interval(
        self, X: Any = None, level: float = 0.95, *, surrogate: Any = None
    ) -> pd.DataFrame:
        """Return posterior predictive intervals for new responses.

        Parameters
        ----------
        X, surrogate
            As in `predict`.
        level : float

        Returns
        -------
        DataFrame of shape (m, 3)
            ``mean``, ``lower`` and ``upper``.
        """
        check_level(level)
        return self._predictions(together(X, surrogate), level)[1]

    def coef_interval(self, level: float = 0.95) -> pd.DataFrame:
        """Return a credible interval for each coefficient.

        Parameters
        ----------
        level : float

        Returns
        -------
        DataFrame of shape (p, 3)
            The posterior ``mean``, ``lower`` and ``upper``.
        """
        check_is_fitted(self)
        check_level(level)
        tails = [(1 - level) / 2, (1 + level) / 2]
        lower, upper = np.quantile(self.draws_["coef"], tails, axis=(0, 1))
        return self.estimates_[["mean"]].assign(lower=lower, upper=upper)

    def summary(self) -> pd.DataFrame:
        """Tabulate the features.

        Returns
        -------
        DataFrame of shape (p, 6)
            The point estimate ``coef``, its posterior ``sd`` and 95% interval, and diagnostics.
        """
        table = self.coef_interval().drop(columns="mean")
        table.insert(0, "coef", self.coef_)
        table.insert(1, "sd", self.draws_["coef"].std(axis=(0, 1)))
        return table.join(self.diagnostics_.iloc[-len(table) :].set_axis(table.index))

    def _shown(self) -> tuple[list[str], pd.DataFrame, list[str]]:
        chains, table = (
            self.diagnostics_,
            self.summary().sort_values("coef", key=abs, ascending=False),
        )
        fact = (
            f"{count(self.chains, 'chain')} of {self.draws:,} draws; largest split R-hat "
            f"{chains['r_hat'].max():.2f}, smallest effective sample size {chains['ess'].min():.0f}"
        )
        return [fact, f"The largest of {count(len(table), 'coefficient')}:"], table.head(8), []

    @property
    def plot(self) -> SurrogatePlots:
        """Plots: ``coefficients`` and ``trace``."""
        check_is_fitted(self)
        return SurrogatePlots(self)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return R squared on samples that have the assay, with y of shape (m,)."""
        views = together(X, None)
        data = prepare(
            views,
            numbers.read_numbers(y).among(views),
            self.missing,
            1,
            sample_weight=sample_weight,
        )
        predicted = self._predictions(data.views, None)[1]["mean"].to_numpy()
        return numbers.r_squared(data.y.iloc[:, 0].to_numpy(), predicted, data.weights)

    # Outer cross-validation holds out, and scores, only samples that have the assay.

    def _outer_splits(self, data: Data, cv: Any, random_state: Any) -> list[Split]:
        has = data.views.present[ASSAY].to_numpy()
        complete, rest = np.flatnonzero(has), np.flatnonzero(~has)
        splits = make_splits(cv, data.keep(complete), None, random_state)
        return [(np.append(complete[train], rest), complete[test]) for train, test in splits]

    def _held_out(self, train: Data, test: Data, horizon: float | None) -> pd.DataFrame:
        table = self._predictions(test.views, 0.95)[1].rename(columns={"mean": "predicted"})
        table.insert(0, "observed", test.y.iloc[:, 0].to_numpy())
        return table

    def _judge(self) -> Self:
        return clone(self)

    def _measures(self, held_out: pd.DataFrame, weights: Floats) -> dict[str, float]:
        covered = held_out["observed"].between(held_out["lower"], held_out["upper"])
        return numbers.measures(held_out, weights) | {"coverage": float(covered.mean())}

    def _without(self, block: str) -> Self:
        raise InputError("SurrogateRegression has one table of features, so no block to leave out.")
