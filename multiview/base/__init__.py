"""What all estimators share: fitting step by step, and predicting."""
