"""Saved models: a zip of JSON and arrays. See docs/saving.md."""
