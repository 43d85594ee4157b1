"""`RidgeEstimator`: the multi-penalty ridge, to which each response adds its family."""

import inspect
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Self, cast

import pandas as pd

from multiview.base.intervals import ModelWithIntervals
from multiview.base.learner import RidgeLearner
from multiview.features.transforms.filter import Steps
from multiview.fitting.tuning_record import Tuning
from multiview.inference import intervals
from multiview.inputs import Blocks, KernelChoice, Missing, Penalties, Scoring, Seed, Values
from multiview.interpretation.inspection import Inspection
from multiview.plots.models import RidgePlots
from multiview.results.family import Family
from multiview.results.findings import RidgeFindings
from multiview.results.fitted import FittedModel
from multiview.tuning.folds import CV

_PARAMETERS = """penalties : mapping, optional
        From a block to its fixed penalty, in log-likelihood - ``penalty * |coef|^2 / 2``. Blocks
        that are not named are tuned. A pair's coupling is named ``"a:b"``.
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
    pairs : list of tuple of str
        Two or more blocks whose coefficients are coupled, by feature name. Each group has one
        coupling penalty, such as ``"a:b:c"``, shared by each two of its blocks.
    kernels : mapping, optional
        From a block to ``"gaussian"``, ``"polynomial"``, ``"jaccard"``, ``"kappa"``, or a
        function of arrays of shape (m, p) and (n, p) that returns (m, n).
    formulas : mapping, optional
        From a block to a formula that makes its features, such as ``"bs(age, df=4) + stage"``.
        Knots and levels are learnt from the training samples.
    transforms : mapping, optional
        From a block to a step, or a list of them, that is learnt from the training samples and
        applied to all: ``"log"``, ``"log_cpm"``, ``"clr"``, ``"logit"``, ``"rank"``,
        ``"normal_scores"``, ``"winsorize"``, ``"within_cohort"``, or a `Filter`.
    standardize : bool or mapping
        Centre and scale each feature on the training rows; a mapping sets it by block.
    missing : {"raise", "drop", "mean", "impute"}, list or mapping
        Refuse missing values, keep complete samples, fill cells and blocks with training means, or
        predict them from the sample's other values. ``["impute", "indicator"]`` also lets being
        missing predict y. A mapping sets the rule by block; other blocks may then have no gaps.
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


class RidgeEstimator(ModelWithIntervals[FittedModel]):
    """Multi-penalty ridge. A subclass names its `_family`, and little else."""

    def __init__(
        self,
        penalties: Penalties | None = None,
        *,
        unpenalized: Sequence[str] = (),
        tuning: str = "auto",
        cv: CV = 10,
        scoring: Scoring | None = None,
        prefer: Sequence[str] = (),
        pairs: Sequence[tuple[str, ...]] = (),
        kernels: Mapping[str, KernelChoice] | None = None,
        formulas: Mapping[str, str] | None = None,
        transforms: Mapping[str, Steps] | None = None,
        standardize: bool | Mapping[str, bool] = True,
        fit_intercept: bool = True,
        missing: Missing = "raise",
        random_state: Seed = 0,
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
        self.formulas = formulas
        self.transforms = transforms
        self.standardize = standardize
        self.fit_intercept = fit_intercept
        self.missing = missing
        self.random_state = random_state
        self.progress = progress

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        doc = cls.__doc__ or ""
        cls.__doc__ = doc.replace("{parameters}", _PARAMETERS).replace("{attributes}", _ATTRIBUTES)
        if "family" in vars(cls):  # users' subclasses may give the method its earlier name
            cls._family = vars(cls)["family"]  # type: ignore[method-assign]

    @abstractmethod
    def _family(self) -> Family:
        """Return the response that the options describe."""

    def __learner__(self) -> RidgeLearner:
        inputs = tuple(inspect.signature(self.fit).parameters)[2:]
        return RidgeLearner(
            type(self).__name__, self._family(), self.get_params(deep=False), inputs
        )

    def _store(self, arguments: dict[str, Any]) -> None:
        """Store a subclass's own signature, which scikit-learn wants spelt out."""
        for name in self._get_param_names():
            setattr(self, name, arguments[name])

    def fit(
        self,
        X: Blocks,
        y: Values,
        *,
        sample_weight: Values | None = None,
        offset: Values | None = None,
        groups: Values | None = None,
        cohorts: Values | None = None,
    ) -> Self:
        """Tune the penalties and fit.

        Parameters
        ----------
        X : mapping, DataFrame, array or Views
            Blocks of shape (n, p_b). Labelled rows are matched by label, others by position.
        y : Series or array of shape (n,)
        sample_weight : Series or array of shape (n,), optional
            A weight of 2 counts a sample twice. Weights that are not whole give robust errors.
        offset : Series or array of shape (n,), optional
            A known part of the linear predictor.
        groups : Series or array of shape (n,), optional
            Related samples. They share a fold, and intervals and tests allow for them.
        cohorts : Series or array of shape (n,), optional
            The study or centre of each sample. Each gets an intercept of its own.

        Returns
        -------
        self
        """
        return self._fit(
            X, y, sample_weight=sample_weight, offset=offset, groups=groups, cohorts=cohorts
        )

    @property
    def penalties_(self) -> pd.Series:
        """The penalty of each penalized block and of each coupling."""
        return pd.Series(self._result.penalties, copy=True)

    @property
    def tuning_(self) -> Tuning:
        """How the penalties were found."""
        return cast(RidgeFindings, self._result.findings).tuning

    @property
    def plot(self) -> RidgePlots:
        """Plots: ``blocks``, ``coefficients``, ``forest``, ``term``, ``profile`` and ``pairs``."""
        return RidgePlots(Inspection(self._result))

    def criterion(self, penalties: Penalties | None = None) -> float:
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
        return self._result.require_posterior("criterion()").criterion(penalties)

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
        return self._result.summary()

    def linear_predictor_interval(
        self,
        X: Blocks,
        level: float = 0.95,
        *,
        offset: Values | None = None,
        cohorts: Values | None = None,
    ) -> pd.DataFrame:
        """Return credible intervals for the linear predictor, given the penalties.

        They are exact for the linear model and approximate for the others (Laplace's method, or
        the probit's own inference). They need the training blocks. A sample with missing values
        gets a wider interval, for what those values could have added.

        Parameters
        ----------
        X : mapping, DataFrame, array or Views
            m samples.
        level : float
        offset : Series or array of shape (m,), optional
        cohorts : label, Series or array of shape (m,), optional
            The samples' cohorts. By default they are one new cohort, which widens the intervals.

        Returns
        -------
        DataFrame of shape (m, 3)
            ``mean``, ``lower`` and ``upper``; with more than two classes, each by class.
        """
        with self._working() as model:
            samples, eta, variance, of_level = model.predictor_moments(
                X, offset, cohorts, "An interval"
            )
            posterior = model.require_posterior("An interval")
            bounds = intervals.central(posterior, eta, variance + of_level, level)
            return intervals.side_by_side(bounds, samples, model.predictor.columns)

    @property
    def coef_sd_(self) -> pd.Series | pd.DataFrame:
        """The posterior standard deviation of each coefficient, shaped as `coef_`.

        It takes the penalties as known and the samples as independent, and is exact for the linear
        model. It is computed on first use, from the training blocks.
        """
        with self._working() as model:
            posterior = model.require_posterior("Coefficient uncertainty")
            return intervals.coefficient_sd(posterior, model.predictor)

    def coef_interval(self, level: float = 0.95) -> pd.DataFrame:
        """Return a credible interval for each coefficient.

        That of an unpenalized covariate allows for the uncertainty of the tuned penalties, so it
        need not be centred on the coefficient; a redundant covariate has none. The others take
        the penalties as known, unless tuning switched their block off. In a wide block the data
        say little about any one feature, and nearly every interval covers 0.

        Parameters
        ----------
        level : float

        Returns
        -------
        DataFrame of shape (p, 3)
            ``mean``, ``lower`` and ``upper``; with more than two classes, each by class.
        """
        with self._working() as model:
            posterior = model.require_posterior("An interval")
            return intervals.of_coefficients(posterior, model.predictor, level)
