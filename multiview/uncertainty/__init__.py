"""How far a prediction may be from the truth, in a form that holds no sample's row."""
