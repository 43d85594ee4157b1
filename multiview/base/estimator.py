"""The ridge estimator that each response completes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import clone

from multiview import threads
from multiview.arrays import Floats
from multiview.base.data import Data, prepare
from multiview.base.options import Options, without_block
from multiview.base.plots import RidgePlots
from multiview.base.predictor import Samples
from multiview.base.response import Response, offset_columns
from multiview.base.splits import make_splits
from multiview.base.training import Training, set_up
from multiview.base.tuner import Plan, Tuner, Tuning
from multiview.base.uncertainty import Uncertain
from multiview.errors import InputError, check_choice, recording, warn
from multiview.report.blocks import with_penalties
from multiview.tuning.folds import Split
from multiview.views.alignment import PerSample

_METHODS = {
    "cv": "cross-validation",
    "loo": "leave-one-out",
    "ml": "marginal likelihood",
    "pm": "posterior mode",
}

_PARAMETERS = """penalties : mapping, optional
        From a block to its fixed penalty, in log-likelihood - penalty * |coef|^2 / 2. Blocks that
        are not named are tuned. A pair's coupling is named ``"a:b"``.
    unpenalized : list of str
        Blocks with no penalty at all.
    tuning : {"auto", "cv", "loo", "ml"}
        k-fold cross-validation, leave-one-out, or marginal likelihood. ``"auto"`` adds to
        cross-validation a weak prior that pulls the blocks toward a common scale, unless
        `scoring` is given; it predicts best, but rarely switches a block fully off.
    cv : int, Folds, splitter, or list of (train, test) positions in X
        The folds of ``tuning="cv"``.
    scoring : str or callable, optional
        The held-out score: a name, or ``(y, linear_predictor) -> float``, higher being better.
    prefer : list of str
        Blocks that are tuned first, alone.
    pairs : list of (str, str)
        Blocks whose coefficients are coupled, by feature name.
    kernels : mapping, optional
        From a block to ``"gaussian"``, ``"polynomial"``, ``"jaccard"``, or a function of arrays
        of shape (m, p) and (n, p) that returns (m, n).
    standardize : bool or mapping
        Centre and scale each feature on the training rows; a mapping sets it by block.
    missing : {"raise", "drop", "mean"}
        Refuse gaps, keep complete samples, or fill cells and whole blocks with training means.
    random_state : int or None
        Seeds the folds.
    progress : {"auto", True, False}
        ``"auto"`` shows a bar once work lasts two seconds."""

_ATTRIBUTES = """penalties_ : Series of shape (penalized blocks + pairs,)
    coef_ : Series of shape (p,)
        By (block, feature), in the input's own units.
    intercept_ : float
    tuning_ : Tuning
        The criterion, its value, the path of the search, and the penalties at a bound.
    n_samples_ : int
        The samples that the fit used."""


class RidgeEstimator(Uncertain, ABC):
    """Multi-penalty ridge. A response implements the abstract methods, and little else."""

    _tunings: ClassVar[tuple[str, ...]] = ("cv", "loo", "ml")
    # Of the prior on the penalties under tuning="auto"; chosen by benchmarks/accuracy.py.
    _spread: ClassVar[float] = 1.0
    # The losses that `NormalGamma` may put in place of the likelihood; None if it cannot wrap this.
    _losses: ClassVar[tuple[str, ...] | None] = ()

    def __init__(
        self,
        penalties: Mapping[str, float] | None = None,
        *,
        unpenalized: Sequence[str] = (),
        tuning: str = "auto",
        cv: Any = 10,
        scoring: str | Callable[[Any, Floats], float] | None = None,
        prefer: Sequence[str] = (),
        pairs: Sequence[tuple[str, str]] = (),
        kernels: Mapping[str, Any] | None = None,
        standardize: bool | Mapping[str, bool] = True,
        fit_intercept: bool = True,
        missing: str = "raise",
        random_state: int | None = 0,
        progress: bool | str = "auto",
    ) -> None:
        self.penalties = penalties
        self.unpenalized = unpenalized
        self.tuning = tuning
        self.cv = cv
        self.scoring = scoring
        self.prefer = prefer
        self.pairs = pairs
        self.kernels = kernels
        self.standardize = standardize
        self.fit_intercept = fit_intercept
        self.missing = missing
        self.random_state = random_state
        self.progress = progress

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        doc = cls.__doc__ or ""
        cls.__doc__ = doc.replace("{parameters}", _PARAMETERS).replace("{attributes}", _ATTRIBUTES)

    def _keep(self, arguments: dict[str, Any]) -> None:
        """Store a subclass's own signature, which scikit-learn wants spelt out."""
        for name in self._get_param_names():
            setattr(self, name, arguments[name])

    @abstractmethod
    def _read_y(self, y: Any) -> PerSample:
        """Check y as the user gave it; gaps stay as missing values."""

    @abstractmethod
    def _response(self, data: Data) -> Response:
        """Return the likelihood and scores of the aligned y."""

    def _adopt(self, data: Data, response: Response, z: Floats) -> None:
        """Keep what the response needs for prediction, from the fitted z, (N,)."""

    @abstractmethod
    def _held_out(self, train: Data, test: Data, horizon: float | None) -> pd.DataFrame:
        """Return the truth and the predictions for held-out samples, with all `_measures` needs."""

    @abstractmethod
    def _measures(self, held_out: pd.DataFrame, weights: Floats) -> dict[str, float]:
        """Return the usual measures of held-out predictions, the headline first."""

    def _plan(self, data: Data) -> Plan:
        """Resolve ``tuning="auto"``."""
        if self.tuning == "pm" and "pm" not in self._tunings:
            raise InputError("tuning='pm' is defined for the linear model alone. Use 'ml'.")
        check_choice("tuning", self.tuning, ["auto", *self._tunings])
        if self.tuning != "auto":
            return Plan(self.tuning, self.scoring, self.cv, self.random_state)
        spread = self._spread if self.scoring is None else None
        return Plan("cv", self.scoring, self.cv, self.random_state, spread)

    def fit(
        self, X: Any, y: Any, *, sample_weight: Any = None, offset: Any = None, groups: Any = None
    ) -> Self:
        """Tune the penalties and fit.

        Parameters
        ----------
        X : mapping, DataFrame, array or Views
            Blocks of shape (n, p_b). Labelled rows are matched by label, others by position.
        y : Series or array of shape (n,)
        sample_weight : Series or array of shape (n,), optional
            A weight of 2 counts a sample twice.
        offset : Series or array of shape (n,), optional
            A known part of the linear predictor.
        groups : Series or array of shape (n,), optional
            Samples of one group share a fold.

        Returns
        -------
        self
        """
        return self._fit_input(X, y, sample_weight=sample_weight, offset=offset, groups=groups)

    def _prepare(self, X: Any, y: Any, **others: Any) -> Data:
        return prepare(X, self._read_y(y), self.missing, **others)

    def _outer_splits(self, data: Data, cv: Any, random_state: Any) -> list[Split]:
        return make_splits(cv, data, self._response(data), random_state)

    def _judge(self) -> Self:
        """Return a copy that can compute `_measures`, and is light enough to send anywhere."""
        judge = clone(self)
        if hasattr(self, "classes_"):
            judge.classes_ = self.classes_
        return judge

    def _without(self, block: str) -> Self:
        """Return an unfitted copy whose options do not mention this block."""
        return clone(self).set_params(**without_block(self.get_params(deep=False), block))

    def _set_up(self, data: Data) -> tuple[Tuner, Floats]:
        options = Options.read(self.get_params(deep=False), data.views)
        fixed = options.fixed(self.penalties)
        plan = self._plan(data)
        return set_up(data, options, self._response(data), plan, fixed), fixed

    def _fit(self, data: Data) -> None:
        tuner, fixed = self._set_up(data)
        with threads.for_order(tuner.design.grams.order):
            penalties, tuning = tuner.run(fixed)
        self._finish(tuner, penalties, tuning)

    def _finish(self, tuner: Tuner, penalties: Floats, tuning: Tuning) -> None:
        training = Training.at(tuner, penalties)
        self._predictor = training.predictor(self.missing, type(self).__name__)
        self._training = training
        self.tuning_ = tuning
        names = pd.Index(tuner.options.names, name="block", dtype=object)
        self.penalties_ = pd.Series(penalties, names, name="penalty", dtype=float)
        self._describe(tuner.data, tuner.response, training.state.z[0])

    def _describe(self, data: Data, response: Response, z: Floats) -> None:
        self.n_samples_, self.n_features_in_ = data.views.shape
        self._about, self._had_offset = response.description, data.offset is not None
        self._adopt(data, response, z)

    def _stored(self, training_data: bool) -> dict[str, Any]:
        state = super()._stored(training_data)
        if state.get("_training") is not None:
            state |= {"_table": state["_training"].table, "_training": None}
        state.pop("_data", None)
        if training_data and "_training" in state:
            tuner = self._kept("training_data=True").tuner
            for block in tuner.design.blocks.values():
                block.require_unchanged()
            state["_data"] = tuner.data
        return state

    def _retrained(self, data: Data) -> Training:
        """Rebuild the training state of a loaded model, at its penalties."""
        with recording(hold=True):  # the fit gave these warnings
            tuner, fixed = self._set_up(data)
            tuner.choose_prior(fixed)
            return Training.at(tuner, self.penalties_.to_numpy())

    def _kept(self, what: str) -> Training:
        """Return the training state, which a saved model may lack."""
        self._fitted()
        if self._training is None and (data := self.__dict__.get("_data")) is not None:
            self._training = self._retrained(data)
        if self._training is None:
            raise InputError(
                f"{what} needs the training data, and this model was saved without it. Fit "
                "again, or save it with save(path, training_data=True)."
            )
        return self._training

    def _scorable(self, X: Any, y: Any, **others: Any) -> Data:
        """Align new samples with their y, for a score."""
        views = self._fitted().samples(X).given
        if self._had_offset and others["offset"] is None:
            warn(
                "The model was fitted with an offset, and is scored without one. Pass offset=; "
                "mv.cross_validate and mv.compare carry it into each fold."
            )
        known = [name for name in views if name in self._predictor.parts]
        return prepare(
            views.select(known), self._read_y(y).among(views), self.missing, fewest=1, **others
        )

    def _eta_of(self, data: Data) -> Floats:
        """Return the linear predictor of samples that are aligned already, (n, k)."""
        samples = Samples(data.views, data.views, np.arange(len(data)))
        offset = offset_columns(data.offset, len(data), self._predictor.columns)
        return self._predictor.eta(samples) + offset

    def _shown(self) -> tuple[list[str], pd.DataFrame, list[str]]:
        tuning, table = self.tuning_, self.summary()
        table.loc[table["status"] == "unpenalized", "penalty"] = np.nan
        table.loc[table["status"] == "switched off", "sd"] = 0.0
        fact = "Nothing was tuned"
        if tuning.value is not None:
            fact = f"Tuned by {_METHODS[tuning.method]}: {tuning.criterion} = {tuning.value:.5g}"
        return [fact], table, list(self._predictor.parts)

    @property
    def plot(self) -> RidgePlots:
        """Plots: ``blocks``, ``profile``, ``coefficients`` and ``pairs``."""
        return RidgePlots(self)

    def criterion(self, penalties: Any = None) -> float:
        """Return the tuning criterion at other penalties, from the kept Gram matrices.

        Parameters
        ----------
        penalties : mapping or Series, optional
            From a block to its penalty; those not named keep their fitted value. An infinite
            penalty switches a block off.

        Returns
        -------
        float
            Higher is better. Under ``"ml"`` it is the log marginal likelihood with its constants.
        """
        training = self._kept("criterion()")
        tuner = training.tuner
        with threads.for_order(tuner.design.grams.order):
            return tuner.value(tuner.options.fixed(penalties, training.penalties))

    def summary(self) -> pd.DataFrame:
        """Tabulate the blocks.

        Returns
        -------
        DataFrame of shape (blocks + pairs, 7)
            ``samples`` and ``features`` count what each block had. ``status`` says how its
            ``penalty`` came about. ``df`` is its effective degrees of freedom, ``sd`` the standard
            deviation of its contribution on the training samples, and ``share`` its covariance
            with the linear predictor over that predictor's variance; shares sum to 1. These
            describe the fit: for what a block adds on new samples, see `block_importance`.
        """
        self._fitted()
        table = self._training.table if self._training else self.__dict__["_table"]
        summary = with_penalties(table, self.penalties_, self.tuning_.tuned, self.tuning_.at_bound)
        summary.attrs.update(samples=self.n_samples_, response=self._about)
        return summary
