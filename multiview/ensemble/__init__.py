"""`Ensemble`: a model averaged with a forest."""
