"""The compiled part of the marker search."""
