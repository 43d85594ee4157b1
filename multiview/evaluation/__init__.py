"""Outer cross-validation: how a model does on samples that it never saw."""

from multiview.evaluation.outer import block_importance, compare, cross_validate
from multiview.evaluation.results import BlockImportance, Comparison, CrossValidation

__all__ = [
    "BlockImportance",
    "Comparison",
    "CrossValidation",
    "block_importance",
    "compare",
    "cross_validate",
]
