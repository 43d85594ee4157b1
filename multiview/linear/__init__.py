"""The linear model."""

from multiview.linear.estimator import LinearRidge

__all__ = ["LinearRidge"]
