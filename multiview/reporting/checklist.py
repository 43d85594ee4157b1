"""The items of TRIPOD+AI that no software can supply."""

from collections.abc import Sequence

from multiview.evaluation.learning_curve import LearningCurve
from multiview.reporting.design import has_groups
from multiview.reporting.evaluations import Evaluation
from multiview.reporting.parts import Table, unbroken

_ALWAYS = {
    "1, 2": "A title and an abstract that name the population, the outcome and the kind of study.",
    "3, 4": "The clinical context, the model's intended use and users, known health inequalities, "
    "and the study's objectives.",
    "5, 6": "The sources and dates of the data, the setting, who was eligible, and any treatments.",
    "7": "All cleaning and quality control before the data reached the model.",
    "8, 9": "How and when the outcome and the predictors were measured, by whom, whether blind to "
    "each other, and why these predictors were candidates.",
    "10": "Why the sample size is enough.",
    "11": "Why values were missing, and why samples were excluded before the analysis.",
    "12": "Why this method was chosen, and any others that were tried on the same data.",
    "13, 14": "Any resampling for class imbalance, and how fairness was addressed.",
    "15": "The thresholds at which a prediction would lead to action, and the reason for them.",
    "16": "How the evaluation data differ from the development data in setting and measurement.",
    "17 to 19": "Ethical approval, funding, conflicts of interest, the protocol, registration, "
    "access to data and code, and the involvement of patients and the public.",
    "22": "Where readers can get the model's file or table, and on what terms.",
    "25 to 27": "The interpretation, the limitations, and how the model would be used in care.",
}


def still_to_supply(evaluations: Sequence[Evaluation], knows_participants: bool) -> Table:
    """List them, with those that this report could have held but lacks."""
    items = dict(_ALWAYS)
    if not any(isinstance(one.result, LearningCurve) for one in evaluations):
        items["10"] += " A result of mv.learning_curve would show whether more samples help."
    if not knows_participants:
        items["12"] += " Any cohorts, strata, weights or related samples in the development data."
        items["20"] = "The flow and the characteristics of the development participants."
    if not any(one.provenances for one in evaluations):
        items["23"] = "Performance in held-out samples, from mv.cross_validate or mv.validate."
    elif not any(map(has_groups, evaluations)):
        items["23"] = "Performance in key subgroups, which by= adds to a result."
    order = sorted(items, key=lambda numbers: int(numbers.replace(",", " ").split()[0]))
    rows = [[unbroken(numbers), items[numbers]] for numbers in order]
    return Table("Items that the author must still supply", ["Item", "What to add"], rows, 2)
