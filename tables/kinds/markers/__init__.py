"""The tables of the kind `markers`."""
