"""A day of tire building on parallel machines, at least cost."""
