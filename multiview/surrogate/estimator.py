"""`SurrogateRegression`."""

from typing import Self

import numpy as np
import pandas as pd
from sklearn.base import RegressorMixin

from multiview.arrays import Floats
from multiview.base.estimator import Estimator, saved_as
from multiview.errors import check_choice, check_level
from multiview.features.schema import as_sample
from multiview.inputs import Labelled, Seed, Table, Values
from multiview.linear.family import LinearFamily
from multiview.plots.surrogate import SurrogatePlots
from multiview.surrogate.assays import ASSAY, together
from multiview.surrogate.learner import SurrogateLearner
from multiview.surrogate.result import SurrogateFit
from multiview.views.container import Views


@saved_as("SurrogateRegression")
class SurrogateRegression(RegressorMixin, Estimator[SurrogateFit]):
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
    keep_moments : bool
        Add to `draws_` the assay's mean ``mu`` and its ``covariance``, which is p x p a draw.
    standardize : bool
        Scale each feature of both tables to unit variance.
    missing : {"raise", "drop", "mean"}
        For missing values other than whole rows of X. Under ``"mean"`` the sampler imputes them in
        the training tables, and new samples get the training means.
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

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("linear", 100, {"assay": 5})
    >>> surrogate = X["assay"] + mv.datasets.simulate(n=100, random_state=1).views["a"] / 2
    >>> model = mv.SurrogateRegression(burn_in=300)
    >>> model.fit(X["assay"][:40], y, surrogate[X["assay"].columns]).imputed_.shape
    (100, 5)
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
        keep_moments: bool = False,
        standardize: bool = False,
        missing: str = "raise",
        random_state: Seed = 0,
        progress: bool | str = "auto",
    ) -> None:
        self.method = method
        self.burn_in = burn_in
        self.draws = draws
        self.chains = chains
        self.measurement = measurement
        self.estimate = estimate
        self.update_every = update_every
        self.keep_moments = keep_moments
        self.standardize = standardize
        self.missing = missing
        self.random_state = random_state
        self.progress = progress

    def fit(self, X: Table, y: Values, surrogate: Table | None = None) -> Self:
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
        return self._fit(X, y, surrogate=surrogate)

    def __learner__(self) -> SurrogateLearner:
        return SurrogateLearner(self.get_params(deep=False))

    @property
    def coef_(self) -> pd.Series:
        """The point estimate that `estimate` names, (p,)."""
        return self._result.coef

    @property
    def intercept_(self) -> float:
        """The prediction where every feature of the assay is 0."""
        return self._result.regressions[ASSAY].intercept

    @property
    def estimates_(self) -> pd.DataFrame:
        """Both point estimates, (p, 2)."""
        return self._result.estimates

    @property
    def draws_(self) -> dict[str, Floats]:
        """The draws of each parameter, by chain."""
        return self._result.draws

    @property
    def diagnostics_(self) -> pd.DataFrame:
        """Split R-hat and effective sample size, (p + 3, 2)."""
        return self._result.diagnostics

    def _imputed(self, which: int) -> pd.DataFrame:
        if (imputation := self._result.imputation) is None:
            raise AttributeError(
                "The imputed assay holds patients' rows, and this model was saved without them. "
                "Save it with save(path, training_data=True)."
            )
        return imputation[which]

    @property
    def imputed_(self) -> pd.DataFrame:
        """The posterior mean of the assay for every training sample, (n, p)."""
        return self._imputed(0)

    @property
    def imputed_sd_(self) -> pd.DataFrame:
        """Its posterior standard deviation, (n, p)."""
        return self._imputed(1)

    def _new(self, X: Table | None, surrogate: Table | None) -> Views:
        schema = self._result.regressions[ASSAY].schema
        return together(
            *(None if table is None else as_sample(table, schema) for table in (X, surrogate))
        )

    def predict(self, X: Table | None = None, *, surrogate: Table | None = None) -> Labelled:
        """Predict from the assay, or from the surrogate for samples that lack the assay.

        Parameters
        ----------
        X, surrogate : DataFrame or array with p columns
            One or both, for m samples in all.

        Returns
        -------
        Series or array of shape (m,)
        """
        samples, table = self._result.predict(self._new(X, surrogate), None)
        return samples.label(table["mean"].to_numpy(), "predicted")

    def predict_interval(
        self, X: Table | None = None, level: float = 0.95, *, surrogate: Table | None = None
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
        return self._result.predict(self._new(X, surrogate), level)[1]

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
        return self._result.coef_interval(level)

    def summary(self, order: str | None = None) -> pd.DataFrame:
        """Tabulate the features.

        Parameters
        ----------
        order : {"size", "z"}, optional
            Put first the largest coefficients, or those largest for their standard deviation.

        Returns
        -------
        DataFrame of shape (p, 6)
            The point estimate ``coef``, its posterior ``sd`` and 95% interval, and diagnostics.
        """
        check_choice("order", order, [None, "size", "z"])
        table = self._result.summary()
        key = (table["coef"] / (table["sd"] if order == "z" else 1)).abs().fillna(0).to_numpy()
        return table if order is None else table.iloc[np.argsort(-key, kind="stable")]

    @property
    def plot(self) -> SurrogatePlots:
        """Plots: ``coefficients`` and ``trace``."""
        return SurrogatePlots(self.draws_, self._result.coef_interval, self.summary)

    def score(self, X: Table, y: Values, sample_weight: Values | None = None) -> float:
        """Return R squared on samples that have the assay, with y of shape (m,)."""
        data = self._result.align(X, y, {"sample_weight": sample_weight})
        return LinearFamily().score(data, self._result.predict(data.views, None)[1].to_numpy())
