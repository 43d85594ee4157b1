"""Intervals and tests, from the posterior of a ridge fit."""
