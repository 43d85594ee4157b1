"""Ordinal regression."""

from multiview.ordinal.estimator import OrdinalRidge

__all__ = ["OrdinalRidge"]
