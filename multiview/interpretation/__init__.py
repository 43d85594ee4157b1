"""A fitted model as tables: effects, tests, explanations and the export."""
