"""The compiled search of `lines`, `glass` and `tires`."""
