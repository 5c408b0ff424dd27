"""Filling: unequal machines fed from a limited set of tanks."""
