"""How each evaluation held samples out, and how it measured, in words."""

from collections.abc import Iterator, Sequence

from multiview.errors import count
from multiview.evaluation.held_out import BlockImportance, CrossValidation
from multiview.evaluation.learning_curve import LearningCurve
from multiview.evaluation.provenance import Drawing
from multiview.evaluation.validation import Validation
from multiview.recalibration.estimator import Recalibrated
from multiview.reporting.evaluations import Evaluation
from multiview.reporting.parts import Paragraph
from multiview.reporting.sources import Sources


def methods(evaluations: Sequence[Evaluation], cite: Sources) -> list[Paragraph]:
    """Return a paragraph for each evaluation, and one on what they share."""
    known = [one for one in evaluations if one.folded or isinstance(one.one, Validation)]
    paragraphs = [
        Paragraph(f"{one.title}. {' '.join(holding_out(one))}") for one in known if one.is_first
    ]
    measured = " ".join(_measures(known, cite))
    return [*paragraphs, *[Paragraph(measured)] * bool(measured)]


def holding_out(evaluation: Evaluation) -> Iterator[str]:
    """Say how the judged samples were kept from the model that predicted them."""
    yield from _applied(evaluation)
    if evaluation.provenance is not None and evaluation.provenance.participants.is_weighted:
        yield "The measures were weighted, and so were the counts by risk group."


def _applied(evaluation: Evaluation) -> Iterator[str]:
    provenance = evaluation.provenance
    if not evaluation.folded:
        size = (
            "other samples" if provenance is None else count(len(provenance.participants), "sample")
        )
        yield f"The fitted model was applied to {size}, without any refitting."
        if provenance is not None and provenance.participants.n_groups:
            yield "The intervals took each group of related samples as one independent unit."
        return
    result = next(iter(evaluation.folded.values()))
    yield _folds(result)
    is_drawn = result.drawing in (Drawing.RANDOM, Drawing.BALANCED, Drawing.ONE_BY_ONE)
    if provenance is not None and provenance.participants.n_groups and is_drawn:
        yield "Related samples were held out together."
    subjects = [one.subject for one in evaluation.provenances.values()]
    if any(Recalibrated in subject.classes for subject in subjects):
        yield "Of a recalibrated model, only the recalibration was repeated in each training set."
    if not subjects or not all(Recalibrated in subject.classes for subject in subjects):
        yield (
            "Every step of fitting, with any transforms, imputation, tuning and selection, was "
            "repeated in each training set."
        )
    if len(evaluation.folded) > 1:
        yield "All models had the same folds."
    if isinstance(evaluation.one, BlockImportance):
        yield "This was done with all blocks, and again without each."
    if isinstance(evaluation.one, LearningCurve):
        yield "The model was fitted to growing random parts of each training set."


def _folds(result: CrossValidation) -> str:
    drawing, repeats = result.drawing, len(result.pooled)
    n_folds = f"{len(result.splits) / repeats:g}"
    if drawing is Drawing.BY_COHORT:
        return (
            f"Each of the {n_folds} cohorts was held out in turn, and predicted by a model that "
            "was fitted to the others (internal-external cross-validation)."
        )
    if drawing is Drawing.ONE_BY_ONE:
        return "The samples were held out one at a time (leave-one-out cross-validation)."
    times = f", {repeats} times over" * (repeats > 1)
    if drawing is Drawing.GIVEN:
        splits = count(len(result.splits), "split")
        return f"The samples were held out in {splits} that the analyst gave."
    balanced = ", stratified by the outcome" * (drawing is Drawing.BALANCED)
    return (
        f"The samples were split at random into {n_folds} folds{balanced}{times}, and each was "
        "held out in turn."
    )


def _measures(evaluations: Sequence[Evaluation], cite: Sources) -> Iterator[str]:
    folded = [result for one in evaluations for result in one.folded.values()]
    if any(len(result.splits) > 1 for result in folded):
        yield (
            "In cross-validation each measure is the mean over the folds. Its interval comes from "
            "their spread, widened for the overlap of the training sets "
            f"{cite['nadeau-bengio']}, and is approximate."
        )
    if any((result.scores.isna().all() & result.pooled.notna().all()).any() for result in folded):
        yield (
            "Where the folds were too small for a measure, it is instead from all held-out "
            "predictions together, and has no interval."
        )
    validations = [one for one in evaluations if not one.folded]
    if validations:
        has_delong = any(
            one.has_measures and one.horizon is None and _has_two_classes(one)
            for one in validations
        )
        delong = (
            f"DeLong's method for the AUC {cite['delong']}, and otherwise " if has_delong else ""
        )
        yield (
            f"In validation the intervals come from {delong}the jackknife, and take the model as "
            "given."
        )
    if any(one.horizon is not None for one in evaluations):
        yield (
            "Measures at a time horizon allow for censoring by inverse probability weights, which "
            "assume that censoring does not depend on the features."
        )
    if any(has_groups(one) for one in evaluations):
        yield (
            "Performance in cohorts or subgroups was pooled by random-effects meta-analysis, with "
            f"REML and Hartung-Knapp intervals {cite['hartung-knapp']}."
        )


def _has_two_classes(evaluation: Evaluation) -> bool:
    has_auc = "auc" in evaluation.summary.index.unique("measure")
    return has_auc and evaluation.result.predictions["observed"].nunique() == 2


def has_groups(evaluation: Evaluation) -> bool:
    """Tell whether its measures are given for two or more cohorts or subgroups."""
    if not evaluation.has_measures:
        return False
    groups = evaluation.result.predictions.get("group")
    return groups is not None and groups.nunique() > 1
