"""``missing="impute"``: predict what a sample lacks from what it has, and never from y."""
