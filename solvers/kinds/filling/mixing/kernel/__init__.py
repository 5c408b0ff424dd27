"""The compiled parts of the search with mixers."""
