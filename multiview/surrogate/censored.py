"""The paper's route for censored times (its section 5), and its score."""

from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats
from scipy.integrate import trapezoid
from sklearn.base import BaseEstimator
from sklearn.linear_model import LinearRegression
from sklearn.utils.validation import check_is_fitted

from multiview.arrays import Floats
from multiview.blocks import scaled
from multiview.blocks.scaled import Scaled
from multiview.errors import InputError, examples, require
from multiview.features.schema import Schema
from multiview.fitting.data import Data, prepare
from multiview.fitting.reader import Samples
from multiview.inputs import Labelled, Table, Values
from multiview.outcomes.survival import read_survival
from multiview.views.container import Views, as_views
from multiview.views.missing import MissingRules

_NAME = "clinical"


class LogNormalResiduals(BaseEstimator):
    """Turn censored times into a continuous response for `SurrogateRegression`.

    A log-normal accelerated failure time model (lifelines) is fitted on the clinical covariates.
    Each censored log time is replaced by its expectation beyond the censoring time, the completed
    log times are regressed on the covariates, and the residuals are the response. Imputing once
    understates the uncertainty, the more so the more is censored.

    Attributes
    ----------
    aft_ : lifelines.LogNormalAFTFitter
        Fitted on the standardized covariates.
    sigma_ : float
        Its standard deviation of log time.

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("cox", 80, {"clinical": 2})
    >>> helper = mv.LogNormalResiduals().fit(X["clinical"], y)
    >>> helper.residuals(X["clinical"], y).shape
    (80,)
    """

    def fit(self, clinical: Table, y: Values) -> Self:
        """Fit both models.

        Parameters
        ----------
        clinical : DataFrame or array of shape (n, q)
        y : DataFrame or structured array of shape (n,)
            With ``time`` and ``event``.

        Returns
        -------
        self
        """
        lifelines = require("lifelines", "notebook")
        data = self._prepare(clinical, y)
        self._schema = Schema.learn(data.views, _NAME)
        selection = self._schema.select(data.views, False)
        self._scaling = scaled.learn(selection, data.weights, True, True, False)[0].scaling
        frame = self._covariates(data.views).assign(**data.y.reset_index(drop=True))
        self.aft_ = lifelines.LogNormalAFTFitter().fit(frame, "time", "event")
        self.sigma_ = float(np.exp(self.aft_.params_["sigma_", "Intercept"]))
        self._refit = LinearRegression().fit(self._covariates(data.views), self._completed(data))
        return self

    def residuals(self, clinical: Table, y: Values) -> Labelled:
        """Return the completed log times less their clinical prediction.

        Parameters
        ----------
        clinical, y
            As in `fit`, for m training or validation samples.

        Returns
        -------
        Series or array of shape (m,)
        """
        check_is_fitted(self)
        data = self._prepare(clinical, y)
        values = self._completed(data) - self._refit.predict(self._covariates(data.views))
        return Samples.all_of(data.views).label(values, "residual")

    def predict_survival(
        self, clinical: Table, times: ArrayLike, residual: Values = 0.0, sigma: float | None = None
    ) -> pd.DataFrame:
        """Return survival curves from the clinical prediction plus a predicted residual.

        Parameters
        ----------
        clinical : DataFrame or array of shape (m, q)
        times : array of shape (t,)
        residual : Series or array of shape (m,), optional
            What a `SurrogateRegression` predicts; 0 gives the clinical model alone.
        sigma : float, optional
            The standard deviation of log time; `sigma_` by default.

        Returns
        -------
        DataFrame of shape (m, t)
        """
        views, mean = self._log_time(clinical, residual)
        times = np.atleast_1d(times)
        alive = stats.lognorm.sf(times, sigma or self.sigma_, scale=np.exp(mean)[:, None])
        return pd.DataFrame(alive, views.samples, pd.Index(times, name="time"))

    def predict_time(self, clinical: Table, residual: Values = 0.0) -> Labelled:
        """Return each sample's predicted median survival time.

        Parameters
        ----------
        clinical, residual
            As in `predict_survival`, for m samples.

        Returns
        -------
        Series or array of shape (m,)
        """
        views, mean = self._log_time(clinical, residual)
        return Samples.all_of(views).label(np.exp(mean), "time")

    def risk_groups(self, clinical: Table, cuts: ArrayLike, residual: Values = 0.0) -> pd.Series:
        """Group samples by their predicted survival time, as in the paper's Figure 4.

        Parameters
        ----------
        clinical, residual
            As in `predict_survival`, for m samples.
        cuts : array of shape (groups - 1,)
            Rising times, such as 30 and 60 months.

        Returns
        -------
        Series of shape (m,)
            Ordered intervals of time. The first has the highest risk.
        """
        edges = np.concatenate([[0], np.atleast_1d(cuts), [np.inf]])
        if not (np.diff(edges) > 0).all():
            raise InputError("cuts must be rising times above 0, such as [30, 60].")
        return pd.cut(pd.Series(self.predict_time(clinical, residual)), edges).rename("group")

    def _log_time(self, clinical: Table, residual: Values) -> tuple[Views, Floats]:
        check_is_fitted(self)
        views = as_views({_NAME: clinical})
        shift = Samples.all_of(views).align("offset", residual).to_numpy(float)[:, 0]
        return views, self._refit.predict(self._covariates(views)) + shift

    def _prepare(self, clinical: Table, y: Values) -> Data:
        data = prepare(
            {_NAME: clinical},
            read_survival(y, late_entry=False),
            MissingRules.read("raise"),
            fewest=1,
        )
        if (zero := data.y["time"] == 0).any():
            raise InputError(
                f"A log-normal model needs positive times, but {examples(data.y.index[zero])} "
                "have 0. Give them half the smallest unit of follow-up."
            )
        return data

    def _covariates(self, views: Views) -> pd.DataFrame:
        values = Scaled(self._schema.select(views, False), self._scaling).rows().T
        return pd.DataFrame(values[:, self._scaling.factor > 0]).add_prefix("x")

    def _completed(self, data: Data) -> Floats:
        mean = np.log(self.aft_.predict_median(self._covariates(data.views)).to_numpy())
        observed = np.log(data.y["time"].to_numpy())
        beyond = (observed - mean) / self.sigma_
        mills = np.exp(stats.norm.logpdf(beyond) - stats.norm.logsf(beyond))
        return np.where(data.y["event"] > 0, observed, mean + self.sigma_ * mills)


def scaled_brier_score(y: Values, survival: pd.DataFrame) -> float:
    """Return Boonstra's scaled integrated Brier score: lower is better, and 1 is no skill.

    At each time the squared error is averaged over the samples whose status is then known. The
    integral is divided by that of always predicting 0.5.

    Parameters
    ----------
    y : DataFrame or structured array of shape (m,)
        With ``time`` and ``event``.
    survival : DataFrame of shape (m, t)
        Predicted survival, with times as columns. The paper uses every distinct time of y.

    Returns
    -------
    float

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("cox", 80, {"clinical": 2})
    >>> helper = mv.LogNormalResiduals().fit(X["clinical"], y)
    >>> mv.scaled_brier_score(y, helper.predict_survival(X["clinical"], [0.5, 1, 2])) < 1
    True
    """
    if not isinstance(survival, pd.DataFrame) or survival.shape[1] < 2:
        raise InputError("survival must be a DataFrame with two or more times as its columns.")
    survival = survival.sort_index(axis=1)
    data = prepare(
        survival, read_survival(y, late_entry=False), MissingRules.read("raise"), fewest=1
    )
    grid, time = survival.columns.to_numpy(float), data.y["time"].to_numpy()[:, None]
    dead = (time <= grid) & (data.y["event"].to_numpy()[:, None] > 0)
    known = dead | (time >= grid)
    used = known.any(axis=0)
    errors = ((survival.to_numpy(float) - ~dead) ** 2 * known).sum(axis=0)[used] / known.sum(0)[
        used
    ]
    return float(trapezoid(errors, grid[used]) / (0.25 * np.ptp(grid[used])))
