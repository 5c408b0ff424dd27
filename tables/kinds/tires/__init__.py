"""The tables of the kind `tires`."""
