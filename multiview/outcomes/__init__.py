"""The kinds of response as data: how each is read, and how predictions of it are measured."""
