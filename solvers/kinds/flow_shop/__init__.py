"""Stages of parallel machines with setups, which every order passes in turn, just in time."""
