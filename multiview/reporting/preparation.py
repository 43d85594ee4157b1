"""What was done to the features before the fit, in words."""

from collections.abc import Iterator, Mapping
from typing import Any

from multiview.features.transforms.filter import Filter
from multiview.reporting.parts import listed
from multiview.views.missing import BlockRule, MissingRules

_STEPS = {
    "log": "values were log-transformed",
    "log_cpm": "counts were turned into log counts per million",
    "clr": "values were turned into centred log ratios",
    "logit": "values were logit-transformed",
    "rank": "values were ranked within each sample",
    "normal_scores": "each feature was turned into normal scores",
    "winsorize": "each feature was winsorized",
    "within_cohort": "each feature was standardized within each cohort",
}
_MISSING = {
    "raise": "No value was missing{where}.",
    "drop": "Any sample with a missing value{where} was left out.",
    "mean": "Any missing values{where} were replaced by the training means.",
    "impute": "Any missing values{where} were predicted from the sample's other features, by ridge "
    "regression on principal components and without the outcome (single imputation).",
}


def sentences(estimator: Any, blocks: list[str], kernels: list[str]) -> Iterator[str]:
    """Describe the options of the innermost estimator, which was given these `blocks`.

    Those that are precomputed `kernels` have no features.
    """
    if blocks:
        number = "one block" if len(blocks) == 1 else f"{len(blocks)} blocks"
        yield f"The candidate predictors (features) came in {number}: {listed(blocks)}."
    for name, steps in (getattr(estimator, "transforms", None) or {}).items():
        if each := [_step(one) for one in (steps if isinstance(steps, list | tuple) else [steps])]:
            yield f"In {name}, {'; then '.join(each)}."
    for name, formula in (getattr(estimator, "formulas", None) or {}).items():
        yield f"The terms of {name} were {formula}."
    yield from _missing(MissingRules.read(estimator.missing), blocks)
    if kernels:
        yield f"Of these, {listed(kernels)} held precomputed similarities, used as given."
    if not kernels or len(kernels) < len(blocks):
        yield _scaling(estimator.standardize)


def _step(step: str | Filter) -> str:
    if isinstance(step, str):
        return _STEPS[step]
    kept = []
    if step.prevalence is not None:
        kept.append(f"features present in under {100 * step.prevalence:g}% of samples were dropped")
    if step.most_variable is not None:
        kept.append(f"the {step.most_variable:,} most variable features were kept")
    return " and ".join(kept)


def _missing(rules: MissingRules, blocks: list[str]) -> Iterator[str]:
    by_rule: dict[BlockRule, list[str]] = {}
    for name in dict.fromkeys([*blocks, *rules.by_block]):
        by_rule.setdefault(rules[name], []).append(name)
    for rule, names in (by_rule or {rules.default: []}).items():
        where = f" in {listed(names)}" * bool(rules.by_block)
        yield _MISSING[rule.action].format(where=where)
        if rule.indicates:
            yield "Indicators of what was missing there were further features."


def _scaling(standardize: bool | Mapping[str, bool]) -> str:
    if not standardize and not isinstance(standardize, Mapping):
        return "The features were not standardized."
    given = standardize if isinstance(standardize, Mapping) else {}
    others = [name for name, is_scaled in given.items() if not is_scaled]
    but = f", but for those of {listed(others)}" * bool(others)
    return f"The features were standardized by their training means and standard deviations{but}."
