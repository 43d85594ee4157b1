"""Regression when the good assay covers few samples and a surrogate covers all."""

from multiview.surrogate.censored import LogNormalResiduals, scaled_brier_score
from multiview.surrogate.estimator import SurrogateRegression

__all__ = ["LogNormalResiduals", "SurrogateRegression", "scaled_brier_score"]
