"""`MultiResponse`: many responses on the same tables."""
