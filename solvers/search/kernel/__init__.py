"""Compiled parts that the searches of all kinds share."""
