"""Folds, criteria with their gradients, and the search over penalties."""
