"""Update a fitted model for another population."""
