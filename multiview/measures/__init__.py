"""Predictions beside the truth, and the measures and curves that judge them."""
