"""`CoxRidge`."""

from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd

from multiview.arrays import Floats
from multiview.base.data import Data, labels_of
from multiview.base.estimator import RidgeEstimator
from multiview.base.response import Response
from multiview.cox.baseline import Baseline
from multiview.cox.likelihood import CrossValidatedPartial, Partial, PooledLikelihood
from multiview.errors import InputError, check_choice, count, examples, warn
from multiview.outcomes import concordance
from multiview.outcomes.concordance import Times
from multiview.outcomes.survival import read_survival
from multiview.storage.registry import storable
from multiview.tuning.scores import Pooled, Score
from multiview.views.alignment import PerSample

_FOLLOWED = 0.8  # the quantile of follow-up that is the default horizon
_GRID = 200  # midpoints over which the Brier score is integrated


@storable("CoxRidge")
class CoxRidge(RidgeEstimator):
    """Cox regression with a ridge penalty for each block.

    The scores are ``"loglik"`` (the default: the full likelihood of the pooled held-out
    predictors, as in R multiridge), ``"partial"`` (Verweij and van Houwelingen's) and
    ``"c_index"``; a callable receives a DataFrame with ``time`` and ``event`` as ``y``.

    Parameters
    ----------
    {parameters}
    ties : {"efron", "breslow"}
        How tied event times enter the likelihood, as in R's ``survival::coxph``.

    Attributes
    ----------
    {attributes}
    baseline_hazard_ : DataFrame of shape (event times, 3)
    """

    def __init__(
        self,
        penalties: Mapping[str, float] | None = None,
        *,
        ties: str = "efron",
        unpenalized: Sequence[str] = (),
        tuning: str = "auto",
        cv: Any = 10,
        scoring: str | Callable[[Any, Floats], float] | None = None,
        prefer: Sequence[str] = (),
        pairs: Sequence[tuple[str, str]] = (),
        kernels: Mapping[str, Any] | None = None,
        standardize: bool | Mapping[str, bool] = True,
        missing: str = "raise",
        random_state: int | None = 0,
        progress: bool | str = "auto",
    ) -> None:
        self.ties = ties
        self._keep(locals())

    def fit(
        self,
        X: Any,
        y: Any,
        *,
        sample_weight: Any = None,
        offset: Any = None,
        groups: Any = None,
        strata: Any = None,
    ) -> Self:
        """Tune the penalties and fit.

        Parameters
        ----------
        X : mapping, DataFrame, array or Views
            Blocks of shape (n, p_b). Labelled rows are matched by label, others by position.
        y : DataFrame or structured array of shape (n,)
            With ``time`` and ``event``; see `survival`.
        sample_weight, offset, groups : Series or array of shape (n,), optional
            Case weights, a known part of the linear predictor, and groups that share a fold.
        strata : Series or array of shape (n,), optional
            Each stratum has its own baseline hazard.

        Returns
        -------
        self
        """
        return self._fit_input(
            X, y, sample_weight=sample_weight, offset=offset, groups=groups, strata=strata
        )

    def _read_y(self, y: Any) -> PerSample:
        return read_survival(y)

    def _response(self, data: Data) -> Response:
        check_choice("ties", self.ties, ["efron", "breslow"])
        y = _times(data.y, data.strata)
        if not y.event[data.weights > 0].any():
            raise InputError(
                "y has no events among the samples in use, so there is nothing to fit. Check how "
                "the event is coded: mv.survival(time, event, event_value=...)."
            )
        likelihood = Partial(y, self.ties == "efron")
        scores: dict[str, Score] = {
            "loglik": PooledLikelihood(Partial(y, efron=False)),
            "partial": CrossValidatedPartial(likelihood),
            "c_index": Pooled(concordance.harrell, y),
        }
        # Weights below 1 shrink the risk sets, which can lift a log-likelihood above 0.
        lift = -np.log(min(data.weights[data.weights > 0].min(), 1.0))
        for name in ("loglik", "partial"):
            scores[name].ceiling = lift * np.average(y.event, weights=data.weights)
        about = count(int(y.event.sum()), "event")
        about += "" if data.strata is None else f" in {y.strata.max() + 1} strata"
        table = data.y.astype({"event": bool})
        return Response(likelihood, table, scores, about, y.event.astype(int))

    def _adopt(self, data: Data, response: Response, z: Floats) -> None:
        names = None if data.strata is None else pd.factorize(data.strata)[1].tolist()
        likelihood = Partial(_times(data.y, data.strata), self.ties == "efron")
        self._baseline = Baseline.estimate(likelihood, z, data.weights, names)

    @property
    def baseline_hazard_(self) -> pd.DataFrame:
        """The ``hazard``, ``cumulative_hazard`` and ``survival`` at each event time.

        They hold at a linear predictor of 0, which for standardized blocks is the average
        training sample. With strata the index is (stratum, time).
        """
        self._fitted()
        return self._baseline.table()

    def predict(self, X: Any, *, offset: Any = None) -> Any:
        """Return the risk score, which is the linear predictor: higher means an earlier event.

        Parameters
        ----------
        X : mapping, DataFrame, array or Views
            m samples.
        offset : Series or array of shape (m,), optional

        Returns
        -------
        Series or array of shape (m,)
        """
        samples, eta = self._eta(X, offset)
        return samples.label(eta, "risk")

    def predict_survival(
        self, X: Any, times: Any = None, *, offset: Any = None, strata: Any = None
    ) -> pd.DataFrame:
        """Return each sample's chance of being free of the event beyond each time.

        The curve stays flat after the last training event.

        Parameters
        ----------
        X : mapping, DataFrame, array or Views
            m samples.
        times : float or array of shape (t,), optional
            By default, every training event time.
        offset, strata : Series or array of shape (m,), optional
            Strata are needed if the fit had them.

        Returns
        -------
        DataFrame of shape (m, t)
        """
        samples, eta = self._eta(X, offset)
        if times is None:
            times = np.unique(np.concatenate([curve.times for curve in self._baseline.curves]))
        times = np.atleast_1d(times)
        if times.ndim != 1 or times.dtype.kind not in "iuf" or not (times >= 0).all():
            raise InputError("times must be numbers, 0 or more, in the unit of the training times.")
        labels = None if strata is None else labels_of(samples.align("strata", strata))
        codes = self._baseline.codes(labels, len(eta))
        if labels is not None and (codes < 0).any():
            raise InputError(
                f"strata: {examples(labels[codes < 0].unique())} had no training sample, so no "
                "baseline hazard. Merge small strata."
            )
        chances = self._baseline.survival(eta, codes, times)
        return pd.DataFrame(chances, samples.views.samples, pd.Index(times, name="time"))

    def score(
        self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None, strata: Any = None
    ) -> float:
        """Return Harrell's C-index on X and y of shape (m,), matched by label."""
        data = self._scorable(X, y, sample_weight=sample_weight, offset=offset, strata=strata)
        risk = self._eta_of(data)[:, 0]
        return concordance.harrell(_times(data.y, data.strata), risk, data.weights)

    def _horizon(self, data: Data, horizon: float | None) -> float:
        time = data.y["time"]
        if horizon is None:
            return float(time.quantile(_FOLLOWED, interpolation="lower"))
        if not isinstance(horizon, Real) or not 0 < horizon <= time.max():
            raise InputError(f"horizon must be above 0 and within the follow-up, {time.max():g}.")
        return float(horizon)

    def _held_out(self, train: Data, test: Data, horizon: float | None) -> pd.DataFrame:
        assert horizon is not None
        y, risk = _times(test.y, test.strata), self._eta_of(test)[:, 0]
        censoring = concordance.censoring_curve(_times(train.y, None), train.weights)
        grid = np.append((np.arange(_GRID) + 0.5) / _GRID, 1.0) * horizon
        codes = self._baseline.codes(test.strata, len(test))
        alive = self._baseline.survival(risk, codes, grid)
        if (codes < 0).any():
            warn(
                "Some held-out strata had no training sample, so no baseline hazard. Their samples "
                "count in the C-indices, but have no survival and no part in the Brier score."
            )
        table = test.y.assign(
            risk=risk,
            survival=alive[:, -1],
            brier=concordance.brier_scores(y, alive, grid, censoring)[:, :-1].mean(axis=1),
            uno_weight=concordance.uno_weights(y, censoring, horizon),
        )
        return table if test.strata is None else table.assign(stratum=test.strata.to_numpy())

    def _measures(self, held_out: pd.DataFrame, weights: Floats) -> dict[str, float]:
        y, risk = _times(held_out, held_out.get("stratum")), held_out["risk"].to_numpy()
        known = held_out["brier"].notna().to_numpy() & (weights > 0)
        brier = (
            np.average(held_out["brier"][known], weights=weights[known]) if known.any() else np.nan
        )
        return {
            "c_index": concordance.harrell(y, risk, weights),
            "uno_c": concordance.harrell(y, risk, weights, held_out["uno_weight"].to_numpy()),
            "integrated_brier": float(brier),
        }


def _times(y: pd.DataFrame, strata: pd.Series | None) -> Times:
    codes = np.zeros(len(y), dtype=int) if strata is None else pd.factorize(strata)[0]
    return Times(y["time"].to_numpy(), y["event"].to_numpy() > 0, codes)
