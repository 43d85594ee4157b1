"""Short signatures, projected from a full model."""
