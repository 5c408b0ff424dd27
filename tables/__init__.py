"""Spreadsheets in and out. It knows the solvers, and nothing of the daemon."""
