"""Bayesian probit regression."""

from multiview.probit.estimator import ProbitRidge

__all__ = ["ProbitRidge"]
