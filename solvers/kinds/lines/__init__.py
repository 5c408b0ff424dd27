"""Parallel machines with changeovers. `glass` and `tires` are front ends to its search."""
