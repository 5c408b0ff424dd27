"""What the exact methods of all kinds share. It needs OR-Tools."""
