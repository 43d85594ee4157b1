"""Ridge models for few samples and several wide tables, with a penalty for each table."""

from multiview import datasets, r
from multiview.adaptive.estimator import Adaptive
from multiview.blocks.gram import Gram
from multiview.blocks.plink import read_plink
from multiview.cox import CompetingRisks, CoxRidge
from multiview.errors import ConvergenceWarning, InputError, MultiviewWarning
from multiview.evaluation import (
    Alternatives,
    BlockImportance,
    Comparison,
    CrossValidation,
    Validation,
    alternative_solutions,
    block_importance,
    compare,
    cpo,
    cross_validate,
    validate,
)
from multiview.evaluation.report import report
from multiview.files import read_table, read_views
from multiview.fitting.tuning_record import Tuning
from multiview.linear import LinearRidge, SparseLinearRidge
from multiview.logistic import LogisticRidge
from multiview.ordinal import OrdinalRidge
from multiview.outcomes.survival import survival
from multiview.poisson import PoissonRidge
from multiview.probit import ProbitRidge
from multiview.sparse.normal_gamma import NormalGamma
from multiview.sparse.signature.estimator import Signature
from multiview.storage.archive import load
from multiview.surrogate import LogNormalResiduals, SurrogateRegression, scaled_brier_score
from multiview.tuning.folds import Folds
from multiview.views.container import Views
from multiview.views.relabelling import relabel
from multiview.views.studies import augment
from multiview.widgets import explore

__version__ = "0.1.0"

__all__ = [
    "Adaptive",
    "Alternatives",
    "BlockImportance",
    "Comparison",
    "CompetingRisks",
    "ConvergenceWarning",
    "CoxRidge",
    "CrossValidation",
    "Folds",
    "Gram",
    "InputError",
    "LinearRidge",
    "LogNormalResiduals",
    "LogisticRidge",
    "MultiviewWarning",
    "NormalGamma",
    "OrdinalRidge",
    "PoissonRidge",
    "ProbitRidge",
    "Signature",
    "SparseLinearRidge",
    "SurrogateRegression",
    "Tuning",
    "Validation",
    "Views",
    "alternative_solutions",
    "augment",
    "block_importance",
    "compare",
    "cpo",
    "cross_validate",
    "datasets",
    "explore",
    "load",
    "r",
    "read_plink",
    "read_table",
    "read_views",
    "relabel",
    "report",
    "scaled_brier_score",
    "survival",
    "validate",
]
