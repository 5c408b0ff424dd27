"""The tables of the kind `glass`."""
