"""Sparse fits under Kiiveri's normal-gamma prior, for any response."""

from multiview.sparse.normal_gamma.estimator import NormalGamma

__all__ = ["NormalGamma"]
