"""Spreadsheets in and out, for every kind of plant. A kind declares its tables in `daemon.<kind>.tables`."""
