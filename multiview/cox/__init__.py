"""Cox's proportional hazards model."""

from multiview.cox.competing import CompetingRisks
from multiview.cox.estimator import CoxRidge

__all__ = ["CompetingRisks", "CoxRidge"]
