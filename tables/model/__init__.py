"""How tables are declared: their columns, the types of their cells, and their rows."""
