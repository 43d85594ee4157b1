"""Ridge models for few samples and several wide tables, with a penalty for each table."""

from multiview import datasets
from multiview.base.tuner import Tuning
from multiview.cox import CoxRidge
from multiview.errors import ConvergenceWarning, InputError, MultiviewWarning
from multiview.evaluation import (
    BlockImportance,
    Comparison,
    CrossValidation,
    block_importance,
    compare,
    cross_validate,
)
from multiview.linear import LinearRidge
from multiview.logistic import LogisticRidge
from multiview.outcomes.survival import survival
from multiview.tuning.folds import Folds
from multiview.views.container import Views
from multiview.views.gram import Gram
from multiview.views.studies import augment

__version__ = "0.1.0"

__all__ = [
    "BlockImportance",
    "Comparison",
    "ConvergenceWarning",
    "CoxRidge",
    "CrossValidation",
    "Folds",
    "Gram",
    "InputError",
    "LinearRidge",
    "LogisticRidge",
    "MultiviewWarning",
    "Tuning",
    "Views",
    "augment",
    "block_importance",
    "compare",
    "cross_validate",
    "datasets",
    "survival",
]
