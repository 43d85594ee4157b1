"""What a fit leaves: the family of its response, and a model that predicts."""
