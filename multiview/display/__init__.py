"""Cards for Jupyter and terminals, and the colours of blocks."""
