"""The messages and files, described for other programs."""
