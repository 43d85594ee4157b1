"""What a model is called in a sentence."""

from multiview.adaptive.estimator import Adaptive
from multiview.base.estimator import Estimator
from multiview.cox import CompetingRisks, CoxRidge
from multiview.ensemble.estimator import Ensemble
from multiview.evaluation.provenance import Subject
from multiview.linear import LinearRidge, SparseLinearRidge
from multiview.logistic import LogisticRidge
from multiview.multiresponse.estimator import MultiResponse
from multiview.ordinal import OrdinalRidge
from multiview.poisson import PoissonRidge
from multiview.probit import ProbitRidge
from multiview.recalibration.estimator import Recalibrated
from multiview.reporting.parts import listed
from multiview.sparse.normal_gamma import NormalGamma
from multiview.sparse.signature.estimator import Signature
from multiview.surrogate import SurrogateRegression

# A wrapper's pattern takes the name of the model inside it.
_PATTERNS: dict[type, str] = {
    LinearRidge: "linear ridge regression",
    LogisticRidge: "logistic ridge regression",
    OrdinalRidge: "ordinal ridge regression",
    PoissonRidge: "Poisson ridge regression",
    ProbitRidge: "probit ridge regression",
    CoxRidge: "Cox ridge regression",
    SurrogateRegression: "Bayesian regression with surrogate covariates",
    Adaptive: "{} with adaptive shrinkage",
    Ensemble: "{}, averaged with a forest",
    Signature: "{}, reduced to a short signature",
    SparseLinearRidge: "{}, in a sparse approximation",
    MultiResponse: "{}, for each of many responses",
    Recalibrated: "{}, recalibrated",
}
_LOSSES = {"hinge": "linear support vector machine", "absolute": "median regression"}


def kind_of(subject: Subject) -> str:
    """Name the method, with its article."""
    if not subject.classes:
        return "an existing score or prediction"
    if not issubclass(subject.classes[0], Estimator):
        return f"a {subject.classes[0].__name__} fitted through scikit-learn"
    name = ""
    for cls in subject.classes:
        if issubclass(cls, NormalGamma):
            prior = "the lasso" if subject.option("k") == 1 else "a normal-gamma prior"
            name = name.replace("ridge regression", f"regression with {prior}")
            for loss, start in _LOSSES.items():
                name = f"{start} with {prior}" if subject.option("loss") == loss else name
        elif issubclass(cls, CompetingRisks):
            is_fine_gray = subject.option("model") == "fine_gray"
            name = name.replace("Cox", "Fine-Gray" if is_fine_gray else "cause-specific Cox")
            name += f", for cause {subject.option('cause')} among competing risks"
        else:
            known = (_PATTERNS[base] for base in cls.__mro__ if base in _PATTERNS)
            name = next(known, cls.__name__).format(name)
    if subject.blocks and set(subject.blocks) <= set(subject.unpenalized):
        name = name.replace(" ridge", "")
    return f"{'an' if name[0] in 'aeiouAEIOU' else 'a'} {name}"


def compared_with(subject: Subject, reported: Subject) -> str:
    """Say whether an evaluation is about the model of the report, and else what it is about."""
    if subject.is_about(reported):
        return "the procedure that made " * (subject.fit is None) + "the model of this report"
    if not subject.classes:
        return kind_of(subject)
    other = kind_of(subject) + f", on {listed(subject.blocks)}" * bool(subject.blocks)
    if subject.departures:
        other += f", where {listed(subject.departures)}"
    elif subject.classes == reported.classes:
        other += ", with other options" * (subject.options != reported.options)
        is_alike = subject.options == reported.options and subject.blocks == reported.blocks
        other += ", fitted to other samples" * is_alike
    return f"another model than that of this report: {other}"
