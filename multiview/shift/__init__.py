"""Tell whether new data are like those that a model learnt from."""
