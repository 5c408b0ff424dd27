"""The tables of the kind `lines`."""
