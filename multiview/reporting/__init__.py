"""A study as one HTML file, in the order of TRIPOD+AI."""
