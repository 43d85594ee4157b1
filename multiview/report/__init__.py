"""Turn plain results into tables, displays and plots."""
