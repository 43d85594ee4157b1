"""How each kind of response is read."""
