"""The exact method of `lines`, `glass` and `tires`. It needs OR-Tools."""
