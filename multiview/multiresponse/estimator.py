"""`MultiResponse`."""

import copy
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import MetadataRequest
from sklearn.utils.metaestimators import available_if

from multiview.arrays import Floats
from multiview.base.estimator import Estimator, learner_of, saved_as, with_result
from multiview.base.linear_model import LinearModel
from multiview.errors import InputError, check_choice, show
from multiview.fitting.reader import Samples
from multiview.inputs import Blocks, Label, Labelled, Values
from multiview.multiresponse.fits import side_by_side_responses
from multiview.multiresponse.learner import MultiResponseLearner
from multiview.multiresponse.responses import ResponseNotes
from multiview.multiresponse.result import MultiResult
from multiview.plots.responses import MultiResponsePlots
from multiview.results.family import Ability, Family


def _inside_has(method: str) -> Callable[["MultiResponse"], bool]:
    return lambda model: hasattr(model.estimator, method)


@saved_as("MultiResponse")
class MultiResponse(Estimator[MultiResult]):
    """One model for each of many responses on the same tables, such as the drugs of a panel.

    The tables are read once, and each response gets its own penalty for each block. Linear
    responses borrow strength from each other. ``model[name]`` is one response's fitted model.

    Parameters
    ----------
    estimator : ridge estimator or wrapper
    borrow : bool
        Lets the responses of a `LinearRidge` with the default tuning share a prior on their
        penalties, and their leading principal components. Without it each is tuned as it would be
        alone, which takes much longer.

    Attributes
    ----------
    responses_ : Index of shape (responses,)
    penalties_ : DataFrame of shape (responses, penalized blocks)
    coef_ : DataFrame of shape (p, responses)
        Worked out each time that it is asked for.
    intercept_ : Series of shape (responses,)

    Examples
    --------
    >>> import multiview as mv
    >>> X, _ = mv.datasets.simulate("linear", 80, {"rna": 40, "drugs": 3})
    >>> y = X.pop("drugs")
    >>> model = mv.MultiResponse(mv.LinearRidge()).fit(X, y)
    >>> model.predict(X).shape, model["f0"].coef_.shape
    ((80, 3), (40,))
    """

    def __init__(self, estimator: LinearModel[Any], borrow: bool = True) -> None:
        self.estimator = estimator
        self.borrow = borrow

    def __learner__(self) -> MultiResponseLearner:
        if not isinstance(self.estimator, LinearModel):
            raise InputError(
                "MultiResponse needs a ridge estimator or a wrapper of one, such as "
                f"mv.LinearRidge(), not {type(self.estimator).__name__}."
            )
        return MultiResponseLearner(learner_of(self.estimator), self.borrow)

    def __sklearn_tags__(self) -> Tags:
        tags = self.estimator.__sklearn_tags__()
        tags.target_tags.multi_output, tags.target_tags.single_output = True, False
        return tags

    def get_metadata_routing(self) -> MetadataRequest:
        """Ask scikit-learn for what the estimator inside asks for."""
        return self.estimator.get_metadata_routing()

    def fit(
        self,
        X: Blocks,
        y: Values | Mapping[Label, Values],
        *,
        sample_weight: Values | None = None,
        **fit_params: Values | None,
    ) -> Self:
        """Fit every response.

        Parameters
        ----------
        X : mapping, DataFrame, array or Views
            Blocks of shape (n, p_b).
        y : DataFrame or array of shape (n, responses), or mapping
            It may have gaps. For survival, a mapping from each name to a table of time and event.
        sample_weight : Series or array of shape (n,), optional
        **fit_params
            ``offset``, ``groups``, ``strata`` or ``cohorts``, as in the estimator's ``fit``. All
            responses share them.

        Returns
        -------
        self
        """
        return self._fit(X, cast(Values, y), sample_weight=sample_weight, **fit_params)

    def __getitem__(self, name: Label) -> LinearModel[Any]:
        """Return one response's fitted model."""
        with self._working() as result:
            if name not in (names := result.fits.names):
                check_choice("Response", name, names)
            member = result.fits.member(names.index(name))
        notes = [note for note in result.notes if _concerns(note, name)]
        return with_result(clone(result.options["estimator"]), replace(member, notes=notes))

    def __iter__(self) -> Iterator[Label]:
        return iter(self._result.fits.names)

    @property
    def responses_(self) -> pd.Index:
        """The names of the responses."""
        return self._result.table.index

    @property
    def penalties_(self) -> pd.DataFrame:
        """The penalty of each block, by response."""
        return self._result.penalties_by_response.copy()

    @property
    def coef_(self) -> pd.DataFrame:
        """Coefficients in the input's own units, by (block, feature), with a column a response."""
        with self._working() as result:
            return result.fits.coefficients()

    @property
    def intercept_(self) -> pd.Series:
        """Each response's linear predictor where every feature is 0."""
        with self._working() as result:
            return result.fits.intercepts()

    def summary(self) -> pd.DataFrame:
        """Tabulate the responses.

        Returns
        -------
        DataFrame of shape (responses, 1 + blocks)
            The ``samples`` that have the response, and the standard deviation of each block's
            contribution in them; for a linear response, over its own standard deviation. This
            describes the fit: for what a block adds on new samples, see `block_importance`.
        """
        return self._result.table.copy()

    @property
    def plot(self) -> MultiResponsePlots:
        """Plots: ``heat_map``."""
        return MultiResponsePlots(self._result.table.iloc[:, 1:], self._result.figure_in_words)

    def _each(
        self,
        X: Blocks,
        offset: Values | None,
        cohorts: Values | None,
        predict: Callable[[Family, Samples, Floats], Any],
    ) -> Labelled:
        """Join what each response's family makes of its predictor."""
        with self._working() as result:
            samples, etas = result.new_etas(X, offset, cohorts)
            notes, each = ResponseNotes(), []
            for name, family, eta in zip(
                result.fits.names, result.fits.families, etas, strict=True
            ):
                with notes.of(name):
                    each.append(predict(family, samples, eta))
            notes.pass_on()
        if isinstance(each[0], np.ndarray):
            return np.column_stack(each)
        return side_by_side_responses(result.fits.names, each)

    def predict(
        self, X: Blocks, *, offset: Values | None = None, cohorts: Values | None = None
    ) -> Labelled:
        """Return each response's expected value, likeliest class or risk score.

        Parameters
        ----------
        X : mapping, DataFrame, array or Views
            m samples.
        offset : Series or array of shape (m,), optional
        cohorts : label, Series or array of shape (m,), optional
            The samples' cohorts. By default they are one new cohort, which is the average one.

        Returns
        -------
        DataFrame or array of shape (m, responses)
            Labelled if X is.
        """
        return self._each(X, offset, cohorts, lambda family, *new: family.predict(*new))

    def linear_predictor(
        self, X: Blocks, *, offset: Values | None = None, cohorts: Values | None = None
    ) -> Labelled:
        """Return the linear predictors, (m, responses), with the arguments of `predict`."""
        return self._each(X, offset, cohorts, lambda family, *new: family.linear_predictor(*new))

    @available_if(_inside_has("predict_proba"))
    def predict_proba(
        self, X: Blocks, *, offset: Values | None = None, cohorts: Values | None = None
    ) -> Labelled:
        """Return the probabilities, with a column for each (response, class); see `predict`."""
        return self._each(X, offset, cohorts, lambda f, *new: f.offer(Ability.PROBABILITIES)(*new))

    @available_if(_inside_has("predict_survival"))
    def predict_survival(
        self, X: Blocks, times: ArrayLike | None = None, **options: Any
    ) -> pd.DataFrame:
        """Return the estimator's ``predict_survival``, with a column for each (response, time)."""
        return self._by_member("predict_survival", X, times, **options)

    @available_if(_inside_has("predict_incidence"))
    def predict_incidence(
        self, X: Blocks, times: ArrayLike | None = None, **options: Any
    ) -> pd.DataFrame:
        """Return the estimator's ``predict_incidence``, with a column for each (response, time)."""
        return self._by_member("predict_incidence", X, times, **options)

    @available_if(_inside_has("predict_interval"))
    def predict_interval(self, X: Blocks, level: float = 0.95, **options: Any) -> pd.DataFrame:
        """Return the estimator's ``predict_interval``, with the response before each column.

        It works through one response at a time, so for a few of many use ``model[name]``.
        """
        return self._by_member("predict_interval", X, level, **options)

    def _by_member(self, method: str, *arguments: Any, **options: Any) -> pd.DataFrame:
        notes, each = ResponseNotes(), []
        for name in self:
            with notes.of(name):
                each.append(getattr(self[name], method)(*arguments, **options))
        notes.pass_on()
        return side_by_side_responses(list(self), each)

    def score(
        self, X: Blocks, y: Values, sample_weight: Values | None = None, **options: Values | None
    ) -> float:
        """Return the mean of the estimator's ``score`` over the responses in y, (m, responses)."""
        with self._working() as result:
            learner_of(self).check_inputs(options)
            data = result.align(X, y, {"sample_weight": sample_weight, **options})
            scores = [one.family.score(one.data, one.eta) for one in result.by_response(data)]
        return float(np.mean(scores))

    def check(self, X: Blocks, *, cohorts: Values | None = None) -> pd.DataFrame:
        """Compare m new samples with the training data, as one response's model does.

        Returns
        -------
        DataFrame of shape (blocks, 5)
            It lacks the ``predictor_shift``, for which see ``model[name].check``.
        """
        return self[self.responses_[0]].check(X, cohorts=cohorts).drop(columns="predictor_shift")

    def with_reference(self, X: Blocks, *, cohorts: Values | None = None) -> Self:
        """Return a copy with m samples as the reference cohort; see `LinearRidge`."""
        with self._working() as result:
            reader = result.fits.reader
            reader.require_reference_step()
            fits = result.fits.with_reference(reader.samples(X, cohorts).views)
        adopted = copy.copy(self)
        adopted.result_ = replace(result, fits=fits)
        return adopted


def _concerns(note: str, name: Label) -> bool:
    """Tell whether a warning is about all responses, or may be about this one."""
    named = note.partition(": ")[0]
    return not named.startswith("Response") or show(name) in named or named.endswith("more")
