"""The linear model."""

from multiview.linear.estimator import LinearRidge
from multiview.sparse.ssbr.estimator import SparseLinearRidge

__all__ = ["LinearRidge", "SparseLinearRidge"]
