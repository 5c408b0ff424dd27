"""A cutting room, live."""
