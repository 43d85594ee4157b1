"""The linear model."""

from multiview.linear.estimator import LinearRidge
from multiview.linear.sparse import SparseLinearRidge

__all__ = ["LinearRidge", "SparseLinearRidge"]
