"""Cox's proportional hazards model."""

from multiview.cox.estimator import CoxRidge

__all__ = ["CoxRidge"]
