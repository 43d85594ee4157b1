"""Sample and feature labels: matching the blocks with each other and with a fitted model."""
