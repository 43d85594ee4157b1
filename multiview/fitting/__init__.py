"""One fit, step by step: aligned data, design, tuning, training and posterior."""
