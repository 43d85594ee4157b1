"""How anything is shown: cards for Jupyter and terminals, block colours, and axes."""
