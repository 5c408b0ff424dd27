"""A simulated cutting room."""
