"""Outer cross-validation: how a model does on samples that it never saw."""

from multiview.evaluation.alternatives import Alternatives, alternative_solutions
from multiview.evaluation.outer import block_importance, compare, cpo, cross_validate
from multiview.evaluation.results import BlockImportance, Comparison, CrossValidation

__all__ = [
    "Alternatives",
    "BlockImportance",
    "Comparison",
    "CrossValidation",
    "alternative_solutions",
    "block_importance",
    "compare",
    "cpo",
    "cross_validate",
]
