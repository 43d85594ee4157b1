"""The estimators, learners and families that several responses share."""
