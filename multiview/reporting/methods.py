"""How the model was developed, in words that an author can adapt."""

from collections.abc import Iterator, Mapping
from numbers import Integral, Real
from typing import Any

import pandas as pd

from multiview.adaptive.estimator import Adaptive
from multiview.base.estimator import Estimator, learner_of
from multiview.base.ridge import RidgeEstimator
from multiview.cox import CompetingRisks, CoxRidge
from multiview.ensemble.estimator import Ensemble
from multiview.ensemble.forest import DESIGN
from multiview.errors import count
from multiview.evaluation.provenance import Subject, layers_of
from multiview.fitting.participants import Participants
from multiview.linear import LinearRidge, SparseLinearRidge
from multiview.logistic import LogisticRidge
from multiview.multiresponse.estimator import MultiResponse
from multiview.ordinal import OrdinalRidge
from multiview.poisson import PoissonRidge
from multiview.probit import ProbitRidge
from multiview.recalibration.estimator import Recalibrated, development_of
from multiview.reporting import preparation
from multiview.reporting.parts import Paragraph, listed
from multiview.reporting.sources import Sources
from multiview.results.fitted import FittedModel
from multiview.results.model import Model
from multiview.sparse.normal_gamma import NormalGamma
from multiview.sparse.signature.estimator import Signature
from multiview.surrogate import SurrogateRegression
from multiview.tuning.folds import Folds

_SCORES = {
    "loglik": "log-likelihood",
    "partial": "partial log-likelihood",
    "mse": "mean squared error",
    "mae": "mean absolute error",
    "brier": "Brier score",
    "auc": "AUC",
    "c_index": "C-index",
}
_INFERENCE = {"vb": "variational Bayes", "ep": "expectation propagation"}
_SURROGATE_PRIORS = {
    "ebbetas": "a normal prior whose variance was estimated by empirical Bayes",
    "hierbetas": "a normal prior whose variance had a prior of its own",
    "ebboth": "a normal prior; its variance and the prior of the assay's covariance were estimated "
    "by empirical Bayes",
    "vanilla": "a flat prior",
    "ebsigmax": "a flat prior; that of the assay's covariance was estimated by empirical Bayes",
}


def development(model: Estimator[Any], cite: Sources) -> list[Paragraph]:
    """Describe the preparation of the data, the model, and then each refinement."""
    base, *wrappers = layers_of(type(model)(**model.result_.options))
    steps = _Steps(model, base, wrappers, cite)
    kernels = [] if (samples := model.result_.participants) is None else samples.kernels
    paragraphs = [
        []
        if isinstance(base, SurrogateRegression)
        else preparation.sentences(base, steps.blocks, kernels),
        steps.surrogate(base) if isinstance(base, SurrogateRegression) else steps.regression(),
        *map(steps.refinement, wrappers),
    ]
    return [Paragraph(text) for sentences in paragraphs if (text := " ".join(sentences))]


def folds_in_words(cv: object, samples: Participants | None) -> str:
    """Name the cross-validation of an estimator's ``cv``, which has at most a fold a group."""
    if isinstance(cv, Integral | Folds):
        folds = cv if isinstance(cv, Folds) else Folds(int(cv))
        repeats = f", repeated {folds.repeats} times" * (folds.repeats > 1)
        k = folds.k if samples is None else min(folds.k, samples.n_groups or len(samples))
        return f"{k}-fold cross-validation{repeats}"
    return (
        "leave-one-out cross-validation"
        if isinstance(cv, str)
        else "cross-validation in given folds"
    )


class _Steps:
    """Yields the sentences on each layer of a fitted model, whose innermost is the `base`."""

    def __init__(self, model: Any, base: Any, wrappers: list[Any], cite: Sources) -> None:
        self._model, self._base, self._cite = model, base, cite
        self._sparse = next((one for one in wrappers if isinstance(one, NormalGamma)), None)
        self._samples = development_of(model)
        self._subject = Subject.fitted(model)
        self.blocks = list(self._subject.blocks)

    @property
    def _lead(self) -> FittedModel | None:
        result = self._model.result_
        return result.lead if isinstance(result, Model) else None

    def regression(self) -> Iterator[str]:
        """Describe a ridge estimator."""
        base: RidgeEstimator = self._base
        free = self._subject.unpenalized
        penalized = [name for name in self.blocks if name not in free]
        yield f"The outcome was modelled by {self._likelihood()}."
        if free:
            yield f"The coefficients of {listed(free)} were not penalized."
        if self._sparse is None and (penalized or not self.blocks):
            which = f"Each of the blocks {listed(penalized)}" if penalized else "Each block"
            which = f"The block {penalized[0]}" if len(penalized) == 1 else which
            yield f"{which} had a ridge penalty of its own {self._cite['multiridge']}."
            yield from self._tuning(penalized)
            for group in base.pairs:
                yield f"The coefficients of a feature in {listed(group)} were shrunk together."
            for name, kernel in (base.kernels or {}).items():
                kind = f"the {kernel}" if isinstance(kernel, str) else "a custom"
                yield f"The block {name} entered through {kind} kernel."
        yield from self._design()

    def _likelihood(self) -> str:
        base, option = self._base, self._subject.option
        if self._sparse is not None and self._sparse.loss is not None:
            return f"a linear predictor under the {self._sparse.loss} loss"
        if isinstance(base, CoxRidge):
            is_fine_gray = option("model") == "fine_gray"
            kind = "Fine-Gray" if is_fine_gray else "Cox proportional hazards"
            return f"{kind} regression, with {base.ties.capitalize()}'s rule for ties"
        if isinstance(base, OrdinalRidge):
            kind = "continuation-ratio" if base.model == "continuation" else "proportional-odds"
            return f"{kind} logistic regression"
        if isinstance(base, ProbitRidge):
            return f"Bayesian probit regression, fitted by {_INFERENCE[base.inference]}"
        if isinstance(base, LogisticRidge):
            has_several = self._lead is not None and bool(self._lead.predictor.columns)
            return "multinomial " * has_several + "logistic regression"
        if isinstance(base, PoissonRidge):
            return (
                "Poisson regression with a log link, in which the standard errors allowed for any "
                "clear overdispersion"
            )
        return "linear regression" if isinstance(base, LinearRidge) else type(base).__name__

    def _tuning(self, penalized: list[str]) -> Iterator[str]:
        base, given = self._base, self._base.penalties
        if isinstance(given, Real):
            yield f"Each block's penalty was fixed at {float(given):g}."
            if not base.pairs:
                return
        fixed = dict(given) if isinstance(given, Mapping | pd.Series) else {}
        if fixed:
            each = (f"{value:g} for {name}" for name, value in fixed.items())
            yield f"The penalty was fixed at {listed(each)}."
            couplings = [":".join(group) for group in base.pairs]
            if penalized and not {*penalized, *couplings} - set(fixed):
                return
        which = "The other penalties" if fixed or isinstance(given, Real) else "The penalties"
        plan = learner_of(base).family.plan(base.get_params(deep=False))
        if plan.method == "ml":
            yield f"{which} were chosen to maximize the marginal likelihood."
        elif plan.method == "pm":
            yield f"{which} were set to their posterior mode {self._cite['sbr']}."
        else:
            method = folds_in_words("loo" if plan.method == "loo" else plan.cv, self._samples)
            score = _SCORES.get(str(plan.scoring), "a custom score") if plan.scoring else ""
            prior = ", with a weak prior " + (
                "against very small penalties"
                if len(set(penalized) - set(fixed)) == 1
                else "that draws the blocks toward equal contributions"
            )
            yield (
                f"{which} were chosen by {method}{f' (criterion: {score})' * bool(score)}"
                f"{prior * (plan.prior_sd is not None)}."
            )
        if base.prefer:
            first = [base.prefer] if isinstance(base.prefer, str) else base.prefer
            yield f"Those of {listed(first)} were chosen first, without the other blocks."

    def _design(self) -> Iterator[str]:
        """Describe the inputs of the fit, as far as they are known."""
        samples, is_cox = self._samples, isinstance(self._base, CoxRidge)
        if not getattr(self._base, "fit_intercept", True):
            yield "The model had no intercept."
        if samples is None:
            if not isinstance(self._model, Recalibrated) and self._lead and self._lead.had_offset:
                yield "The linear predictor included an offset."
            return
        if samples.cohorts is not None and (n_cohorts := samples.cohorts.nunique()) > 1:
            level = "baseline hazard" if is_cox else "intercept"
            yield f"Each of the {n_cohorts} cohorts had its own {level}."
        if samples.n_strata > 1:
            yield f"Each of {samples.n_strata:,} strata had its own baseline hazard."
        if samples.n_rows > len(samples):
            yield (
                f"Follow-up was cut into {samples.n_rows:,} intervals, between which covariates "
                "could change."
            )
        elif is_cox and "entry" in samples.outcomes:
            yield "Patients were at risk only from their time of entry."
        if samples.n_groups:
            yield (
                f"The samples formed {count(samples.n_groups, 'group')} of related ones, which "
                "any random folds within this fit kept together."
            )
        if samples.is_weighted:
            yield "The samples were weighted."
        if samples.has_offset:
            yield "The linear predictor included an offset."

    def surrogate(self, base: SurrogateRegression) -> Iterator[str]:
        """Describe the surrogate model."""
        shared = "all features" if base.measurement == "shared" else "each feature"
        yield (
            "The outcome was modelled by Bayesian linear regression on an assay that only some "
            f"samples had, with the help of a surrogate assay {self._cite['surrogate']}."
        )
        yield (
            "The surrogate was taken to be a linear function of the assay plus normal error, with "
            f"one intercept and slope for {shared}."
        )
        if base.standardize:
            yield "Each feature of both assays was scaled to unit variance."
        if base.missing != "raise":
            fate = "imputed too" if base.missing == "mean" else "left out with their samples"
            yield f"Any other missing values were {fate}."
        yield f"The coefficients had {_SURROGATE_PRIORS[base.method]}."
        yield (
            f"A Gibbs sampler imputed the assay, in {count(base.chains, 'chain')} of "
            f"{base.draws:,} draws after a burn-in of {base.burn_in:,}."
        )

    def refinement(self, wrapper: Any) -> Iterator[str]:
        """Describe what a wrapper adds."""
        describers: dict[type, Any] = {
            Adaptive: self._adaptive,
            Ensemble: self._ensemble,
            Signature: self._signature,
            NormalGamma: self._normal_gamma,
            SparseLinearRidge: self._sparse_approximation,
            CompetingRisks: self._competing_risks,
            MultiResponse: self._many_responses,
            Recalibrated: self._recalibration,
        }
        for kind, describe in describers.items():
            if isinstance(wrapper, kind):
                yield from describe(wrapper)
                return
        yield f"The fit was then refined by {type(wrapper).__name__}, for the author to describe."

    def _adaptive(self, wrapper: Adaptive) -> Iterator[str]:
        yield (
            "Beside these many small effects, a few features were allowed a large one, under a "
            f"sum-of-single-effects prior {self._cite['single effects']}."
        )
        yield (
            "Features with outlying values were shrunk more. In wide blocks, those that varied "
            "more were shrunk less, unless the tuning criterion clearly spoke against it."
        )
        if wrapper.codata:
            yield (
                f"For {listed(wrapper.codata)}, the shrinkage also followed external annotations "
                "of the features, to a degree that was estimated by empirical Bayes."
            )
        yield (
            "The coefficients are the mean of two such fits: one that kept only the likely large "
            "effects, and one that allowed up to 30."
        )

    def _ensemble(self, wrapper: Ensemble) -> Iterator[str]:
        yield (
            f"A forest of {DESIGN.groves * DESIGN.trees_a_grove} extremely randomized trees "
            f"{self._cite['extra trees']} was grown on the same features, with every block "
            "represented in every tree."
        )
        yield (
            "The forest was calibrated, and averaged with the regression model on the scale of "
            "the linear predictor. The weights were estimated from predictions for training "
            "samples that each had not seen: out of bag for the forest, and by cross-validation "
            "for the regression model."
        )

    def _signature(self, wrapper: Signature) -> Iterator[str]:
        size = f"Up to {wrapper.size} penalized features"
        yield (
            f"{'Features' if wrapper.size == 'auto' else size} were then chosen by forward "
            "selection, with the coefficients that best reproduced the linear predictor of this "
            "full model. Unpenalized terms were kept, and estimated again."
        )
        if wrapper.size == "auto":
            yield (
                "Their number was the smallest whose loss in "
                f"{folds_in_words(wrapper.cv, self._samples)} was within one standard error of the "
                "least."
            )

    def _normal_gamma(self, wrapper: NormalGamma) -> Iterator[str]:
        if wrapper.k == 1:
            yield "The penalized features had a lasso penalty, which sets most coefficients to 0."
        else:
            yield (
                "The penalized features had a normal-gamma prior, which sets most coefficients to "
                "0, and the posterior mode was found by the EM algorithm "
                f"{self._cite['normal-gamma']}."
            )
        names = {"Its shape k": wrapper.k, "Its parameter delta": wrapper.delta}
        for name, value in ({"That penalty": wrapper.delta} if wrapper.k == 1 else names).items():
            if isinstance(value, Real):
                yield f"{name} was {value:g}."
            else:
                yield f"{name} was chosen by {folds_in_words(self._base.cv, self._samples)}."
        if wrapper.floor == "auto" and wrapper.k != 1:
            yield (
                "Among many features, cross-validation also chose a floor under the prior variance "
                "of the linear predictor, and any further shrinkage of the selected coefficients."
            )
        if wrapper.class_weight is not None:
            yield "The classes were weighted, which shifts the predicted probabilities."

    def _sparse_approximation(self, wrapper: SparseLinearRidge) -> Iterator[str]:
        kind = "whole posterior" if wrapper.method == "exact" else "posterior's means and variances"
        yield (
            f"The coefficients were then replaced by a sparse approximation to the {kind}, which "
            f"minimized a penalized Kullback-Leibler divergence {self._cite['sbr']}."
        )

    def _competing_risks(self, wrapper: CompetingRisks) -> Iterator[str]:
        yield f"The event of interest was cause {wrapper.cause}, and the other causes competed."
        if wrapper.model == "fine_gray":
            yield f"The model was fitted to its subdistribution hazard {self._cite['fine-gray']}."
        else:
            yield (
                "Each cause had a model of its own for its cause-specific hazard, and these were "
                f"combined into cumulative incidences {self._cite['aalen-johansen']}."
            )

    def _many_responses(self, wrapper: MultiResponse) -> Iterator[str]:
        n_responses = len(self._model.responses_)
        yield f"There was one such model for each of {count(n_responses, 'response')}."
        yield f"{self._model.result_.how}."

    def _recalibration(self, wrapper: Recalibrated) -> Iterator[str]:
        level = "baseline hazard" if isinstance(self._base, CoxRidge) else "intercept"
        slope = ", with one factor on all coefficients" * (wrapper.update == "slope")
        yield f"Last, the model was recalibrated: its {level} was estimated again{slope}."
