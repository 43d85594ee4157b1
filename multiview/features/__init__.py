"""From the columns of a block to the features of a model."""
