"""Simulated parallel machines with changeovers. `glass` and `tires` build on it."""
