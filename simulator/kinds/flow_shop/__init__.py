"""A simulated flow shop."""
