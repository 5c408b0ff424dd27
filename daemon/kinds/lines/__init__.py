"""Parallel machines with changeovers, live. `glass` and `tires` build on it."""
