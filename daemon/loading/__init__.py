"""Reading a plant file, and checking its mappings against its kind."""
