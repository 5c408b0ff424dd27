"""Keeping a fault to the thing that caused it, so that planning goes on."""
