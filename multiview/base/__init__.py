"""The family, the fitted model and the estimator that every response shares."""
