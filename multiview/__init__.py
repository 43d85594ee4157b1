"""Ridge models for few samples and several wide tables, with a penalty for each table."""

from multiview import datasets, r
from multiview.adaptive.estimator import Adaptive
from multiview.blocks.gram import Gram
from multiview.blocks.plink import read_plink
from multiview.cox import CompetingRisks, CoxRidge
from multiview.ensemble.estimator import Ensemble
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
from multiview.evaluation.by_response import ByResponse
from multiview.evaluation.horizons import AtHorizons
from multiview.evaluation.learning_curve import LearningCurve, learning_curve
from multiview.evaluation.rivals import Rival
from multiview.features.transforms.filter import Filter
from multiview.files import read_table, read_views
from multiview.fitting.tuning_record import Tuning
from multiview.linear import LinearRidge, SparseLinearRidge
from multiview.logistic import LogisticRidge
from multiview.multiresponse.estimator import MultiResponse
from multiview.ordinal import OrdinalRidge
from multiview.outcomes.survival import survival
from multiview.poisson import PoissonRidge
from multiview.probit import ProbitRidge
from multiview.recalibration.estimator import Recalibrated, recalibrate
from multiview.reporting.document import report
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
    "AtHorizons",
    "BlockImportance",
    "ByResponse",
    "Comparison",
    "CompetingRisks",
    "ConvergenceWarning",
    "CoxRidge",
    "CrossValidation",
    "Ensemble",
    "Filter",
    "Folds",
    "Gram",
    "InputError",
    "LearningCurve",
    "LinearRidge",
    "LogNormalResiduals",
    "LogisticRidge",
    "MultiResponse",
    "MultiviewWarning",
    "NormalGamma",
    "OrdinalRidge",
    "PoissonRidge",
    "ProbitRidge",
    "Recalibrated",
    "Rival",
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
    "learning_curve",
    "load",
    "r",
    "read_plink",
    "read_table",
    "read_views",
    "recalibrate",
    "relabel",
    "report",
    "scaled_brier_score",
    "survival",
    "validate",
]
