"""Sparse approximations to the posterior of the linear model."""
