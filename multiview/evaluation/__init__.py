"""How a model does on samples that it never saw."""

from multiview.evaluation.alternatives import Alternatives, alternative_solutions
from multiview.evaluation.held_out import BlockImportance, Comparison, CrossValidation
from multiview.evaluation.outer import block_importance, compare, cpo, cross_validate
from multiview.evaluation.validation import Validation, validate

__all__ = [
    "Alternatives",
    "BlockImportance",
    "Comparison",
    "CrossValidation",
    "Validation",
    "alternative_solutions",
    "block_importance",
    "compare",
    "cpo",
    "cross_validate",
    "validate",
]
