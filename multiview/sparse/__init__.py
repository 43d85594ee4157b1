"""The wrappers that turn a ridge estimator into a model of fewer features."""
