"""The tables of the kind `filling`."""
