"""Adaptive shrinkage: the ridge, with learnt prior variances and a few large effects."""
